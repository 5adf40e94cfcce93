import { exportSPKI, SignJWT, UnsecuredJWT } from 'jose';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { newKey, startIssuer } from '../../support/issuer.ts';
import { letTimePass } from '../access/fixtures/control.ts';
import { startNotes } from '../access/fixtures/start-notes.ts';

const POLICY = `p, $everyone, tags, read, allow
p, $holder, badges, read, allow
p, $listed, badges, read, allow
p, $tenant, notes, *, allow
p, admin, notes, read, allow
p, user:7, folders, read, allow
p, $authenticated, members, read, allow`;
const UUID = '3f2b8c1e-5d4a-4e6f-9a7b-0c1d2e3f4a5b';

const app = await startNotes();
const { api, issuer } = app;
const second = await startIssuer('https://second.example.test/');
afterAll(() => Promise.all([app.stop(), second.stop()]));
await app.load({
  badges: [
    { id: 1, asText: 'auth0|abc' },
    { id: 2, asUuid: UUID },
    { id: 3, asInteger: 7 },
    { id: 4, asText: 'second:7' },
    { id: 5 },
  ],
  notes: [{ id: 1, tenant: 'north' }, { id: 2, tenant: 'south' }, { id: 3 }],
  role_assignments: [{ id: 1, user_id: '8', role: 'admin' }],
});

const [firstKey] = issuer.keys;
const now = () => Math.floor(Date.now() / 1000);
const statusOf = async (token, path = '/members') => (await api.request('GET', path, { token: await token })).status;
const ids = async (path, token) => (await api.request('GET', path, { token: await token })).body.map(({ id }) => id);
const trusting = (...issuers) => app.restart(POLICY, { issuers });

beforeEach(() => {
  Object.assign(issuer, { keys: [firstKey], fetches: 0, failure: undefined });
  return app.restart(POLICY);
});

describe('a token is 401, even on a public route, if it is', () => {
  const claims = () => ({ sub: '7', iss: issuer.trust.issuer, aud: 'api', exp: now() + 600 });
  const signed = (changes, key?) => issuer.sign({ ...claims(), ...changes }, key);
  test.each(
    Object.entries({
      expired: () => signed({ exp: now() - 1 }),
      'not yet valid': () => signed({ nbf: now() + 300 }),
      'without an expiry': () => signed({ exp: undefined }),
      'without a subject': () => signed({ sub: undefined }),
      'for an empty subject': () => signed({ sub: '' }),
      'for a subject that Postgres cannot hold': () => signed({ sub: 'a\0b' }),
      'for another audience': () => signed({ aud: 'other' }),
      'for no audience': () => signed({ aud: undefined }),
      'from another issuer': () => signed({ iss: 'https://other.example.test/' }),
      'from no issuer': () => signed({ iss: undefined }),
      "in the built-in accounts' name": () => signed({ iss: 'rowgate', aud: 'rowgate', sid: UUID }),
      unsigned: () => new UnsecuredJWT(claims()).encode(),
      'stripped of its signature': async () => (await signed({})).replace(/[^.]+$/, ''),
      altered: async () =>
        (await signed({})).replace(/\..*\./, `.${new UnsecuredJWT({ ...claims(), sub: '8' }).encode().split('.')[1]}.`),
      'signed by another key under the same key id': async () => signed({}, await newKey('ES256', firstKey.kid)),
      'signed by an unknown key': async () => signed({}, await newKey()),
      'signed with the public key as an HMAC secret': async () =>
        new SignJWT(claims())
          .setProtectedHeader({ alg: 'HS256', kid: firstKey.kid })
          .sign(Buffer.from(await exportSPKI(firstKey.publicKey))),
      'of an algorithm that is not listed': async () => {
        issuer.keys.push(await newKey('ES384'));
        return signed({}, issuer.keys[1]);
      },
      'no JWT at all': () => 'opaque',
    }),
  )('%s', async (_, make) => {
    const { status, headers, body } = await api.request('GET', '/tags', { token: await make() });
    expect([status, body.error.code]).toEqual([401, 'INVALID_TOKEN']);
    expect(headers.get('www-authenticate')).toBe('Bearer error="invalid_token"');
    expect(await statusOf(signed({}))).toBe(200);
  });
});

test.each(['RS256', 'ES256', 'EdDSA'])('%s is accepted by default', async (alg) => {
  issuer.keys = [await newKey(alg)];
  expect(await statusOf(issuer.sign({ sub: '7', aud: ['other', 'api'] }))).toBe(200);
});

