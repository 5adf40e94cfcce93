// A Worker's environment -> its database.
import { ApiError } from '../errors.ts';
import type { Database } from './database.ts';
import { neonDatabase } from './neon.ts';

/** Where `rowgate/node` puts its pool. */
export const DATABASE = Symbol.for('rowgate.database');

/** A Worker's variables, secrets and bindings. */
export type Env = Readonly<Record<string | symbol, unknown>>;

let latest: { url: string; endpoint: string | undefined; database: Database } | undefined;

function hyperdrive(connectionString: string): Database {
  // Loaded on first use, so that a Worker on Neon never starts `pg`.
  return {
    maxParameters: 65_534,
    lacksAdvisoryLocks: true,
    connect: async () => (await import('./hyperdrive.ts')).connectTo(connectionString),
    transact: async (...args) => (await import('./hyperdrive.ts')).transactOn(connectionString, ...args),
  };
}

export function databaseFor(env: Env): Database {
  if (env[DATABASE]) return env[DATABASE] as Database;
  if (env.HYPERDRIVE) return hyperdrive((env.HYPERDRIVE as { connectionString: string }).connectionString);
  const url = typeof env.DATABASE_URL === 'string' ? env.DATABASE_URL.trim() : '';
  const endpoint = env.NEON_FETCH_ENDPOINT as string | undefined;
  if (latest?.url === url && latest.endpoint === endpoint) return latest.database;
  const parsed = URL.parse(url);
  if (!parsed || !/^postgres(ql)?:$/.test(parsed.protocol) || !parsed.username || parsed.pathname.length < 2) {
    const cause = url ? 'is not of the form postgres://user:password@host/database' : 'is not set';
    throw new ApiError(
      'MISCONFIGURED',
      `DATABASE_URL ${cause}. Run \`npm start\` or \`rowgate db\` locally, or \`wrangler secret put DATABASE_URL\` for a deployed Worker.`,
    );
  }
  latest = { url, endpoint, database: neonDatabase(url, endpoint) };
  return latest.database;
}
