import { neon, neonConfig } from '@neondatabase/serverless';
import { type Postgres, startTestPostgres } from 'rowgate/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type Gateway, startGateway } from '../../../toolkit/local/gateway.ts';

let postgres: Postgres;
let gateway: Gateway;
let sql: ReturnType<typeof neon<false, false>>;

beforeAll(async () => {
  postgres = await startTestPostgres();
  gateway = await startGateway(postgres.url);
  neonConfig.fetchEndpoint = gateway.url;
  sql = neon(postgres.url);
  await sql`create table marks (id int primary key)`;
});
afterAll(() => gateway.stop().then(postgres.stop));

test("answers Neon's driver with types, command and count", async () => {
  const result = await sql.query('insert into marks values ($1) returning id, true as ok', [1], { fullResults: true });
  expect(result).toMatchObject({ command: 'INSERT', rowCount: 1, rows: [{ id: 1, ok: true }] });
});

test("a batch is atomic, and its error has Postgres's fields", async () => {
  const batch = sql.transaction([sql`insert into marks values (2)`, sql`insert into marks values (2)`]);
  await expect(batch).rejects.toMatchObject({ code: '23505', constraint: 'marks_pkey', table: 'marks' });
  expect(await sql`select from marks where id = 2`).toEqual([]);
});

test('honours the batch headers', async () => {
  const modes = { isolationLevel: 'Serializable', readOnly: true, deferrable: true } as const;
  expect(await sql.transaction([sql`show transaction_isolation`, sql`show transaction_deferrable`], modes)).toEqual([
    [{ transaction_isolation: 'serializable' }],
    [{ transaction_deferrable: 'on' }],
  ]);
  await expect(sql.transaction([sql`delete from marks`], modes)).rejects.toMatchObject({ code: '25006' });
  expect(await sql`show transaction_read_only`).toEqual([{ transaction_read_only: 'off' }]);
});

test('offers no session: no open transaction, setting or prepared statement, and one statement a query', async () => {
  await sql`begin`;
  await sql`set work_mem = '77MB'`;
  const [row] = await sql`select current_setting('work_mem'), (select count(*)::int from pg_prepared_statements)`;
  expect(row).toEqual({ current_setting: '4MB', count: 0 });
  await expect(sql`savepoint inside`).rejects.toMatchObject({ code: '25P01' });
  await expect(sql`select 1; select 2`).rejects.toMatchObject({ code: '42601' });
});

test.each([{ password: 'wrong' }, { pathname: '/template1' }])('refuses a connection string with %o', async (part) => {
  const other = neon(Object.assign(new URL(postgres.url), part).href);
  await expect(other`select 1`).rejects.toMatchObject({ code: '28P01' });
});

test.each(['{', 'null', '{"queries":[1]}', '{"query":"select $1","params":[{}]}'])('%s is a 400', async (body) => {
  const headers = { 'neon-connection-string': postgres.url, 'neon-raw-text-output': 'true' };
  const response = await fetch(gateway.url, { method: 'POST', headers, body });
  expect([response.status, await response.json()]).toMatchObject([400, { message: expect.any(String) }]);
});

test('is 503 while Postgres is down, and serves the same data once it is back', async () => {
  await sql`insert into marks values (3)`;
  await postgres.kill();
  await expect.poll(() => sql`select 1`.catch(String), { timeout: 20_000 }).toContain('HTTP status 503');
  await postgres.restart();
  expect(await sql`select id from marks where id = 3`).toEqual([{ id: 3 }]);
});
