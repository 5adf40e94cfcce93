// Neon over HTTP. A batch is its one kind of transaction, and a single request.
import { neon, neonConfig } from '@neondatabase/serverless';
import { ApiError } from '../errors.ts';
import type { Database, Rows } from './database.ts';
import { withDeadline } from './deadline.ts';

const AS_TEXT = { types: { getTypeParser: () => String } };

/** The driver posts the whole URL, password included, to `api.` of the host's parent domain, whoever owns that. */
function requireNeon(url: string): void {
  // Read as the driver reads it. Under `http:` a backslash ends the host, and under `postgres:` it does not.
  const host = URL.parse(url.replace(/^\w+:/, 'http:'))?.hostname ?? '';
  if (/^([\w-]+\.)+neon\.tech$/.test(host) || neonConfig.fetchEndpoint !== neonConfig.defaults.fetchEndpoint) return;
  throw new ApiError(
    'MISCONFIGURED',
    "The host in DATABASE_URL is not Neon's, so nothing was sent to it. For any other Postgres, add a Hyperdrive binding named HYPERDRIVE. For a proxy that speaks Neon's protocol, set NEON_FETCH_ENDPOINT to its URL.",
  );
}

/** `endpoint` is for the local gateway, or a proxy like it. Without it the driver finds Neon's from the URL. */
export function neonDatabase(url: string, endpoint: string | undefined): Database {
  if (endpoint) neonConfig.fetchEndpoint = endpoint;
  else requireNeon(url);
  const sql = neon(url, { arrayMode: true });
  return {
    maxParameters: 32_767,
    favoursOneStatement: true,
    // The request is not aborted: a signal makes every fetch slower, and a Worker's own end cancels it anyway.
    transact(statements, deadline) {
      const queries = statements.map(({ text, params }) => sql.query(text, params as unknown[], AS_TEXT));
      const [only, second] = queries;
      const work = only && !second ? only.then((rows) => [rows]) : sql.transaction(queries);
      return withDeadline(work as Promise<Rows[]>, deadline);
    },
  };
}
