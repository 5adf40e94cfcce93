// The slow case that docs/performance.md names, and its cure: a big tenant whose rows are all older than everybody else's.
import pg from 'pg';
import { createTestDatabase, startApi } from 'rowgate/testing';
import { afterAll, expect, test } from 'vitest';
import { buffersOf } from '../../support/explain.ts';
import { startRecorder } from '../../support/record-statements.ts';
import { param } from '../../support/start-fixture.ts';

const database = await createTestDatabase({ schema: 'test/engine/sql/fixtures/old-rows-schema.ts' });
const client = new pg.Client(database.url);
await client.connect();
await client.query(`insert into members select n, n, n from generate_series(1, 100) n;
  insert into tickets select n, case when n <= 15000 then 1 else 2 + n % 99 end from generate_series(1, 35000) n;
  insert into notes select n, t.id, t.org_id, '2020-01-01'::timestamp + n * interval '1 minute'
    from generate_series(1, 105000) n join tickets t on t.id = (n + 2) / 3;
  analyze`);
const recorder = await startRecorder(database.url);
const api = await startApi({
  worker: 'test/engine/sql/fixtures/old-rows-worker.ts',
  database: database.url,
  env: { NEON_FETCH_ENDPOINT: recorder.url },
});
afterAll(async () => {
  await Promise.all([api.stop(), recorder.stop(), client.end()]);
  await database.drop();
});

async function buffersOfNewest(prefix, where) {
  const { body } = await api.request(
    'GET',
    `${prefix}/notes?${param('filter', { where, order: 'createdAt desc', limit: 20 })}`,
  );
  expect(body.map(({ id }) => id)).toEqual(Array.from({ length: 20 }, (_, i) => 45_000 - i));
  return buffersOf(client, recorder.sent());
}

test('the newest page of old rows costs more buffers than the tenant has rows', async () => {
  expect(await buffersOfNewest('/far', {})).toBeGreaterThan(45_000);
});

test.each([
  ['the role', '/near', {}],
  ['the filter', '/far', { orgId: 1 }],
  ['both', '/near', { orgId: 1 }],
])('it is cheap where %s can use an index that starts with the tenant', async (_, prefix, where) => {
  expect(await buffersOfNewest(prefix, where)).toBeLessThanOrEqual(600);
});
