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
