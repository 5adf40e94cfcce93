import { checkScenario, nameScenario, type Scenario } from 'rowgate/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApi, type TestApi } from '../support/start-api.ts';

let api: TestApi;
const tokens = {};
const as = (who, method, path, body?) => api.request(method, path, { token: tokens[who], body });

async function signUp(username) {
  const body = { username, email: `${username}@example.test`, password: 'long enough' };
  const { body: user } = await api.request('POST', '/users/signup', { body });
  tokens[username] = await api.login(username, body.password);
  return user;
}

async function newProject(who) {
  return (await as(who, 'POST', '/projects', { name: `${who}'s` })).body.id;
}

beforeAll(async () => {
  api = await startApi();
  for (const who of ['owner', 'teammate', 'admin', 'outsider']) tokens[who] = await api.login(who);
});
afterAll(() => api.stop());

describe('the method table', () => {
  const callers = ['guest', 'outsider', 'teammate', 'owner', 'admin'];
  const table = [
    ['GET', '/list-projects', [200, 200, 200, 200, 200]],
    ['GET', '/view-all-projects', [401, 403, 403, 403, 200]],
    ['GET', '/projects/1/show-balance', [401, 403, 200, 200, 403]],
    ['PATCH', '/projects/1/donate?amount=10', [401, 403, 204, 204, 204]],
    ['PATCH', '/projects/1/withdraw?amount=5.25', [401, 403, 403, 204, 403]],
  ] as const;
  const scenarios = table.flatMap(([method, path, statuses]) =>
    statuses.map((status, i): Scenario => {
      const showsBalance = status === 200 && path !== '/list-projects';
      return { caller: callers[i], method, path, status, [showsBalance ? 'contains' : 'omits']: ['"balance"'] };
    }),
  );
  for (const scenario of scenarios) test(nameScenario(scenario), () => checkScenario(api, scenario));

  test('moved the money of the granted cells only', async () => {
    expect((await as('owner', 'GET', '/projects/1/show-balance')).text).toContain('"balance":24.75');
    const { body } = await as('owner', 'GET', '/projects/1/transfers');
    expect(body.map(({ userId, amount }) => [userId, amount])).toEqual([
      [2, 10],
      [1, 10],
      [3, 10],
      [1, -5.25],
    ]);
  });
});

describe('who sees what', () => {
  const scenarios: Scenario[] = [
    { method: 'GET', path: '/projects', status: 200, contains: ['"ownerId":2'], omits: ['balance'] },
    { caller: 'outsider', method: 'GET', path: '/projects/1', status: 200, omits: ['balance'] },
    { caller: 'teammate', method: 'GET', path: '/projects/1', status: 200, contains: ['balance'] },
    { caller: 'owner', method: 'GET', path: '/projects/2', status: 200, omits: ['balance'] },
    {
      caller: 'outsider',
      method: 'GET',
      path: '/projects/count?where[balance][gte]=0',
      status: 200,
      contains: [':0}'],
    },
    { method: 'GET', path: '/users', status: 401 },
    { method: 'GET', path: '/transfers', status: 401 },
    { method: 'GET', path: '/projects?filter[include]=owner', status: 401 },
    { method: 'GET', path: '/projects?filter[where][owner][username]=owner', status: 401 },
    { caller: 'outsider', method: 'GET', path: '/users', status: 200, contains: ['outsider@'], omits: ['owner@'] },
    { caller: 'admin', method: 'GET', path: '/users', status: 200, contains: ['owner@'], omits: ['scrypt'] },
    { caller: 'admin', method: 'GET', path: '/credentials', status: 404 },
    { caller: 'admin', method: 'GET', path: '/users/1/credentials', status: 404 },
    { caller: 'admin', method: 'GET', path: '/users?filter[include]=credentials', status: 400 },
    { caller: 'admin', method: 'GET', path: '/sessions', status: 404 },
    { caller: 'outsider', method: 'GET', path: '/teams', status: 200, omits: ['ownerId'] },
    { caller: 'teammate', method: 'GET', path: '/teams/1,2', status: 200 },
    { caller: 'teammate', method: 'DELETE', path: '/teams/1,2', status: 403 },
    { caller: 'outsider', method: 'GET', path: '/teams/1,2', status: 404 },
    { caller: 'outsider', method: 'POST', path: '/teams', body: { ownerId: 1, memberId: 4 }, status: 403 },
    { caller: 'owner', method: 'GET', path: '/roleAssignments', status: 403 },
    { caller: 'owner', method: 'POST', path: '/roleAssignments', body: { userId: 1, role: 'admin' }, status: 403 },
    { caller: 'admin', method: 'POST', path: '/roleAssignments', body: { userId: 4, role: '$owner' }, status: 422 },
    { caller: 'owner', method: 'PATCH', path: '/projects/1', body: { balance: 1000 }, status: 403 },
    { caller: 'owner', method: 'POST', path: '/projects', body: { name: 'x', balance: 1000 }, status: 403 },
    { caller: 'owner', method: 'PATCH', path: '/projects/1', body: { ownerId: 2 }, status: 403 },
    { caller: 'teammate', method: 'PATCH', path: '/projects/1', body: { name: 'mine' }, status: 403 },
    { caller: 'owner', method: 'POST', path: '/transfers', body: { projectId: 1, amount: 5 }, status: 403 },
    { caller: 'owner', method: 'POST', path: '/locations', body: { name: 5 }, status: 403 },
    { method: 'DELETE', path: '/locations/88', status: 401 },
  ];
  for (const scenario of scenarios) test(nameScenario(scenario), () => checkScenario(api, scenario));
});

