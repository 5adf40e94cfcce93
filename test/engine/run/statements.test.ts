// How many statements each kind of request sends to Neon, and that the stamp inside them still comes first.
import pg from 'pg';
import { createTestDatabase } from 'rowgate/testing';
import { afterAll, expect, test } from 'vitest';
import { HASTY, startApp, tripsOf } from '../../fixtures/reliability/start-app.ts';
import { startRecorder } from '../../support/record-statements.ts';

const database = await createTestDatabase({ schema: 'schema/index.ts', demo: true });
const recorder = await startRecorder(database.url);
const app = await startApp({ database: database.url, env: { NEON_FETCH_ENDPOINT: recorder.url } });
afterAll(() => app.stop().finally(recorder.stop).finally(database.drop));
const { as } = app;

const rename = (id) => ({ method: 'PATCH', path: `/products/${id}`, body: { name: 'Renamed' } });

test.each([
  ['GET /projects/1', undefined, 1],
  ['GET /projects/1?filter[fields]=name', undefined, 1],
  ['GET /users/me', undefined, 1],
  ['GET /projects/1?filter[include]=owner', undefined, 2],
  ['GET /transfers', undefined, 2],
  ['GET /projects/1/transfers/count', undefined, 2],
  ['POST /products', { id: 'hoe', name: 'Hoe' }, 3],
  ['PATCH /products/hoe', { name: 'Hose' }, 3],
  ['DELETE /products/hoe', undefined, 3],
  ['POST /batch', [rename(2), rename(3)], 6],
])('%s sends %j in %i statements', async (request, body, count) => {
  const { status, text } = await as('admin', ...request.split(' '), body);
  expect([status, recorder.sent().length], text).toEqual([200, count]);
  expect(recorder.isBatch()).toBe(count > 1);
});

const REQUESTS = [
  ['GET', '/products/2'],
  ['GET', '/products/none'],
  ['GET', '/projects?filter={"where":{"or":[]}}'],
  ['GET', '/projects/404/transfers'],
  ['GET', '/projects/count?where={"and":[{"id":1},{"id":2}]}'],
  ['PATCH', '/projects/1', { name: 'Late' }],
  ['PATCH', '/projects/1', {}],
  ['PATCH', '/projects/404', { name: 'Late' }],
  ['PATCH', '/projects?where={"or":[]}', { name: 'Late' }],
  ['PATCH', '/projects/1/donate?amount=1'],
  ['POST', '/projects', { name: 'Late' }],
  ['POST', '/projects', []],
  ['DELETE', '/projects/1'],
];

test('an ended session is 401 whatever the request would have found, and waits for no row', async () => {
  await app.sql('delete from rowgate_sessions where user_id = 1');
  await using _rival = await app.rival('select from projects for update');
  for (const request of REQUESTS) {
    const { status, body } = await as('owner', ...request);
    expect([status, body.error?.code], request.join(' ')).toEqual([401, 'INVALID_TOKEN']);
  }
  expect(await app.sql(`select from projects where name = 'Late'`)).toEqual([]);
});

test('a role that is given or taken binds on the very next read by key', async () => {
  const balance = async () => {
    const answer = await as('outsider', 'GET', '/projects/1');
    return ['balance' in answer.body, tripsOf(answer)];
  };
  expect(await balance()).toEqual([false, 1]);
  await app.sql(`insert into role_assignments (user_id, role) values (4, 'admin')`);
  expect([await balance(), await balance()]).toEqual([
    [true, 2],
    [true, 1],
  ]);
  await app.sql('delete from role_assignments where user_id = 4');
  expect(await balance()).toEqual([false, 2]);
});

test('a read by key that waits for a lock ends at the deadline, and its statement is cancelled', async () => {
  await as('guest', 'GET', '/products/2', undefined, HASTY);
  const rival = new pg.Client(database.url);
  await rival.connect();
  await rival.query('begin; lock table products');
  const answer = await as('guest', 'GET', '/products/2', undefined, HASTY);
  const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  await expect
    .poll(() => app.sql(waiting), { timeout: 20_000 })
    .toEqual([])
    .finally(() => rival.end());
  expect([answer.status, answer.body.error.code, tripsOf(answer)]).toEqual([503, 'STATEMENT_TIMEOUT', 1]);
});
