// A throwaway Postgres server, and fresh databases on it.
import { createHash, randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundleForNode } from '../load-app.ts';
import { type Postgres, startPostgres } from '../local/postgres.ts';
import { withConnection } from '../migrate/connect.ts';
import { fileBeside, loadStep } from '../migrate/steps.ts';

export interface TestDatabase {
  readonly url: string;
  drop(): Promise<void>;
}

export interface TestDatabaseOptions {
  /** The schema's file. Without it the database is empty. */
  readonly schema?: string;
  /** Loads the `demo-data.ts` beside the schema. */
  readonly demo?: boolean;
  /** A server's URL. By default the one that `setup` started, else a server for this database alone. */
  readonly postgres?: string | undefined;
}

/** A server whose data goes when it stops. Tests of outages start their own, to `kill` and `restart` it. */
export async function startTestPostgres(): Promise<Postgres> {
  const folder = await mkdtemp(join(tmpdir(), 'rowgate-test-'));
  const postgres = await startPostgres({ folder, settings: { fsync: 'off', max_connections: '300' } });
  return { ...postgres, stop: () => postgres.stop().then(() => rm(folder, { recursive: true, force: true })) };
}

/** A test runner's global setup: starts one server for the whole run, and gives the function that stops it. */
export async function setup(): Promise<() => Promise<void>> {
  const postgres = await startTestPostgres();
  process.env.ROWGATE_TEST_POSTGRES = postgres.url;
  return postgres.stop;
}

function urlOf(server: string, database: string): string {
  return Object.assign(new URL(server), { pathname: `/${database}` }).href;
}

/** Builds a database once for each version of the app's files, for tests to copy. */
async function ensureTemplate(server: string, schema: string, demo: boolean): Promise<string> {
  const files = [schema, fileBeside(schema, 'after-migrate'), demo ? fileBeside(schema, 'demo-data') : undefined];
  const sources = await Promise.all(files.map((file) => file && bundleForNode(file)));
  const name = `template_${createHash('sha256').update(sources.join('\0')).digest('hex').slice(0, 24)}`;
  await withConnection(server, async (admin) => {
    await admin.query('select pg_advisory_lock(hashtext($1))', [name]);
    if ((await admin.query('select from pg_database where datname = $1', [name])).rowCount) return;
    const draft = `${name}_draft`;
    await admin.query(`drop database if exists ${draft} with (force)`);
    await admin.query(`create database ${draft}`);
    // drizzle-kit is slow to load, and most test files find the template made.
    const { migrate } = await import('../migrate/migrate.ts');
    await migrate(urlOf(server, draft), schema);
    const loadDemoData = demo ? await loadStep(schema, 'demo-data') : undefined;
    if (loadDemoData) await withConnection(urlOf(server, draft), loadDemoData);
    await admin.query(`alter database ${draft} rename to ${name}`);
  });
  return name;
}

/** A database that no other test sees. */
export async function createTestDatabase(options: TestDatabaseOptions = {}): Promise<TestDatabase> {
  const server = options.postgres ?? process.env.ROWGATE_TEST_POSTGRES;
  if (!server) {
    const own = await startTestPostgres();
    try {
      return { url: (await createTestDatabase({ ...options, postgres: own.url })).url, drop: own.stop };
    } catch (error) {
      await own.stop();
      throw error;
    }
  }
  const template = options.schema ? await ensureTemplate(server, options.schema, options.demo ?? false) : 'template0';
  const name = `test_${randomBytes(8).toString('hex')}`;
  const run = (statement: string) => withConnection(server, async (admin) => void (await admin.query(statement)));
  await run(`create database ${name} template ${template}`);
  return { url: urlOf(server, name), drop: () => run(`drop database if exists ${name} with (force)`) };
}
