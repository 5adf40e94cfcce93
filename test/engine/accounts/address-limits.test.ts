import { setTimeout } from 'node:timers/promises';
import { hashSync } from 'bcryptjs';
import { afterAll, describe, expect, test } from 'vitest';
import { networkOf } from '../../../functions/engine/accounts/address.ts';
import { startApi } from '../../support/start-api.ts';
import { restart } from '../access/fixtures/control.ts';

const api = await startApi({
  worker: 'test/engine/accounts/fixtures/worker.ts',
  schema: 'test/engine/accounts/fixtures/schema.ts',
  rateLimits: true,
});
afterAll(api.stop);

const configure = (options = {}) =>
  restart(api, 'p, $everyone, people, signup, allow', { limits: { loginFailures: 1 }, ...options });
const post = (route, address, body = {}) =>
  api.request('POST', `/people/${route}`, { body, headers: { 'CF-Connecting-IP': address } });
const logIn = async (username, address, password = 'right') =>
  (await post('login', address, { username, password })).status;
/** With a hash that is quick to check. */
const addUser = (username) =>
  api.sql('insert into people (username, hash) values ($1, $2) on conflict (username) do update set hash = $2', [
    username,
    hashSync('right', 4),
  ]);

test.each([
  ['192.0.2.1', '192.0.2.1'],
  [' 192.0.2.1:4711', '192.0.2.1'],
  ['::ffff:192.0.2.1', '192.0.2.1'],
  ['0:0:0:0:0:FFFF:C000:0201', '192.0.2.1'],
  ['64:ff9b::192.0.2.1', '192.0.2.1'],
  ['2001:DB8:0:0001:a:b:c:d', '2001:db8:0:1::/64'],
  ['[2001:db8:0:1::2]:443', '2001:db8:0:1::/64'],
  ['2001:db8::1:0:0:1', '2001:db8:0:0::/64'],
  ['fe80::1%eth0', 'fe80:0:0:0::/64'],
  ['::1', '0:0:0:0::/64'],
  ...[undefined, '', 'abc', '192.0.2.256', '192.0.2', '1::2::3', '::1]/x', '192.0.2.1, 192.0.2.2'].map((text) => [
    text,
    'unknown',
  ]),
])('the address %j counts as %s', (address, network) => expect(networkOf(address)).toBe(network));

test('signups and logins from one network are limited together, before any round trip', async () => {
  await configure();
  // Miniflare starts every count afresh on the minute.
  if (Date.now() % 60_000 > 55_000) await setTimeout(60_100 - (Date.now() % 60_000));
  const answers = await Promise.all(Array.from({ length: 30 }, (_, i) => post('login', `2001:db8::${i}`)));
  expect(answers.map(({ status }) => status)).toEqual(Array(30).fill(422));
  const before = api.trips();
  for (const route of ['signup', 'login', 'LOGIN/', 'change-password']) {
    const { status, headers, body } = await post(route, '2001:db8::ffff', { username: 'new', password: 'long enough' });
    expect([status, headers.get('retry-after'), body.error.code]).toEqual([429, '60', 'TOO_MANY_LOGINS']);
  }
  expect(api.trips()).toBe(before);
  expect([(await post('login', '2001:db8:0:1::1')).status, (await post('logout', '2001:db8::1')).status]).toEqual([
    422, 401,
  ]);
});

test.each([
  ['broken', 'INTERNAL_ERROR'],
  ['text', 'MISCONFIGURED'],
])('a limiter that is %s lets nobody in, and is named in the log', async (limiter, code) => {
  await configure({ limiter });
  await addUser('waiting');
  const { body } = await post('login', '192.0.2.1', { username: 'waiting', password: 'right' });
  expect(body.error.code).toBe(code);
  await expect.poll(() => api.logs.find((line) => line.includes(code))).toContain('ROWGATE_LOGIN_LIMIT');
});

describe('failed logins', () => {
  test("lock out only the stranger's own address, however long they go on", async () => {
    await configure();
    await addUser('ann');
    const guesses = await Promise.all(Array.from({ length: 12 }, () => logIn('ann', '192.0.2.2', 'wrong')));
    expect(guesses.sort()).toEqual([401, ...Array(11).fill(429)]);
    expect([await logIn('ANN', '::ffff:192.0.2.2'), await logIn('ann', '192.0.2.3')]).toEqual([429, 200]);
    expect(await logIn('ann', '192.0.2.2')).toBe(429);
  });

  test('from many addresses are bounded, and leave the user the addresses that they have used', async () => {
    await configure();
    await addUser('bob');
    expect(await logIn('bob', '192.0.2.4')).toBe(200);
    await addUser('bob');
    const guesses = await Promise.all(Array.from({ length: 14 }, (_, i) => logIn('bob', `198.51.100.${i}`, 'wrong')));
    expect(guesses.sort()).toEqual([...Array(10).fill(401), ...Array(4).fill(429)]);
    expect([await logIn('bob', '192.0.2.4'), await logIn('bob', '192.0.2.5')]).toEqual([200, 429]);
    await api.sql('update rowgate_login_attempts set expires_at = now() where failures > 0');
    expect(await logIn('bob', '192.0.2.5')).toBe(200);
  });

  test('count by name alone in an app without the binding, in the rows that it already has', async () => {
    await configure({ limiter: 'none' });
    await addUser('cat');
    expect([await logIn('cat', '192.0.2.6', 'wrong'), await logIn('cat', '192.0.2.7')]).toEqual([401, 429]);
    expect(await api.sql("select failures from rowgate_login_attempts where account = md5('username:cat')")).toEqual([
      { failures: 1 },
    ]);
  });
});
