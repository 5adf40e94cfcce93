import { afterAll, expect, test } from 'vitest';
import { startIssuer } from '../../support/issuer.ts';
import { startApi } from '../../support/start-api.ts';
import { restart } from '../access/fixtures/control.ts';

const POLICY = 'p, $everyone, people, signup, allow\np, $self, people, read, allow';
const api = await startApi({
  worker: 'test/engine/accounts/fixtures/worker.ts',
  schema: 'test/engine/accounts/fixtures/schema.ts',
});
const issuer = await startIssuer();
afterAll(() => Promise.all([api.stop(), issuer.stop()]));

const post = (path, body, token?) => api.request('POST', `/people/${path}`, { body, token });
const password = 'long enough';

test('accounts can live in any table, with the hash in a hidden field, beside an outside issuer', async () => {
  await restart(api, POLICY, { issuers: [{ ...issuer.trust, prefix: 'outside:' }] });
  expect((await post('signup', { email: 'ada@example.test', password, plan: 'paid' })).status).toBe(422);
  expect((await post('signup', { email: null, username: null, password })).status).toBe(422);
  const { body: user } = await post('signup', { email: 'ada@example.test', password, nickname: 'Ada' });
  expect(user).toEqual({
    id: expect.any(String),
    username: null,
    email: 'ada@example.test',
    nickname: 'Ada',
    plan: 'free',
  });
  const { token } = (await post('login', { email: user.email, password })).body;
  expect((await api.request('GET', '/people/me', { token })).body).toEqual(user);

  const namesake = await issuer.sign({ sub: user.id });
  expect((await api.request('GET', '/people', { token: namesake })).body).toEqual([]);
  expect((await api.request('GET', '/people/me', { token: namesake })).status).toBe(404);
  const change = { oldPassword: password, newPassword: 'another one' };
  expect([
    (await post('change-password', change, namesake)).status,
    (await post('change-password', change, token)).status,
  ]).toEqual([400, 204]);
  expect((await api.request('GET', '/people/me', { token })).status).toBe(401);
});

test('padding a name buys no more guesses', async () => {
  await restart(api, POLICY, { limits: { loginFailures: 1 } });
  await post('signup', { username: 'grace', password });
  expect((await post('login', { username: 'grace', password: 'wrong' })).status).toBe(401);
  expect((await post('login', { username: 'grace ', password })).status).toBe(429);
});

test.each([
  [{ JWT_SECRET: null }, 'JWT_SECRET is not set'],
  [{ JWT_SECRET: 'hunter2' }, 'JWT_SECRET is shorter than 32 characters'],
])('with %j the Worker serves nothing, and says what to do', async (env, message) => {
  await restart(api, POLICY, { env });
  const before = api.trips();
  for (const { status, body, text } of [
    await api.request('GET', '/health'),
    await post('signup', { username: 'x', password }),
  ]) {
    expect([status, body.error.code, body.error.message]).toEqual([
      500,
      'MISCONFIGURED',
      expect.stringContaining(message),
    ]);
    expect(text).toContain('wrangler secret put JWT_SECRET');
    expect(text).not.toContain('hunter2');
  }
  expect(api.trips()).toBe(before);
});

test.each([
  [{ accounts: { users: 'people', passwordField: 'nickname' } }, 'among the `hidden` fields'],
  [{ accounts: { users: 'people', passwordField: 'oldHash' } }, '`oldHash` to hold 88 characters'],
  [{ accounts: { users: 'people', passwordField: 'hash', signupFields: ['hash'] } }, 'left out of `signupFields`'],
  [{ accounts: { users: 'persons' } }, 'a resource `persons`'],
  [{ issuers: [{ issuer: 'a', audience: 'api', jwksUrl: 'http://127.0.0.1/' }] }, 'needs a `prefix`'],
])('%j stops the start', async (options, message) => {
  await expect(restart(api, POLICY, options)).rejects.toThrow(message);
});

test('without DATABASE_URL the Worker says what to do', async () => {
  const bare = await startApi({ database: api.databaseUrl, env: { DATABASE_URL: undefined } });
  const { status, body } = await bare.request('GET', '/products').finally(bare.stop);
  expect([status, body.error.message]).toEqual([
    500,
    expect.stringMatching(/^DATABASE_URL is not set.*wrangler secret put/),
  ]);
});
