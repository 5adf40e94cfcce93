import { checkScenario } from 'rowgate/testing';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApi, type TestApi } from '../../support/start-api.ts';

const worker = 'test/engine/db/fixtures/drivers-worker.ts';
let api: TestApi;
beforeAll(async () => {
  api = await startApi({ worker });
});
afterAll(() => api.stop());

test.each(['/neon', '/pg'])('%s runs a batch from workerd, all or nothing', async (path) => {
  const read = await api.request('POST', path, { body: ['select username from users where id = 1', 'select null'] });
  expect(read.body).toEqual([[['owner']], [[null]]]);
  const failed = await api.request('POST', path, { body: ['delete from teams', 'select 1 / 0'] });
  expect(failed.body).toEqual({ code: '22012' });
  expect(await api.sql('select owner_id from teams')).toEqual([{ owner_id: 1 }]);
  await expect.poll(() => api.logs).toContain(`driver ${path}`);
});

test('a batch counts as one trip, and direct SQL as none', async () => {
  const before = api.trips();
  await api.request('POST', '/neon', { body: ['select 1', 'select 2'] });
  await api.sql('select 1');
  expect(api.trips() - before).toBe(1);
});

test('a second Worker can share the database, and leaves it when it stops', async () => {
  await api.sql(`insert into products values ('shared', 'Rake')`);
  const second = await startApi({ worker, database: api.databaseUrl });
  const { text } = await second.request('POST', '/neon', { body: ['select name from products'] });
  await second.stop();
  expect(text).toContain('Rake');
  expect(await api.sql(`select from products where id = 'shared'`)).toHaveLength(1);
});

test('a scenario reports every expectation that it misses', async () => {
  const request = { method: 'POST', path: '/neon', body: ['select username from users'] };
  await checkScenario(api, { ...request, status: 200, contains: ['owner'], omits: ['scrypt'] });
  await expect(checkScenario(api, { ...request, status: 403, contains: ['nobody'], omits: [/adm.n/] })).rejects.toThrow(
    'the status was 200, and nobody is missing, and /adm.n/ must not appear',
  );
});