describe('callers', () => {
  test.each([
    ['auth0|abc', [1]],
    [UUID, [2]],
    ['7', [3]],
    [7, [3]],
    ['07', []],
    ['7.0', []],
    ['99999999999999999999', []],
    ["' or 1=1 --", []],
  ])('the subject %j holds the text, uuid or integer keys %j', async (sub, held) => {
    expect(await ids('/badges', issuer.sign({ sub }))).toEqual(held);
  });

  test('the subject and the roles can come from any claim', async () => {
    await trusting({ ...issuer.trust, subjectClaim: 'app.uid', rolesClaim: 'https://app.example.test/roles' });
    const claims = { sub: UUID, app: { uid: 7 }, roles: ['admin'] };
    expect(await ids('/badges', issuer.sign(claims))).toEqual([3]);
    expect(await ids('/notes', issuer.sign(claims))).toEqual([]);
    expect(await ids('/notes', issuer.sign({ ...claims, 'https://app.example.test/roles': 'staff admin' }))).toEqual([
      1, 2, 3,
    ]);
  });

  test('a token confers no role without `rolesClaim`, and never a reserved one', async () => {
    const reserved = await issuer.sign({ sub: '1', roles: ['$tenant', 'user:7'], assigned: ['admin'] });
    expect([await ids('/notes', reserved), await statusOf(reserved, '/folders')]).toEqual([[], 403]);
    await trusting({ ...issuer.trust, rolesClaim: undefined });
    expect(await ids('/notes', issuer.sign({ sub: '1', roles: ['admin'] }))).toEqual([]);
  });

  test('a claim keeps a tenant to its rows, and a missing or misshapen one matches none', async () => {
    const token = await issuer.sign({ sub: '1', org: 'north' });
    expect(await ids('/notes', token)).toEqual([1]);
    expect((await api.request('PATCH', '/notes/1', { token, body: { tenant: 'south' } })).status).toBe(403);
    for (const org of [undefined, null, '', { neq: 'x' }, ['north', 'south']])
      expect(await ids('/notes', issuer.sign({ sub: '1', org }))).toEqual([]);
    expect(await ids('/badges', issuer.sign({ sub: '1', app: { badges: ['auth0|abc', 'x', null] } }))).toEqual([1]);
  });

  test("one issuer's token never passes as another's user", async () => {
    await trusting(issuer.trust, { ...second.trust, prefix: 'second:' });
    expect(await ids('/badges', second.sign({ sub: '7' }))).toEqual([4]);
    expect([
      await statusOf(issuer.sign({ sub: '7' }), '/folders'),
      await statusOf(second.sign({ sub: '7' }), '/folders'),
    ]).toEqual([200, 403]);
    expect([await ids('/notes', issuer.sign({ sub: '8' })), await ids('/notes', second.sign({ sub: '8' }))]).toEqual([
      [1, 2, 3],
      [],
    ]);
    expect(await statusOf(issuer.sign({ sub: 'second:7' }))).toBe(401);
    expect(await statusOf(second.sign({ sub: '7', iss: issuer.trust.issuer }))).toBe(401);
  });

  test('an app without built-in accounts has no account routes', async () => {
    expect((await api.request('POST', '/users/login', { body: {} })).body.error.code).toBe('ROUTE_NOT_FOUND');
  });
});

describe("an issuer's keys", () => {
  test('are fetched once for many tokens, and again after ten minutes', async () => {
    for (const sub of ['1', '2', '3']) expect(await statusOf(issuer.sign({ sub }))).toBe(200);
    expect(issuer.fetches).toBe(1);
    await letTimePass(api, 601);
    expect([await statusOf(issuer.sign({ sub: '4' })), issuer.fetches]).toEqual([200, 2]);
  });

  test('are fetched again for a new key, and a withdrawn key stops working', async () => {
    const old = await issuer.sign({ sub: '1' });
    expect(await statusOf(old)).toBe(200);
    issuer.keys = [await newKey()];
    await letTimePass(api, 61);
    expect([await statusOf(issuer.sign({ sub: '1' })), await statusOf(old)]).toEqual([200, 401]);
  });

  test.each(
    Object.entries({
      'drops the connection': (request) => request.destroy(),
      'answers 500': (_, response) => response.writeHead(500).end(),
      'answers with a page': (_, response) => response.end('<html>'),
      redirects: (_, response) => response.writeHead(302, { location: second.trust.jwksUrl }).end(),
    }),
  )('let nobody in while its server %s, and guests go on', async (_, failure) => {
    issuer.failure = failure;
    const { status, headers, body } = await api.request('GET', '/tags', { token: await issuer.sign({ sub: '1' }) });
    expect([status, body.error.code, headers.get('retry-after')]).toEqual([503, 'ISSUER_UNAVAILABLE', '2']);
    expect(await statusOf(undefined, '/tags')).toBe(200);
    issuer.failure = undefined;
    expect(await statusOf(issuer.sign({ sub: '1' }))).toBe(200);
  });

  test('outlast an outage only as long as they are cached', async () => {
    const token = await issuer.sign({ sub: '1' });
    await statusOf(token);
    issuer.failure = (request) => request.destroy();
    await letTimePass(api, 61);
    expect([await statusOf(token), await statusOf(issuer.sign({ sub: '2' }, await newKey()))]).toEqual([200, 503]);
    await letTimePass(api, 601);
    expect(await statusOf(token)).toBe(503);
  });
});

test.each([
  [[{ audience: '' }], 'needs both `issuer` and `audience`'],
  [[{ audience: [''] }], 'needs both `issuer` and `audience`'],
  [[{ jwksUrl: 'keys.json' }], 'needs an https `jwksUrl`'],
  [[{ algorithms: ['HS256'] }], 'public-key'],
  [[{ audiance: 'api' }], 'Did you mean `audience`?'],
  [[{}, { prefix: 'b:' }], 'already in use'],
  [[{}, { issuer: 'b' }], 'needs a `prefix`'],
  [[{ prefix: 'a' }, { issuer: 'b', prefix: 'ab' }], 'needs a `prefix` that starts no other'],
])('the issuers %j stop the start', async (changes, message) => {
  await expect(trusting(...changes.map((change) => ({ ...issuer.trust, ...change })))).rejects.toThrow(message);
});
