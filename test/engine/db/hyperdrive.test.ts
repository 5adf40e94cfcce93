// `npm run test:hyperdrive` sends every HTTP test through the same proxy.
import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { createTestDatabase, workerdWithHyperdrive } from 'rowgate/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { transactOn } from '../../../functions/engine/db/hyperdrive.ts';
import { HASTY, startApp, tripsOf } from '../../fixtures/reliability/start-app.ts';
import { startHyperdriveProxy } from '../../support/hyperdrive-proxy.ts';

const database = await createTestDatabase({ schema: 'schema/index.ts', demo: true });
const proxy = await startHyperdriveProxy(database.url);
const runtime = (options) => workerdWithHyperdrive({ ...options, databaseUrl: proxy.url });
const app = await startApp({ database: database.url, runtime });
afterAll(() => app.stop().finally(proxy.stop).finally(database.drop));
const { as, newProject, balanceOf } = app;

test('each kind of request keeps to the documented flow, in one round trip', async () => {
  const id = await newProject();
  const requests = [
    ['GET', '/projects/1'],
    ['GET', '/transfers?filter[include]=project'],
    ['PATCH', `/projects/${id}/donate?amount=5`, undefined, { 'idempotency-key': 'once' }],
    ['PUT', '/products', { id: 'hoe', name: 'Hoe' }],
    ['POST', '/products/upsertWithWhere?where[name][like]=Ho%25', { name: 'Hose' }],
    ['POST', '/batch', [{ method: 'DELETE', path: '/products/hoe' }]],
    ['POST', '/policies', { ptype: 'g', v0: 'clerk', v1: 'admin' }],
  ];
  for (const request of requests) {
    const before = app.trips();
    const { status, text } = await as('admin', ...request);
    expect([status < 300, app.trips() - before], `${request[1]} ${text}`).toEqual([true, 1]);
  }
  expect((await as('outsider', 'PATCH', `/projects/${id}`, { name: 'Mine' })).status).toBe(403);
  expect(proxy.strays).toEqual([]);
});

describe.each([
  ['with the table of idempotency keys', {}],
  ['without it', HASTY],
])('%s', (name, headers) => {
  test('upserts of one row take turns, however they name it', async () => {
    const upsert = (where) =>
      as('admin', 'POST', `/locations/upsertWithWhere?where=${JSON.stringify(where)}`, { name }, headers);
    await as('admin', 'GET', '/products', undefined, headers);
    // Each would look for the row before any had made it, if they did not take turns.
    await app.sql(`create or replace function dawdle() returns trigger language plpgsql as 'begin perform pg_sleep(0.15); return new; end';
      create or replace trigger dawdle before insert on locations for each row execute function dawdle()`);
    for (const wheres of [
      [{ name }, { name }, { name }],
      [{ name }, { name: { like: name } }],
      [{ name: { like: name } }, { name: { inq: [name] } }, { name }],
    ]) {
      await app.sql('delete from locations where name = $1', [name]);
      expect((await Promise.all(wheres.map(upsert))).map(({ status }) => status)).toEqual(wheres.map(() => 200));
      expect(await app.sql('select from locations where name = $1', [name])).toHaveLength(1);
    }
    expect(await app.sql(`select from rowgate_idempotency_keys where caller = ''`)).toEqual([]);
  });
});

test("Hyperdrive's own error leaves a write's outcome unknown, and the write is not sent again", async () => {
  const id = await newProject();
  proxy.next.fails = 'answer';
  const answer = await as('admin', 'PATCH', `/projects/${id}/donate?amount=5`);
  expect([answer.status, answer.body.error.message, tripsOf(answer), await balanceOf(id)]).toEqual([
    503,
    expect.stringContaining('may or may not'),
    1,
    '5.00',
  ]);
});

test('a read is sent again after such an error', async () => {
  proxy.next.fails = 'begin';
  const answer = await as('admin', 'GET', '/projects/1');
  expect([answer.status, tripsOf(answer)]).toEqual([200, 2]);
});

test('if only the BEGIN is refused, no statement after it commits by itself', async () => {
  const id = await newProject();
  proxy.next.fails = 'begin';
  const answer = await as('outsider', 'PATCH', `/projects/${id}/donate?amount=5`);
  expect([answer.status, await balanceOf(id)]).toEqual([503, '0.00']);
  expect((await app.settledLogs()).join()).toContain("Hyperdrive's pool had no free connection");
});

test('a user who may not use information_schema is told so', async () => {
  const username = `bare_${randomBytes(6).toString('hex')}`;
  await app.sql(`create role ${username} login password 'bare'; revoke usage on schema information_schema from public`);
  const url = Object.assign(new URL(database.url), { username, password: 'bare' }).href;
  await expect(transactOn(url, [{ text: 'select 1', params: [] }], 20_000)).rejects.toThrow('needs USAGE');
});

test.each([
  [['select 1'], 'the messages are Q'],
  [['begin', 'select 1', 'commit'], 'the cache could keep select 1'],
  [['begin', 'select now(), pg_advisory_xact_lock(1)', 'commit'], 'does not support'],
])('the proxy fails %j', async (texts, fault) => {
  const client = new pg.Client({ connectionString: proxy.url, pipeline: true }).on('error', () => {});
  await client.connect();
  await Promise.allSettled(texts.map((text) => client.query(text)));
  expect(proxy.strays.splice(0)).toEqual([expect.stringContaining(fault)]);
});