test('a new user has working grants at once, and so has a teammate until removed', async () => {
  const [, bob] = [await signUp('alice'), await signUp('bob')];
  const id = await newProject('alice');
  const donate = async (who) => (await as(who, 'PATCH', `/projects/${id}/donate?amount=1`)).status;
  expect([await donate('alice'), await donate('bob')]).toEqual([204, 403]);
  const { body: team } = await as('alice', 'POST', '/teams', { memberId: bob.id });
  expect(await donate('bob')).toBe(204);
  expect((await as('alice', 'DELETE', `/teams/${team.ownerId},${bob.id}`)).body).toEqual({ count: 1 });
  expect(await donate('bob')).toBe(403);
  expect((await as('bob', 'GET', `/projects/${id}`)).body).not.toHaveProperty('balance');
  expect(await api.sql('select * from casbin_rule')).toEqual([]);
});

test("transfers are the caller's own, filtered before the limit", async () => {
  await signUp('carol');
  const id = await newProject('carol');
  await api.sql('insert into transfers (project_id, amount) select 2, 1 from generate_series(1, 30)');
  for (const amount of [1, 2, 3]) await as('carol', 'PATCH', `/projects/${id}/donate?amount=${amount}`);
  const { body } = await as('carol', 'GET', '/transfers?filter[limit]=2');
  expect(body.map(({ amount }) => amount)).toEqual([1, 2]);
  expect((await as('carol', 'GET', '/transfers/count')).body).toEqual({ count: 3 });
  expect((await as('outsider', 'GET', '/transfers/count')).body).toEqual({ count: 0 });
  expect((await as('outsider', 'GET', `/transfers/${body[0].id}`)).status).toBe(404);
});

test.each(['0', '0.00', '-5', '1.001', 'abc', '', '1e3', '1000000000000'])('the amount "%s" is 422', async (amount) => {
  const { status, body } = await as('owner', 'PATCH', `/projects/1/donate?amount=${amount}`);
  expect([status, Object.keys(body.error.details.codes)]).toEqual([422, ['amount']]);
  expect((await as('outsider', 'PATCH', `/projects/1/donate?amount=${amount}`)).status).toBe(403);
});

test('fifty withdrawals at once never overdraw', async () => {
  const id = await newProject('owner');
  await as('owner', 'PATCH', `/projects/${id}/donate?amount=100`);
  const answers = await Promise.all(
    Array.from({ length: 50 }, () => as('owner', 'PATCH', `/projects/${id}/withdraw?amount=7`)),
  );
  expect(answers.map(({ status }) => status).sort()).toEqual([...Array(14).fill(204), ...Array(36).fill(409)]);
  const sums = 'select balance, (select sum(amount) from transfers where project_id = $1) from projects where id = $1';
  expect(await api.sql(sums, [id])).toEqual([{ balance: '2.00', sum: '2.00' }]);
});

test('deleting a user takes their projects, and leaves their gifts to others', async () => {
  const dave = await signUp('dave');
  const [own, other] = [await newProject('dave'), await newProject('owner')];
  await as('owner', 'POST', '/teams', { memberId: dave.id });
  await as('dave', 'PATCH', `/projects/${other}/donate?amount=4`);
  expect((await as('dave', 'DELETE', `/users/${dave.id}`)).body).toEqual({ count: 1 });
  expect((await as('owner', 'GET', `/projects/${own}`)).status).toBe(404);
  expect((await as('owner', 'GET', `/projects/${other}/transfers`)).body).toMatchObject([{ userId: null, amount: 4 }]);
  expect((await as('dave', 'GET', '/projects')).status).toBe(401);
});

