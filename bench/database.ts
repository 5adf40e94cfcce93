// One Postgres, whose seeded databases are kept between runs.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { seedTracker, sizeAt } from '../test/fixtures/tracker/data.ts';
import { bundleForNode, SCHEMA_FILE } from '../toolkit/load-app.ts';
import type { Lifetime } from '../toolkit/local/lifetime.ts';
import { lockFolder } from '../toolkit/local/lock.ts';
import { startPostgres } from '../toolkit/local/postgres.ts';
import { type Query, queryOn, withConnection } from '../toolkit/migrate/connect.ts';
import { seed, undoWrites } from './data-set.ts';

const FOLDER = 'bench/.data';
const TRACKER = 'test/fixtures/tracker';

const SETTINGS = {
  // Room for ten times the rows, where the machine has it.
  shared_buffers: `${Math.floor(Math.min(4096, totalmem() / 2 ** 22))}MB`,
  max_connections: '200',
  // The disk and background work would only add noise, and Rowgate turns the JIT off for itself anyway.
  synchronous_commit: 'off',
  autovacuum: 'off',
  jit: 'off',
  // These shorten the seeding.
  wal_level: 'minimal',
  max_wal_senders: '0',
  max_wal_size: '8GB',
};

export interface Database {
  readonly url: string;
  /** The server's process. */
  readonly pid: number;
  readonly query: Query;
  /** Takes back what the workloads wrote. */
  reset(): Promise<void>;
}

export interface DataSet extends Database {
  readonly users: number;
}

/** Each opens the data of a size, and seeds it if need be. */
export interface Databases {
  reference(users: number): Promise<DataSet>;
  tracker(scale: number): Promise<Database>;
}

interface Recipe {
  readonly name: string;
  readonly schemaFile: string;
  /** A change to this file or to the schema seeds the database again. */
  readonly seedFile: string;
  seed(query: Query): Promise<void>;
  undo?(query: Query): Promise<void>;
}

function queryAt(url: string): Query {
  return (text, params) => withConnection(url, (client) => queryOn(client)(text, params));
}

export async function startDatabase(lifetime: Lifetime): Promise<Databases> {
  lifetime.defer(lockFolder(FOLDER, 'a benchmark'));
  const postgres = await startPostgres({ folder: `${FOLDER}/postgres`, settings: SETTINGS });
  lifetime.defer(postgres.stop);
  const pid = Number.parseInt(readFileSync(`${FOLDER}/postgres/data/postmaster.pid`, 'utf8'), 10);
  const admin = queryAt(postgres.url);

  async function prepare({ name, schemaFile, seedFile, ...recipe }: Recipe): Promise<Database> {
    const source = (await bundleForNode(schemaFile)) + readFileSync(seedFile, 'utf8');
    const version = createHash('sha256').update(source).digest('hex');
    const url = postgres.url.replace(/postgres$/, name);
    const query = queryAt(url);
    const [found] = await admin(
      `select shobj_description(oid, 'pg_database') as version from pg_database where datname = $1`,
      [name],
    );
    if (found?.version !== version) {
      console.error(`Seeding the database ${name}, to be kept in ${FOLDER}.`);
      await admin(`drop database if exists ${name} with (force)`);
      await admin(`create database ${name}`);
      const { migrate } = await import('../toolkit/migrate/migrate.ts');
      await migrate(url, schemaFile);
      await recipe.seed(query);
      await admin(`comment on database ${name} is '${version}'`);
      await admin('checkpoint');
    }
    const reset = async () => recipe.undo?.(query);
    await reset();
    // Or whoever goes first would read the rows in for the rest.
    await query(`create extension if not exists pg_prewarm;
      select pg_prewarm(oid) from pg_class where relnamespace = 'public'::regnamespace and relkind in ('r', 'i')`);
    return { url, pid, query, reset };
  }

  const opened = new Map<string, Database>();
  async function open(recipe: Recipe): Promise<Database> {
    const database = opened.get(recipe.name) ?? (await prepare(recipe));
    opened.set(recipe.name, database);
    return database;
  }

  return {
    reference: async (users) => ({
      users,
      ...(await open({
        name: `users_${users}`,
        schemaFile: SCHEMA_FILE,
        seedFile: 'bench/data-set.ts',
        seed: (query) => seed(query, users),
        undo: (query) => undoWrites(query, users),
      })),
    }),
    tracker: (scale) =>
      open({
        name: `tracker_${sizeAt(scale).tickets}`,
        schemaFile: `${TRACKER}/schema.ts`,
        seedFile: `${TRACKER}/data.ts`,
        seed: (query) => seedTracker(query, scale),
      }),
  };
}
