// The compiler's shortcuts must give what the plain statement would.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApi, type TestApi } from '../../support/start-api.ts';

const USERS = { owner: 1, teammate: 2, admin: 3, outsider: 4 };
const VISIBLE = `select t.id, t.project_id from transfers t join projects p on p.id = t.project_id
  where $1 in (t.user_id, p.owner_id) or exists (select from teams where owner_id = p.owner_id and member_id = $1)
  order by t.id`;

let api: TestApi;
const tokens = {};
const get = (who, path, filter) =>
  api.request('GET', `${path}?filter=${encodeURIComponent(JSON.stringify(filter))}`, { token: tokens[who] });
const ids = (rows) => rows.map(({ id }) => id);

beforeAll(async () => {
  api = await startApi();
  for (const who of Object.keys(USERS)) tokens[who] = await api.login(who);
  // The first rows are granted twice over to the owner, who made them and owns their project.
  await api.sql(`insert into transfers (project_id, user_id, amount)
    select case when n < 12 then 1 else n % 2 + 1 end, case when n < 12 then 1 else nullif(n % 5, 0) end, n
    from generate_series(1, 60) n`);
});
afterAll(() => api.stop());

test.each(
  Object.keys(USERS).flatMap((who) => [
    [who, 'asc'],
    [who, 'desc'],
  ]),
)('pages gathered by key give %s each readable row once, %s', async (who, direction) => {
  const seen = [];
  let page = await get(who, '/transfers', { limit: 5, order: `id ${direction}` });
  for (let next = ''; next !== undefined; ) {
    seen.push(...ids(page.body));
    next = /<https?:\/\/[^/]+(.*)>/.exec(page.headers.get('link') ?? '')?.[1];
    if (next) {
      expect(page.body).toHaveLength(5);
      page = await api.request('GET', next, { token: tokens[who] });
    }
  }
  const expected = ids(await api.sql(VISIBLE, [USERS[who]]));
  expect(expected.length).toBeGreaterThan(5);
  expect(seen).toEqual(direction === 'asc' ? expected : expected.toReversed());
});

test.each(Object.keys(USERS))('a role asked of the including row shows %s their own rows only', async (who) => {
  const visible = await api.sql(VISIBLE, [USERS[who]]);
  const { body } = await get(who, '/projects', { include: 'transfers' });
  expect(body.map(({ transfers }) => ids(transfers))).toEqual(
    [1, 2].map((project) => ids(visible.filter((row) => row.project_id === project))),
  );
});

test('a cached statement takes each request its own values, operators and grants', async () => {
  const amounts = async (who, amount) =>
    (await get(who, '/transfers', { where: { amount } })).body.map((row) => row.amount);
  expect(await amounts('owner', { lt: 3 })).toEqual([1, 2]);
  expect(await amounts('owner', { lt: 4 })).toEqual([1, 2, 3]);
  expect(await amounts('owner', { lte: 4 })).toEqual([1, 2, 3, 4]);
  expect(await amounts('outsider', { lte: 4 })).toEqual([]);
  expect(await amounts('owner', { inq: [2, 7] })).toEqual([2, 7]);
  expect(await amounts('owner', { nin: [2, 7] })).not.toContain(7);

  const balances = async (who) => (await get(who, '/projects', {})).body.map((row) => 'balance' in row);
  expect([await balances('admin'), await balances('outsider'), await balances('guest')]).toEqual([
    [true, true],
    [false, false],
    [false, false],
  ]);
});
