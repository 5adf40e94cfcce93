import { afterAll, expect, test } from 'vitest';
import { startApp, tripsOf } from '../../fixtures/reliability/start-app.ts';

const app = await startApp();
afterAll(app.stop);
const health = () => app.as('guest', 'GET', '/health');
const outcome = async () => {
  const { status, body } = await health();
  return [status, body.error?.code];
};
const [WELL, MISCONFIGURED] = [
  [200, undefined],
  [500, 'MISCONFIGURED'],
];

async function without(tables) {
  await app.sql(tables.map((table) => `alter table ${table} rename to gone_${table};`).join(''));
  const found = await outcome();
  await app.sql(tables.map((table) => `alter table gone_${table} rename to ${table};`).join(''));
  return found;
}

test('a malformed stored line fails it at once, until the line is corrected', async () => {
  await app.sql(`insert into casbin_rule (ptype, v0, v1, v2, v3) values ('p', 'admin', 'porjects', 'read', 'deny')`);
  expect(await outcome()).toEqual(MISCONFIGURED);
  await app.sql(`update casbin_rule set v1 = 'projects'`);
  expect(await outcome()).toEqual(WELL);
  expect(tripsOf(await health())).toBe(1);
});

test.each(['casbin_rule', 'rowgate_policy_revision', 'role_assignments', 'rowgate_sessions'])(
  'it fails without %s, which the stamp reads',
  async (table) => expect(await without([table])).toEqual(MISCONFIGURED),
);

test("it fails without any of the app's tables, but not without one", async () => {
  const tables = ['projects', 'transfers', 'teams', 'users', 'products', 'locations', 'inventory'];
  expect([await without(tables), await without(['products'])]).toEqual([MISCONFIGURED, WELL]);
});

test('`check=schema` fails for one missing table or column, and names it only in the log', async () => {
  const check = () => app.as('guest', 'GET', '/health?check=schema');
  const well = await check();
  expect([well.status, well.headers.get('x-health-checked'), tripsOf(well)]).toEqual([200, 'schema', 1]);

  await app.sql('alter table products rename to goods; alter table credentials rename password to hash');
  const [plain, checked] = [await outcome(), await check()];
  await app.sql('alter table goods rename to products; alter table credentials rename hash to password');
  expect([plain, [checked.status, checked.body.error.code]]).toEqual([WELL, MISCONFIGURED]);
  expect(checked.text).not.toMatch(/products|credentials|password/);
  const line = (await app.settledLogs()).find((it) => it.includes(checked.body.error.requestId));
  expect(JSON.parse(line).reason).toBe('missing or unreadable: "credentials"."password", "products"');
});
