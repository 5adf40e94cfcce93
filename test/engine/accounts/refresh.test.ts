import { decodeJwt } from 'jose';
import { createClient } from 'rowgate/client';
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { startDesk } from '../../fixtures/desk/start.ts';
import { startApi } from '../../support/start-api.ts';

const { api, files, guest, as, addUser, policy, reset } = await startDesk();
afterAll(api.stop);
beforeEach(reset);

const refresh = ({ refreshToken }, who = guest) => who('POST', '/users/refresh', { refreshToken });
const statusAs = async ({ token }) => (await as(token)('GET', '/users/me')).status;
const age = (column, seconds) =>
  api.sql(`update rowgate_refresh_tokens set ${column} = ${column} - interval '${seconds} seconds'`);

test('a refresh gives a new pair, even beside a token that is no longer good', async () => {
  const user = await addUser('cy');
  const { body: next } = await refresh(user, as('expired'));
  expect([next.refreshToken === user.refreshToken, await statusAs(next), (await refresh(next)).status]).toEqual([
    false,
    200,
    200,
  ]);
});

test('a prompt retry gets the same refresh token, however many come at once', async () => {
  const user = await addUser('di');
  const answers = await Promise.all([1, 2, 3, 4].map(() => refresh(user)));
  expect(new Set(answers.map(({ status, body }) => `${status} ${body.refreshToken}`)).size).toBe(1);
  expect((await refresh(answers[0].body)).status).toBe(200);
});

test('a prompt retry works although the token has expired since its first use', async () => {
  const user = await addUser('last-moment');
  await api.sql(`update rowgate_refresh_tokens set expires_at = now() + interval '10 seconds' where session_id = $1`, [
    decodeJwt(user.token).sid,
  ]);
  const { body: next } = await refresh(user);
  await age('expires_at', 11);
  expect((await refresh(user)).body.refreshToken).toBe(next.refreshToken);
});

test.each([
  ['a late retry', () => age('used_at', 31)],
  ['one whose successor has been used', refresh],
])('%s ends that session, and no other', async (name, meanwhile) => {
  const user = await addUser(name);
  const other = (await guest('POST', '/account/issueToken', { args: [user.id] })).body;
  const { body: next } = await refresh(user);
  await meanwhile(next);
  expect([(await refresh(user)).status, await statusAs(next), (await refresh(next)).status]).toEqual([401, 401, 401]);
  expect([await statusAs(other), (await refresh(other)).status]).toEqual([200, 200]);
});

test('one that is altered, or is an access token, fails and ends nothing', async () => {
  const user = await addUser('ed');
  for (const refreshToken of [`x${user.refreshToken}`, user.token])
    expect((await refresh({ refreshToken })).status).toBe(401);
  expect([await statusAs({ token: user.refreshToken }), (await refresh(user)).status]).toEqual([401, 200]);
});

test('a logout and a new JWT_SECRET each end it', async () => {
  const user = await addUser('fay');
  const other = await startApi({
    ...files,
    database: api.databaseUrl,
    env: { JWT_SECRET: 'another-secret-'.repeat(3) },
  });
  onTestFinished(other.stop);
  expect((await other.request('POST', '/users/refresh', { body: { refreshToken: user.refreshToken } })).status).toBe(
    401,
  );
  await user('POST', '/users/logout');
  expect((await refresh(user)).status).toBe(401);
});

test('both lifetimes are options, and each refresh extends the session', async () => {
  await policy({ accounts: { tokenSeconds: 60, refreshSeconds: 600 } });
  const user = await addUser('gil');
  const { iat, exp } = decodeJwt(user.token);
  await age('expires_at', 590);
  await api.sql("update rowgate_sessions set expires_at = now() + interval '10 seconds' where user_id = $1", [user.id]);
  const { body: next } = await refresh(user);
  const left = "select expires_at > now() + interval '590 seconds' as ok from rowgate_sessions where user_id = $1";
  expect([exp - iat, await api.sql(left, [user.id])]).toEqual([60, [{ ok: true }]]);
  await age('expires_at', 600);
  expect((await refresh(next)).status).toBe(401);
  await expect(policy({ accounts: { tokenSeconds: '60' } })).rejects.toThrow('`tokenSeconds` to be a whole number');
});

