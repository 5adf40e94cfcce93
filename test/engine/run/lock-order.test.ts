// A transaction locks the rows that it changes by id in one order.
import pg from 'pg';
import { afterAll, expect, test } from 'vitest';
import { startDocuments } from '../../fixtures/documents/start.ts';
import { tripsOf } from '../../fixtures/reliability/start-app.ts';

const app = await startDocuments(`p, $authenticated, blobs, *, allow
p, $owner, docs, *, allow
p, $tenant, docs, read, allow
p, $keeper, docs, update, allow`);
afterAll(app.stop);
const { sql } = app.api;
const ann = await app.as({ sub: 'ann', org: 'north' });
await sql(`insert into blobs select i, 0 from generate_series(1, 3) i;
  insert into folders values (1, 'ann');
  insert into docs (id, "ownerId", tenant, "folderId") values
    (1, 'ann', null, null), (2, 'ann', null, null), (3, 'eve', null, null), (4, 'eve', 'north', null), (5, 'eve', null, 1)`);
await ann('GET', '/blobs');

const patch = (path) => ({ method: 'PATCH', path, body: path.startsWith('/docs') ? { title: 'x' } : { n: 1 } });

async function holding(statement) {
  const client = new pg.Client(app.api.databaseUrl);
  await client.connect();
  await client.query(`begin; ${statement}`);
  return { release: () => client.query('rollback'), [Symbol.asyncDispose]: () => client.end() };
}

test('batches that name the same rows in opposite orders all succeed at the first try', async () => {
  const requests = ['/blobs/1', '/docs/1', '/blobs/2', '/docs/2', '/blobs/3'].map(patch);
  // They are all under way, some from each end, before any can finish.
  await using gate = await holding('select from blobs where id = 2 for update');
  const racing = Promise.all(
    [0, 1, 2, 3, 4, 5].map((i) => ann('POST', '/batch', i % 2 ? requests.toReversed() : requests)),
  );
  const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  await expect.poll(() => sql(waiting), { timeout: 20_000 }).toHaveLength(6);
  await gate.release();
  expect((await racing).map((answer) => [answer.status, tripsOf(answer)])).toEqual(Array(6).fill([200, 1]));
});

test.each([
  ['neither read nor change', 3],
  ['read but not change', 4],
  ['change but not read', 5],
])('a batch does not lock ahead, or wait for, a row that its caller may %s', async (_, id) => {
  await using _rival = await holding(`select from docs where id = ${id} for update`);
  const { status, body } = await ann('POST', '/batch', ['/docs/1', '/docs/999', `/docs/${id}`].map(patch));
  expect([status, body.error.details?.index]).toEqual([404, 1]);
});
