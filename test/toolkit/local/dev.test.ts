import { once } from 'node:events';
import { statSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { createTestDatabase } from 'rowgate/testing';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { freePort, tryPort } from '../../../toolkit/local/ports.ts';
import { queryOn, withConnection } from '../../../toolkit/migrate/connect.ts';
import { createScratchApp, type ScratchApp } from '../../support/scratch-app.ts';

const PATIENCE = { timeout: 50_000, interval: 100 };
let app: ScratchApp;
let runs: ReturnType<ScratchApp['rowgate']>[];

beforeEach(() => {
  app = createScratchApp({ reference: true });
  runs = [];
});
afterEach(async () => {
  for (const run of runs) run.child.kill();
  await Promise.all(runs.map((run) => run.done));
  app.remove();
});

function launch(args: string[], env?: Record<string, string>) {
  const run = app.rowgate(args, env);
  runs.push(run);
  return run;
}

async function start(args: string[], env?: Record<string, string>) {
  const run = launch(args, env);
  await expect.poll(() => run.child.exitCode !== null || run.output().includes('Ctrl-C'), PATIENCE).toBe(true);
  expect(run.output()).toContain('Ready.');
  return run;
}

const variable = (name: string) => parseEnv(app.read('.dev.vars'))[name] ?? '';
const sql = (text: string) => withConnection(variable('DATABASE_URL'), (client) => queryOn(client)(text));
const portOf = (name: string) => Number(new URL(variable(name)).port);

async function expectFree(...others: number[]) {
  const ports = [portOf('DATABASE_URL'), portOf('NEON_FETCH_ENDPOINT'), ...others];
  await expect.poll(() => Promise.all(ports.map(tryPort)), PATIENCE).toEqual(ports);
}

test('serves, follows edits, and keeps data and tokens through a kill -9', { timeout: 180_000 }, async () => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const statusOf = (path: string, init?: RequestInit) =>
    fetch(url + path, { ...init, signal: AbortSignal.timeout(5000) }).then(
      (response) => response.status,
      () => 0,
    );
  const first = await start(['dev', '--port', String(port)]);
  expect(first.output()).toContain(`curl ${url}/list-projects`);
  expect(first.output()).not.toContain(new URL(variable('DATABASE_URL')).password);
  const login = await fetch(`${url}/users/login`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ username: 'owner', password: 'opensesame' }),
  });
  const headers = { authorization: `Bearer ${(await login.json()).token}` };

  expect([
    await statusOf(`/products?${'x'.repeat(16_000)}`),
    await statusOf(`/products?${'x'.repeat(17_000)}`),
  ]).toEqual([200, 414]);

  const second = await launch(['db']).done;
  expect(second).toEqual({ code: 1, output: expect.stringContaining(`already running in this folder`) });

  const [schema, policy] = [app.read('schema/index.ts'), app.read('policies/policy.csv')];
  app.write('policies/policy.csv', `${policy}\np, $everyone, projects, read, perhaps\n`);
  await expect.poll(first.output, PATIENCE).toMatch(/^error: .*perhaps/m);
  const notes = `import * as p from 'drizzle-orm/pg-core'; export const notes = p.pgTable('notes', { id: p.integer().primaryKey() });`;
  app.write('schema/index.ts', schema + notes);
  app.write('policies/policy.csv', `${policy}\np, $everyone, notes, read, allow\n`);
  await expect.poll(() => statusOf('/notes'), PATIENCE).toBe(200);

  await sql('create index spare on notes (id)');
  app.write('schema/index.ts', `${schema}${notes}\n`);
  await expect.poll(first.output, PATIENCE).toContain('Dropped index notes.spare.');

  await sql(`insert into notes values (1); delete from users where username = 'outsider'`);
  app.write('policies/policy.csv', policy);
  app.write('schema/index.ts', schema);
  await expect.poll(first.output, PATIENCE).toContain('would lose 1 row by dropping table notes');

  first.child.kill('SIGKILL');
  await expectFree(port);
  const again = await start(['dev', '--port', String(port)]);
  expect(await statusOf('/users/me', { headers })).toBe(200);
  expect(await sql('select count(*)::int from users, notes')).toEqual([{ count: 3 }]);
  again.child.kill('SIGTERM');
  expect((await again.done).code).toBe(0);
  await expectFree(port);
});

