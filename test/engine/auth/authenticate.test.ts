// What cannot be tested over HTTP: `undefined` in the options, and a clock that stands still.
import { afterEach, expect, test, vi } from 'vitest';
import { createAuthenticate } from '../../../functions/engine/auth/authenticate.ts';
import { signToken, TOKEN_SECONDS } from '../../../functions/engine/auth/own-tokens.ts';
import { newKey, signWith } from '../../support/issuer.ts';

const key = await newKey();
const trust = { issuer: 'outside', audience: 'api', keys: key.jwk, prefix: 'outside:' };
const env = { JWT_SECRET: 'a-secret-for-this-test-0123456789abcdef' };
const SESSION = crypto.randomUUID();
const START = 1_800_000_000;

const requestWith = (token) => new Request('http://localhost/', { headers: { authorization: `Bearer ${token}` } });
const at = (seconds) => vi.setSystemTime((START + seconds) * 1000);
afterEach(() => vi.useRealTimers());

test.each([
  [{ audience: undefined, require: { azp: 'web' } }, '`audience` is empty'],
  [{ require: undefined }, 'at least one claim'],
  [{ require: { azp: undefined } }, 'needs a value for `azp`'],
  [{ require: { azp: ['web', undefined] } }, 'needs a value for `azp`'],
  [{ require: { ver: Number(undefined) } }, 'needs a value for `ver`'],
  [{ header: undefined }, 'the name of a header'],
  [{ keys: undefined }, '`jwksUrl` or `keys`'],
])('an unset variable in %o lets nobody in', (changes, message) => {
  const issuers = [{ ...trust, ...changes }];
  expect(() => createAuthenticate(issuers, false)).toThrow(message);
  const late = createAuthenticate(() => issuers, false);
  expect(() => late(requestWith('any'), undefined, {})).toThrow(expect.objectContaining({ code: 'MISCONFIGURED' }));
  expect(late.headers({})).toEqual([]);
});

test("an outside token has five seconds' grace at each end, in the cache too", async () => {
  const authenticate = createAuthenticate([trust], false);
  const request = requestWith(
    await signWith(key, { iss: 'outside', aud: 'api', sub: '7', nbf: START, exp: START + 10 }),
  );
  const ask = () => authenticate(request, undefined, {});
  at(-6);
  await expect(ask()).rejects.toMatchObject({ reason: 'outside: the token is not valid yet' });
  at(-5);
  const caller = await ask();
  at(14.5);
  // No promise, so it came from the cache.
  expect(ask()).toBe(caller);
  expect((await createAuthenticate([trust], false)(request, undefined, {})).id).toBe('outside:7');
  at(15);
  await expect(ask()).rejects.toMatchObject({ reason: 'outside: the token has expired' });
});

test("a built-in account's token has no grace, and its refusals have reasons", async () => {
  const authenticate = createAuthenticate([trust], true);
  const ask = async (token) => authenticate(requestWith(await token), undefined, env);
  const reasonOf = (token) => ask(token).catch(({ reason }) => reason);
  at(0);
  const token = await signToken(env.JWT_SECRET, '7', SESSION, []);
  expect((await ask(token)).id).toBe('7');
  expect(await reasonOf(signToken('another secret', '7', SESSION, []))).toBe('rowgate: the signature does not match');
  expect(await reasonOf(signToken(env.JWT_SECRET, '7', 'x', []))).toContain('`sid` is malformed');
  expect(await reasonOf(signToken(env.JWT_SECRET, 'outside:7', SESSION, []))).toContain("another issuer's `prefix`");
  at(TOKEN_SECONDS);
  expect(await reasonOf(token)).toBe('rowgate: the token has expired');
});

test("the headers can come from the Worker's variables", () => {
  const { headers } = createAuthenticate(({ HEADER }) => [{ ...trust, header: HEADER }], false);
  expect([headers(), headers({ HEADER: 'X-Token' })]).toEqual([[], ['x-token']]);
});
