import { neon, neonConfig } from '@neondatabase/serverless';
import { type Postgres, startTestPostgres } from 'rowgate/testing';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { type Gateway, startGateway } from '../../../toolkit/local/gateway.ts';
import { queryOn, withConnection } from '../../../toolkit/migrate/connect.ts';
import { startCountingProxy } from '../../../toolkit/testing/count-trips.ts';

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

test('resets a connection after each request, and keeps it unless one statement failed by itself', async () => {
  const pid = async () => (await sql`select pg_backend_pid() as pid`)[0].pid;
  const isIdle = `select from pg_stat_activity where pid = $1 and query like '%reset all; deallocate all; unlisten *'`;
  const direct = (text, params) => withConnection(postgres.url, (client) => queryOn(client)(text, params));
  const first = await pid();
  await expect.poll(() => direct(isIdle, [first])).toHaveLength(1);
  // A setting made by a function has no SET in its tag.
  await sql`select set_config('work_mem', '77MB', false)`;
  for (let i = 0; i < 3; i++) expect(await sql`show work_mem`).toEqual([{ work_mem: '4MB' }]);
  const failing = 'select ($1 || pg_backend_pid())::int';
  const pidIn = ({ message }) => /x(\d+)/.exec(message)[1];
  const kept = await sql.transaction([sql.query(failing, ['x'])]).catch(pidIn);
  await expect.poll(() => direct(isIdle, [kept])).toHaveLength(1);
  const dropped = await sql.query(failing, ['x']).catch(pidIn);
  await expect.poll(() => direct('select from pg_stat_activity where pid = $1', [dropped])).toEqual([]);
});

test('takes two exchanges for each statement, and one each for BEGIN and COMMIT', async () => {
  const proxy = await startCountingProxy(postgres.url);
  const counted = await startGateway(proxy.url);
  onTestFinished(() => counted.stop().then(proxy.stop));
  const post = (body) => {
    const headers = { 'neon-connection-string': proxy.url, 'neon-raw-text-output': 'true' };
    return fetch(counted.url, { method: 'POST', headers, body: JSON.stringify(body) });
  };
  const RESET = 1;
  await post({ query: 'select 1' });
  await expect.poll(proxy.trips).toBe(2 + RESET);
  await post({ queries: [{ query: 'select 1' }, { query: 'delete from marks where false' }] });
  await expect.poll(proxy.trips).toBe(2 + RESET + 6 + RESET);
});

test("keeps to Neon's limits, and a batch whose response is too large is undone", async () => {
  const many = (count) =>
    sql.query(
      `select cardinality(array[${Array.from({ length: count }, (_, i) => `$${i + 1}`)}]) as n`,
      Array(count).fill('a'),
    );
  expect(await many(32_767)).toEqual([{ n: 32_767 }]);
  await expect(many(32_768)).rejects.toMatchObject({ code: '' });
  const batch = sql.transaction([sql`insert into marks values (4)`, sql`select repeat('a', 65 * 1024 * 1024)`]);
  await expect(batch).rejects.toThrow(/HTTP status 507.*response is too large/);
  expect(await sql`select from marks where id = 4`).toEqual([]);
  await expect(sql`select ${'a'.repeat(65 * 1024 * 1024)}`).rejects.toThrow(/HTTP status 413.*request is too large/);
});

test('cancels a statement whose sender has hung up', async () => {
  const sender = new AbortController();
  const sleeping = sql.query('select pg_sleep(600)', [], { fetchOptions: { signal: sender.signal } }).catch(String);
  const asleep = () => sql`select from pg_stat_activity where wait_event = 'PgSleep'`;
  await expect.poll(asleep, { timeout: 20_000 }).toHaveLength(1);
  sender.abort();
  await sleeping;
  await expect.poll(asleep, { timeout: 20_000 }).toEqual([]);
});

test.each([
  [{ password: 'wrong' }, { code: '', message: "password authentication failed for user 'postgres'" }],
  [{ pathname: '/template1' }, { code: '3D000' }],
])('refuses a connection string with %o as Neon does', async (part, error) => {
  const other = neon(Object.assign(new URL(postgres.url), part).href);
  await expect(other`select 1`).rejects.toMatchObject(error);
});

test.each(['{', 'null', '{"queries":[1]}', '{"query":"select $1","params":[{}]}'])('%s is a 400', async (body) => {
  const headers = { 'neon-connection-string': postgres.url, 'neon-raw-text-output': 'true' };
  const response = await fetch(gateway.url, { method: 'POST', headers, body });
  expect([response.status, await response.json()]).toMatchObject([400, { message: expect.any(String) }]);
});

test('is 500 while Postgres is down, and serves the same data once it is back', async () => {
  await sql`insert into marks values (3)`;
  await postgres.kill();
  await expect
    .poll(() => sql`select 1`.catch(String), { timeout: 20_000 })
    .toMatch(/HTTP status 500.*connect to compute node/);
  await postgres.restart();
  expect(await sql`select id from marks where id = 3`).toEqual([{ id: 3 }]);
});
