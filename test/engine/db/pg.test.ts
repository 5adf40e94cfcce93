import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import pg from 'pg';
import { createTestDatabase, type TestDatabase } from 'rowgate/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import type { Database } from '../../../functions/engine/db/database.ts';
import { transactOn } from '../../../functions/engine/db/hyperdrive.ts';
import { poolDatabase } from '../../../functions/engine/db/pg.ts';

let server: TestDatabase;
let pool: pg.Pool;
let pooled: Database;

beforeAll(async () => {
  server = await createTestDatabase();
  // One connection, so that each test meets whatever the one before it left behind.
  pool = new pg.Pool({ connectionString: server.url, max: 1 });
  pooled = poolDatabase(pool);
  await pool.query('create table marks (name text primary key)');
});
afterAll(() => pool.end().then(server.drop));

const connectionDatabase = (url) => ({ transact: (...args) => transactOn(url, ...args) });
const run = (database: Database, texts: string[], deadline = 30_000) =>
  database.transact(
    texts.map((text) => ({ text, params: [] })),
    deadline,
  );

describe.each([
  ['pool', () => pooled],
  ['connection', () => connectionDatabase(server.url)],
])('%s', (_name, open) => {
  test('gives the text rows of each statement, with parameters kept apart from SQL', async () => {
    const statements = [
      { text: 'select $1::text, $2::int, true', params: ["'; é --", null] },
      { text: 'select 1 where false', params: [] },
    ];
    expect(await open().transact(statements, 30_000)).toEqual([[["'; é --", null, 't']], []]);
  });

  test("a failure undoes the batch, and carries Postgres's fields", async () => {
    const insert = `insert into marks values ('twice')`;
    await expect(run(open(), [insert, insert])).rejects.toMatchObject({ code: '23505', constraint: 'marks_pkey' });
    expect(await run(open(), ['select * from marks'])).toEqual([[]]);
  });

  test('a local timeout covers the rest of its batch, and no later one', async () => {
    const limited = [`select set_config('statement_timeout', '50', true)`, 'select pg_sleep(20)'];
    await expect(run(open(), limited)).rejects.toMatchObject({ code: '57014' });
    expect(await run(open(), ['show statement_timeout'])).toEqual([[['0']]]);
  });

  test('recovers from a missed deadline and from a closed connection', async () => {
    await expect(run(open(), ['select pg_sleep(600)'], 200)).rejects.toMatchObject({ name: 'TimeoutError' });
    await expect(run(open(), ['select pg_terminate_backend(pg_backend_pid())'])).rejects.toMatchObject({
      code: '57P01',
    });
    expect(await run(open(), ['select 1'])).toEqual([[['1']]]);
  });
});

test('the deadline covers a server that never answers the handshake', async () => {
  const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  const database = connectionDatabase(`postgres://u:p@127.0.0.1:${(silent.address() as AddressInfo).port}/d`);
  await expect(run(database, ['select 1'], 50)).rejects.toMatchObject({ name: 'TimeoutError' });
});

test('a write that timed out while it waited for a connection never runs', async () => {
  const held = await pool.connect();
  await expect(run(pooled, [`insert into marks values ('late')`], 20)).rejects.toMatchObject({ name: 'TimeoutError' });
  held.release();
  expect(await run(pooled, ['select * from marks'])).toEqual([[]]);
});

test('a batch is one write to the socket', async () => {
  const client = await pool.connect();
  client.release();
  const { stream } = client.connection;
  const writes: number[] = [];
  const writev = stream._writev?.bind(stream);
  stream._writev = (chunks, done) => {
    writes.push(chunks.length);
    writev?.(chunks, done);
  };
  await run(pooled, ['select 101', 'select 102']);
  // Parse, Bind and Execute for each, and one Sync.
  expect(writes).toEqual([7]);
});

test('prepared statements are reused, survive errors and stay bounded', async () => {
  const prepared = async (pattern: string) =>
    (await pool.query('select name from pg_prepared_statements where statement like $1', [pattern])).rows;
  await run(pooled, ['select 201']);
  const first = await prepared('select 201');
  await expect(run(pooled, ['select 201', 'selec', 'select 202'])).rejects.toMatchObject({ code: '42601' });
  expect(await run(pooled, ['select 201', 'select 202'])).toEqual([[['201']], [['202']]]);
  expect([await prepared('select 201'), first.length]).toEqual([first, 1]);

  for (let n = 0; n < 500; n++) await run(pooled, [`select ${n} as many`]);
  expect((await prepared('%')).length).toBeLessThanOrEqual(201);
});

test('a statement whose table changed shape is prepared anew', async () => {
  await run(pooled, ['select * from marks']);
  await pool.query('alter table marks add column extra int');
  await expect(run(pooled, ['select * from marks'])).rejects.toMatchObject({ code: '0A000' });
  expect(await run(pooled, ['select * from marks'])).toEqual([[]]);
});
