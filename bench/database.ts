// One Postgres, whose seeded databases are kept between runs.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { bundleForNode, SCHEMA_FILE } from '../toolkit/load-app.ts';
import type { Lifetime } from '../toolkit/local/lifetime.ts';
import { lockFolder } from '../toolkit/local/lock.ts';
import { startPostgres } from '../toolkit/local/postgres.ts';
import { type Query, queryOn, withConnection } from '../toolkit/migrate/connect.ts';
import { seed, undoWrites } from './data-set.ts';

const FOLDER = 'bench/.data';

const SETTINGS = {
  // Room for ten times the rows, where the machine has it.
  shared_buffers: `${Math.floor(Math.min(2048, totalmem() / 2 ** 22))}MB`,
  max_connections: '200',
  // The disk and background work would only add noise, and Rowgate turns the JIT off for itself anyway.
  synchronous_commit: 'off',
  autovacuum: 'off',
  jit: 'off',
};

export interface DataSet {
  readonly url: string;
  readonly users: number;
  /** The server's process. */
  readonly pid: number;
  readonly query: Query;
  reset(): Promise<void>;
}

function queryAt(url: string): Query {
  return (text, params) => withConnection(url, (client) => queryOn(client)(text, params));
}

/** Starts the server, and gives the function that opens the data set of a size, seeding it if need be. */
export async function startDatabase(lifetime: Lifetime): Promise<(users: number) => Promise<DataSet>> {
  lifetime.defer(lockFolder(FOLDER, 'a benchmark'));
  const postgres = await startPostgres({ folder: `${FOLDER}/postgres`, settings: SETTINGS });
  lifetime.defer(postgres.stop);
  const pid = Number.parseInt(readFileSync(`${FOLDER}/postgres/data/postmaster.pid`, 'utf8'), 10);
  const admin = queryAt(postgres.url);
  const recipe = (await bundleForNode(SCHEMA_FILE)) + readFileSync('bench/data-set.ts', 'utf8');
  const version = createHash('sha256').update(recipe).digest('hex');

  return async (users) => {
    const name = `users_${users}`;
    const url = postgres.url.replace(/postgres$/, name);
    const query = queryAt(url);
    const [found] = await admin(
      `select shobj_description(oid, 'pg_database') as version from pg_database where datname = $1`,
      [name],
    );
    if (found?.version !== version) {
      console.error(`Seeding ${users.toLocaleString('en')} users and their rows, to be kept in ${FOLDER}.`);
      await admin(`drop database if exists ${name} with (force)`);
      await admin(`create database ${name}`);
      const { migrate } = await import('../toolkit/migrate/migrate.ts');
      await migrate(url, SCHEMA_FILE);
      await seed(query, users);
      await admin(`comment on database ${name} is '${version}'`);
      await admin('checkpoint');
    }
    const reset = () => undoWrites(query, users);
    await reset();
    // Or whoever goes first would read the rows in for the rest.
    await query(`create extension if not exists pg_prewarm;
      select pg_prewarm(oid) from pg_class where relnamespace = 'public'::regnamespace and relkind in ('r', 'i')`);
    return { url, users, pid, query, reset };
  };
}