describe('the client', () => {
  function watched(options, loses = () => false) {
    const [paths, told] = [[], []];
    async function counting(url, init) {
      const response = await fetch(url, init);
      paths.push(new URL(url).pathname);
      if (loses(paths)) throw new TypeError('fetch failed');
      return response;
    }
    const client = createClient({ url: api.url, fetch: counting, onTokens: (tokens) => told.push(tokens), ...options });
    const me = () => client.request('GET', '/users/me');
    return { client, me, told, refreshes: () => paths.filter((path) => path === '/users/refresh').length };
  }

  test('refreshes once for many waiting requests, after its own login', async () => {
    await addUser('hal');
    await policy({ accounts: { tokenSeconds: 1 } });
    const { client, me, told, refreshes } = watched();
    const token = await client.login({ username: 'hal', password: 'opensesame' });
    await policy();
    await expect.poll(() => statusAs({ token }), { timeout: 3000 }).toBe(401);
    const answers = await Promise.all([
      ...Array.from({ length: 10 }, me),
      client.resource('posts').create({ slug: 'hal' }),
    ]);
    expect([answers.length, refreshes(), told.length]).toEqual([11, 1, 2]);
    await client.logout();
    await expect(me()).rejects.toMatchObject({ code: 'AUTHORIZATION_REQUIRED' });
  });

  test('starts from a stored refresh token, and survives the loss of the answer', async () => {
    const { refreshToken } = await addUser('ida');
    const { me, refreshes } = watched({ refreshToken }, (paths) => paths.length === 1);
    expect([(await me()).username, refreshes()]).toEqual(['ida', 2]);
  });

  test('says when the session has ended, and does not go on as a guest', async () => {
    const user = await addUser('jo');
    await user('POST', '/users/logout');
    const { client, told, refreshes } = watched({ token: user.token, refreshToken: user.refreshToken });
    for (const _ of [1, 2])
      await expect(client.resource('posts').find()).rejects.toMatchObject({ code: 'INVALID_TOKEN' });
    expect([told, refreshes()]).toEqual([[undefined], 1]);
  });

  test('does not go on as a guest when its stored refresh token is refused, until it logs out', async () => {
    const { client, refreshes } = watched({ refreshToken: 'ended' });
    const find = () => client.resource('posts').find();
    for (const _ of [1, 2]) await expect(find()).rejects.toMatchObject({ code: 'INVALID_TOKEN' });
    await client.logout();
    expect([(await find()).length, refreshes()]).toEqual([1, 1]);
  });

  test('can log out of a session that has ended', async () => {
    const user = await addUser('lee');
    await user('POST', '/users/logout');
    const { client, me } = watched({ token: user.token, refreshToken: user.refreshToken });
    await client.logout();
    await expect(me()).rejects.toMatchObject({ code: 'AUTHORIZATION_REQUIRED' });
  });

  test("does not repeat one user's write as the next who logs in", async () => {
    const { token, refreshToken } = await addUser('max');
    let isFirst = true;
    async function losing(url, init) {
      const response = await fetch(url, init);
      if (!isFirst) return response;
      isFirst = false;
      await client.logout();
      await client.login({ username: 'bob', password: 'opensesame' });
      throw new TypeError('fetch failed');
    }
    const client = createClient({ url: api.url, token, refreshToken, fetch: losing });
    const outcome = await client
      .resource('comments')
      .create({ body: 'once' })
      .catch(({ code }) => code);
    expect([outcome, (await api.sql("select from comments where body = 'once'")).length]).toEqual(['INVALID_TOKEN', 1]);
  });

  test('stops waiting for a refresh when its request is aborted', async () => {
    const { client } = watched({ refresh: () => new Promise(() => {}) });
    const signal = AbortSignal.timeout(20);
    await expect(client.request('GET', '/users/me', undefined, { signal })).rejects.toMatchObject({
      name: 'TimeoutError',
    });
  });

  test("calls the app's own `refresh` once for a first token, and once more when that is refused", async () => {
    const tokens = ['stale', (await addUser('kit')).token];
    const { me } = watched({ refresh: async () => tokens.shift() });
    expect((await Promise.all([me(), me(), me()])).map(({ username }) => username)).toEqual(Array(3).fill('kit'));
  });
});
