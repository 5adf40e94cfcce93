// The plans of the statements that the Worker really sends for the benchmark's requests.
import pg from 'pg';
// Always on workerd, since the statements are recorded on their way to the gateway.
import { createTestDatabase, startApi, type TestApi, type TestDatabase } from 'rowgate/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { seed } from '../../../bench/data-set.ts';
import { JWT_SECRET, WORKLOADS } from '../../../bench/names.ts';
import { pageAfter, requestOf, tokenOf, withFilter } from '../../../bench/workloads.ts';
import { queryOn } from '../../../toolkit/migrate/connect.ts';
import { plansOf } from '../../support/explain.ts';
import { startRecorder } from '../../support/record-statements.ts';

// 20,000 projects and 200,000 transfers.
const USERS = 2000;
const CALLER = 7;
const LARGE = ['users', 'teams', 'projects', 'transfers', 'rowgate_sessions'];
// The caller can read about 650 transfers. Walking the primary key until 50 of them turn up would pass 15,000.
const MOST_ROWS = 3000;

let database: TestDatabase;
let recorder: Awaited<ReturnType<typeof startRecorder>>;
let api: TestApi;
let client: pg.Client;
let token: string;

beforeAll(async () => {
  database = await createTestDatabase({ schema: 'schema/index.ts' });
  client = new pg.Client(database.url);
  await client.connect();
  await seed(queryOn(client), USERS);
  recorder = await startRecorder(database.url);
  const env = { JWT_SECRET, NEON_FETCH_ENDPOINT: recorder.url };
  api = await startApi({ database: database.url, env });
  token = await tokenOf(CALLER);
});

afterAll(async () => {
  await api?.stop();
  await Promise.all([recorder?.stop(), client?.end()]);
  await database?.drop();
});

const nodesOf = (plan) => [plan, ...(plan.Plans ?? []).flatMap(nodesOf)];

/** Makes the request, runs its statements again under EXPLAIN, and gives every scan of a large table. */
async function scansOf({ method = 'GET', path }, mode) {
  const response = await api.request(method, path, { token });
  expect(response.status, response.text).toBe(method === 'GET' ? 200 : 204);
  return (await plansOf(client, recorder.sent(), mode))
    .flatMap(nodesOf)
    .filter((node) => LARGE.includes(node['Relation Name']))
    .map((node) => ({
      scan: `${node['Node Type']} on ${node['Relation Name']}`,
      rows: (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops'],
    }));
}

const rowsRead = (scans) => scans.reduce((sum, { rows }) => sum + rows, 0);
const sequential = (scans) => scans.filter(({ scan }) => scan.startsWith('Seq Scan'));

const requests = {
  ...Object.fromEntries(WORKLOADS.map((name) => [name, () => requestOf(name, USERS, CALLER, 1)])),
  search: () => requestOf('search', USERS, CALLER, 1),
  'a search in another order': () => ({ path: withFilter('/projects', { search: 'nowhere', order: 'id', limit: 20 }) }),
  sum: () => requestOf('sum', USERS, CALLER, 1),
  'a deep page of projects': async () => ({ path: await pageAfter(api.url, token, '/projects', 18_000) }),
  'a deep page of transfers': async () => ({ path: await pageAfter(api.url, token, '/transfers', 150_000) }),
};

describe.each(['custom', 'generic'])('a %s plan', (mode) => {
  test.each(Object.keys(requests))('for %s scans no large table, and reads few rows', async (name) => {
    const scans = await scansOf(await requests[name](), mode);
    expect(scans.some(({ scan }) => /on (projects|transfers)$/.test(scan))).toBe(true);
    expect(sequential(scans)).toEqual([]);
    expect(rowsRead(scans), JSON.stringify(scans)).toBeLessThan(MOST_ROWS);
  });

  test('for a sort that no index serves is caught by both checks', async () => {
    const scans = await scansOf({ path: withFilter('/projects', { order: 'name', limit: 1 }) }, mode);
    expect(sequential(scans)).toContainEqual({ scan: 'Seq Scan on projects', rows: 20_000 });
    expect(rowsRead(scans)).toBeGreaterThan(MOST_ROWS);
  });
});