test('nearby answers nearest first, by GET and POST', async () => {
  const ids = ({ body }) => body.map(({ id }) => id);
  const here = 'here[lat]=37.58&here[lng]=-122.33';
  expect(ids(await as('guest', 'GET', `/locations/nearby?${here}`))).toEqual(['88', '89', '87']);
  expect(ids(await as('guest', 'GET', `/locations/nearby?${here}&max=5`))).toEqual(['88']);
  expect(ids(await as('guest', 'GET', `/locations/nearby?${here}&page=2`))).toEqual([]);
  expect(ids(await as('guest', 'POST', '/locations/nearby', { here: { lat: 33, lng: -112 } }))).toEqual([
    '87',
    '89',
    '88',
  ]);
  expect((await as('guest', 'GET', '/locations/nearby?page=0')).body.error.details.codes).toEqual({
    here: ['presence'],
    page: ['numericality.min'],
  });
});

test.each([
  ['admin', 'POST', '/products', { id: 'p', name: 'P' }, 200],
  [
    'admin',
    'POST',
    '/products',
    [
      { id: 'q', name: 'Q' },
      { id: 'r', name: 'R' },
    ],
    200,
  ],
  ['guest', 'GET', '/products', undefined, 200],
  ['owner', 'GET', '/projects?filter={"include":["owner",{"transfers":"user"}]}', undefined, 200],
  ['guest', 'GET', '/products/findOne', undefined, 200],
  ['guest', 'GET', '/products/p', undefined, 200],
  ['guest', 'HEAD', '/products/p', undefined, 200],
  ['guest', 'GET', '/products/nothing', undefined, 404],
  ['guest', 'GET', '/products/count', undefined, 200],
  ['guest', 'GET', '/products/p/exists', undefined, 200],
  ['guest', 'GET', '/products/exists/p', undefined, 200],
  ['admin', 'PATCH', '/products/p', { name: 'P2' }, 200],
  ['owner', 'PATCH', '/products/p', { name: 'P2' }, 403],
  ['admin', 'PUT', '/products/p', { name: 'P3' }, 200],
  ['admin', 'POST', '/products/p/replace', { name: 'P4' }, 200],
  ['admin', 'POST', '/products/replaceOrCreate', { id: 's', name: 'S' }, 200],
  ['admin', 'PUT', '/products', { id: 's', name: 'S2' }, 200],
  ['admin', 'PATCH', '/products', { id: 't', name: 'T' }, 200],
  ['admin', 'PATCH', '/products?where[id]=t', { name: 'T2' }, 200],
  ['admin', 'POST', '/products/update?where[id]=t', { name: 'T3' }, 200],
  ['admin', 'POST', '/products/upsertWithWhere?where[name]=T3', { name: 'T4' }, 200],
  ['admin', 'DELETE', '/products/t', undefined, 200],
  ['admin', 'POST', '/locations/87/products', { id: 'u', name: 'U' }, 200],
  ['admin', 'PUT', '/locations/87/products/rel/p', { total: 2 }, 200],
  ['admin', 'PUT', '/locations/87/products/rel/p', { total: 3 }, 200],
  ['guest', 'HEAD', '/locations/87/products/rel/p', undefined, 200],
  ['admin', 'DELETE', '/locations/87/products/rel/p', undefined, 204],
  ['admin', 'DELETE', '/locations/87/products/u', undefined, 204],
  ['owner', 'POST', '/users/1/projects', { name: 'by relation' }, 200],
  ['owner', 'PATCH', '/projects/1/donate?amount=1', undefined, 204],
  ['owner', 'PATCH', '/projects/1/withdraw?amount=1', undefined, 204],
  ['owner', 'GET', '/projects/1/show-balance', undefined, 200],
  ['owner', 'GET', '/users/me', undefined, 200],
  ['guest', 'GET', '/health', undefined, 200],
])('%s: %s %s costs one round trip', async (who, method, path, body, status) => {
  const before = api.trips();
  const answer = await as(who, method, path, body);
  expect([answer.status, api.trips() - before], answer.text).toEqual([status, 1]);
});