test('db keeps UTF-8 data in ROWGATE_DATA_DIR, and spares a stranger who has the old process id', async () => {
  const env = { ROWGATE_DATA_DIR: join(app.root, 'other data'), LC_ALL: 'POSIX' };
  const first = await start(['db'], env);
  expect(await sql(`select lower('É'), length('é')`)).toEqual([{ lower: 'é', length: 1 }]);
  const pidFile = 'other data/postgres/data/postmaster.pid';
  const [pid, ...rest] = app.read(pidFile).split('\n');
  process.kill(Number(pid), 'SIGKILL');
  expect(await first.done).toEqual({ code: 1, output: expect.stringContaining('The local Postgres stopped') });

  // If the next start signalled that id, it would end this test.
  app.write(pidFile, [process.pid, ...rest].join('\n'));
  const second = await start(['db'], env);
  expect(await sql('select count(*)::int from users')).toEqual([{ count: 4 }]);
  expect(statSync(app.root).mode & 0o777).toBe(0o700);
  second.child.kill('SIGINT');
  expect((await second.done).code).toBe(0);
  await expectFree();
});

test('a database from the environment is migrated and gets no demo data', async () => {
  const database = await createTestDatabase();
  onTestFinished(database.drop);
  await start(['db'], { DATABASE_URL: database.url });
  expect(variable('DATABASE_URL')).toBe(database.url);
  expect(await sql('select * from users')).toEqual([]);
});

test('a busy port, a short secret and a malformed policy each give one line', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const refusal = async (port: number, env?: Record<string, string>) => {
    const { code, output } = await launch(['dev', `--port=${port}`], env).done;
    expect([code, output]).toEqual([1, expect.stringMatching(/^error: .*\n$/)]);
    return output;
  };
  expect(await refusal((server.address() as AddressInfo).port)).toMatch(/Port \d+ is in use.*--port/);
  expect(await refusal(await freePort(), { JWT_SECRET: 'short' })).toMatch(/JWT_SECRET.*at least 32/);
  app.write('policies/policy.csv', 'p, admin, users, read, perhaps\n');
  expect(await refusal(await freePort())).toContain('perhaps');
});

test('prints little as it starts, and then why each request failed, and the mail', async () => {
  const boom = `import { defineMethod } from 'rowgate';
export const boom = defineMethod({}, { resource: 'users', verb: 'GET', path: '/boom', handler() {
  throw new Error('MAIL_API_KEY is not set');
} });`;
  app.write('functions/methods/boom.ts', boom);
  app.write('functions/methods/index.ts', `${app.read('functions/methods/index.ts')}export * from './boom.ts';`);
  app.write('policies/policy.csv', `${app.read('policies/policy.csv')}p, $everyone, users, boom, allow`);
  const port = await freePort();
  const run = await start(['dev', `--port=${port}`]);
  const lines = () => run.output().split('\n').filter(Boolean);
  expect(
    lines()
      .map((line) => line.trim().split(' ')[0])
      .join(' '),
  ).toBe('Loaded Added Updated Postgres The curl Ready.');

  const send = (method, path, body?) => fetch(`http://127.0.0.1:${port}${path}`, { method, body });
  await send('GET', '/boom');
  await send('PATCH', '/projects/1');
  await send('GET', '/products/a%0Ab');
  await send('POST', '/users/reset', new URLSearchParams({ email: 'owner@example.test' }));
  await expect.poll(run.output).toMatch(/Mail to owner@example.test, not sent.*\n[\w-]{43}\n/s);
  expect(lines().slice(7, 11)).toEqual([
    '500 GET /boom as a guest: Error: MAIL_API_KEY is not set',
    '    at handler (functions/methods/boom.ts:3:9)',
    expect.stringMatching(/^401 PATCH \/projects\/1 as a guest: Guests are not granted `update` on `projects`/),
    expect.stringMatching(/^404 GET \/products\/a%0Ab as a guest: .*`a\\nb`.*may not read/),
  ]);
});
