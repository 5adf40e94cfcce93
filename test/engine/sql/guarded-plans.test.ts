// Keeping a filter away from unreadable rows must not cost it its index.
import { createTestDatabase, startApi } from 'rowgate/testing';
import { afterAll, expect, test } from 'vitest';
import { startRecorder } from '../../support/record-statements.ts';
import { param } from '../../support/start-fixture.ts';
import { restart } from '../access/fixtures/control.ts';

const database = await createTestDatabase({ schema: 'test/fixtures/documents/schema.ts' });
const recorder = await startRecorder(database.url);
const env = { NEON_FETCH_ENDPOINT: recorder.url };
const api = await startApi({ worker: 'test/fixtures/documents/worker.ts', database: database.url, env });
afterAll(async () => {
  await Promise.all([api.stop(), recorder.stop()]);
  await database.drop();
});

await restart(api, 'p, $approved, docs, read, allow', { roles: { docs: { $approved: { approved: true } } } });
await api.sql(`insert into docs (id, approved, title, salary, data, nums)
    select i, true, md5(i::text), i, jsonb_build_object('n', i), array[i] from generate_series(1, 20000) i;
  create index by_title on docs (title text_pattern_ops);
  create index by_salary on docs (salary);
  create index by_data on docs using gin (data);
  create index by_path on docs ((data #>> '{n}'));
  create index by_nums on docs using gin (nums);
  analyze`);

const COSTLY = { slug: { regexp: '(a|b)+c' } };

test.each([
  [{ salary: 7 }, 'by_salary'],
  [{ salary: { between: [7, 9] } }, 'by_salary'],
  [{ salary: { inq: [7, 9] } }, 'by_salary'],
  [{ title: { like: 'abc%' } }, 'by_title'],
  [{ title: { regexp: '^abc' } }, 'by_title'],
  [{ data: { contains: { n: 7 } } }, 'by_data'],
  [{ 'data.n': '7' }, 'by_path'],
  [{ nums: { contains: 7 } }, 'by_nums'],
])('%j reads %s, also beside a pattern that is tested last', async (where, index) => {
  for (const filter of [where, { ...where, ...COSTLY }]) {
    expect((await api.request('GET', `/docs/count?${param('where', filter)}`)).status).toBe(200);
    const { query, params } = recorder.sent().findLast(({ query }) => query.includes('"docs"'));
    expect(JSON.stringify(await api.sql(`explain ${query}`, params))).toContain(index);
  }
});
