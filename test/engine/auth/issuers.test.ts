import { generateKeyPairSync } from 'node:crypto';
import { exportJWK, exportPKCS8, exportSPKI, SignJWT, UnsecuredJWT } from 'jose';
import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { createAuthenticate } from '../../../functions/engine/auth/authenticate.ts';
import { newKey, startIssuer } from '../../support/issuer.ts';
import { RUNTIME } from '../../support/start-api.ts';
import { letTimePass } from '../access/fixtures/control.ts';
import { startNotes } from '../access/fixtures/start-notes.ts';
import { CERTIFICATE, SIGNED_BY_CERTIFICATE } from './certificate.ts';
import { outcomeOf } from './outcome.ts';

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
const outcome = async (token, headers?) => outcomeOf(api, 'GET', '/members', { token: await token, headers });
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
      expired: () => signed({ exp: now() - 5 }),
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

  test.skipIf(RUNTIME === 'node')(
    "are fetched by each request that lacks them, so none waits for another's fetch",
    async () => {
      const stalled = new Promise((resolve) => {
        issuer.failure = (_, response) => resolve(response);
      });
      const first = statusOf(issuer.sign({ sub: '1' }));
      const fetching = await stalled;
      issuer.failure = undefined;
      expect([await statusOf(issuer.sign({ sub: '2' })), issuer.fetches]).toEqual([200, 2]);
      fetching.writeHead(500).end();
      expect([await first, await statusOf(issuer.sign({ sub: '3' }))]).toEqual([503, 200]);
    },
  );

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

describe('`require`', () => {
  const { audience: _, ...withoutAudience } = issuer.trust;
  test.each([
    [
      { azp: 'web' },
      [{ azp: 'web', aud: undefined }, { azp: ['x', 'web'] }],
      [{}, { azp: 'Web' }, { azp: 'x web' }, { azp: [] }],
    ],
    [
      { azp: ['web', 'app'], v: 2 },
      [{ azp: 'app', v: 2 }],
      [{ azp: 'app' }, { azp: 'app', v: '2' }, { azp: 'x', v: 2 }],
    ],
    [{ anon: false }, [{ anon: false }], [{}, { anon: null }, { anon: 0 }, { anon: 'false' }, { anon: true }]],
    [
      { v: 0, org: null },
      [{ v: 0 }, { v: 0, org: null }],
      [
        { v: 0, org: '' },
        { v: 0, org: false },
        { v: 0, org: [null, 'a'] },
      ],
    ],
    [{ scope: 'read' }, [{ scope: 'openid read' }, { scope: ['read'] }], [{ scope: 'read:all' }]],
    [
      { 'a.b.c': 1 },
      [{ a: { b: { c: 1 } } }, { a: { b: {}, 'b.c': 1 } }, { 'a.b': { c: 1 } }],
      [{ a: null }, { a: { b: { c: 2 }, 'b.c': 1 } }],
    ],
    [
      { 'https://example.test/app.plan': 'paid' },
      [{ 'https://example.test/app': { plan: 'paid' } }],
      [{ plan: 'paid' }],
    ],
    [{ 'constructor.name': 'Object' }, [], [{}]],
  ])('%j stands in for the audience', async (require, passing, failing) => {
    await trusting({ ...withoutAudience, require });
    for (const claims of [...passing, ...failing])
      expect(await statusOf(issuer.sign({ sub: '1', ...claims })), JSON.stringify(claims)).toBe(
        passing.includes(claims) ? 200 : 401,
      );
  });

  test('leaves an audience in force', async () => {
    await trusting({ ...issuer.trust, require: { azp: 'web' } });
    const statuses = [{ azp: 'web' }, { azp: 'web', aud: 'other' }, {}].map((claims) =>
      statusOf(issuer.sign({ sub: '1', ...claims })),
    );
    expect(await Promise.all(statuses)).toEqual([200, 401, 401]);
  });

  test.each([{}, { require: { org: null } }, { require: { azp: ['web', null] } }])(
    '%j cannot stand in for it',
    async (more) => {
      await expect(trusting({ ...withoutAudience, ...more })).rejects.toThrow('in place of `audience`');
    },
  );
});

describe("an issuer's own header", () => {
  const ORIGIN = 'https://app.example.test';
  const proxied = { ...second.trust, prefix: 'second:', header: 'X-Assertion' };
  const badges = async (headers, token?) =>
    (await api.request('GET', '/badges', { headers, token })).body.map(({ id }) => id);
  beforeEach(() => app.restart(POLICY, { issuers: [issuer.trust, proxied], cors: [ORIGIN] }));

  test("carries that issuer's tokens and no others, even once they are cached", async () => {
    const [usual, own] = [await issuer.sign({ sub: '7' }), await second.sign({ sub: '7' })];
    expect([
      await badges({ 'x-assertion': own }),
      await badges({ 'x-assertion': `Bearer ${own}` }),
      await badges({}, usual),
    ]).toEqual([[4], [4], [3]]);
    expect(await outcome(own)).toMatch(/^401 .* belongs in the header `x-assertion`/);
    expect(await statusOf(undefined, `/tags?access_token=${own}`)).toBe(401);
    expect(await outcome(undefined, { 'x-assertion': usual })).toMatch(/^401 .* belongs in the header `authorization`/);
  });

  test('yields to `Authorization`, and is no fallback for it', async () => {
    const own = await second.sign({ sub: '7' });
    const headers = { 'x-assertion': own };
    expect([await badges(headers, await issuer.sign({ sub: '7' })), await badges(headers, own)]).toEqual([[3], [4]]);
    expect(await outcome('opaque', headers)).toMatch(/^401/);
  });

  test("is refused beside another issuer's, and is a guest's when empty", async () => {
    await trusting({ ...issuer.trust, header: 'X-Other' }, proxied);
    const headers = { 'x-other': await issuer.sign({ sub: '7' }), 'x-assertion': await second.sign({ sub: '7' }) };
    expect(await outcome(undefined, headers)).toBe('401 the token is given both in `x-other` and in `x-assertion`');
    expect(await outcomeOf(api, 'GET', '/tags', { headers: { 'x-other': '' } })).toBe('200');
  });

  test('can be `Authorization`, which changes nothing', async () => {
    await trusting({ ...issuer.trust, header: 'Authorization' });
    expect(await statusOf(issuer.sign({ sub: '7' }))).toBe(200);
  });

  test('is in `Vary`, in a preflight and in the OpenAPI document', async () => {
    expect((await api.request('GET', '/tags')).headers.get('vary')).toBe('Authorization, x-assertion, Origin');
    const asked = {
      origin: ORIGIN,
      'access-control-request-method': 'GET',
      'access-control-request-headers': 'x-assertion',
    };
    const { headers } = await fetch(`${api.url}/tags`, { method: 'OPTIONS', headers: asked });
    expect([headers.get('access-control-allow-headers'), headers.get('access-control-allow-credentials')]).toEqual([
      'x-assertion',
      null,
    ]);
    const { security, components } = await (await fetch(`${api.url}/openapi.json`)).json();
    expect(security).toEqual([{ bearer: [] }, { 'header.x-assertion': [] }, {}]);
    expect(components.securitySchemes['header.x-assertion']).toEqual({
      type: 'apiKey',
      in: 'header',
      name: 'x-assertion',
    });
  });

  test('does not let another site post a form as the user', async () => {
    await app.restart('p, $authenticated, notes, report, allow', { issuers: [proxied] });
    const token = await second.sign({ sub: '7' });
    const post = async (headers, body?) =>
      (await api.request('POST', '/report', { headers: { 'x-assertion': token, ...headers }, body })).status;
    for (const from of [
      { 'sec-fetch-site': 'cross-site' },
      { 'sec-fetch-site': 'same-site' },
      { origin: ORIGIN },
      { origin: 'null' },
    ])
      expect([await post(from), await post(from, new URLSearchParams()), await post(from, {})]).toEqual([
        403, 403, 204,
      ]);
    for (const from of [{}, { 'sec-fetch-site': 'same-origin' }, { origin: api.url }])
      expect(await post(from)).toBe(204);
  });
});

const rsa = await newKey('RS256');
const pem = await exportSPKI(rsa.publicKey);
const privateJwk = await exportJWK(rsa.privateKey);
const privatePem = await exportPKCS8(rsa.privateKey);

describe('keys in code', () => {
  const given = (keys) => trusting({ ...issuer.trust, jwksUrl: undefined, keys });
  test.each(
    Object.entries({
      'a JWKS': { keys: [firstKey.jwk, rsa.jwk] },
      'a JWK': rsa.jwk,
      'a JWK without an id': { ...rsa.jwk, kid: undefined },
      'JSON text with a byte-order mark': `\uFEFF${JSON.stringify({ keys: [rsa.jwk] }, null, 2)}\r\n`,
      PEM: pem,
      'PEM from Windows': `\uFEFF${pem.replaceAll('\n', '\r\n')}\r\n`,
      'PEM on one line': pem.replaceAll('\n', ''),
      'PEM with spaces for line breaks': pem.replaceAll('\n', ' '),
      'PEM with escaped line breaks': pem.replaceAll('\n', '\\n'),
    }),
  )('can be %s, and nothing is fetched', async (_, keys) => {
    await given(keys);
    const token = await issuer.sign({ sub: '1' }, rsa);
    const altered = (await issuer.sign({ sub: '2' }, rsa)).replace(/[^.]+$/, token.split('.')[2]);
    expect([await statusOf(token), await statusOf(altered), issuer.fetches]).toEqual([200, 401, 0]);
  });

  test('can be several without ids, each of which is tried', async () => {
    const keys = [firstKey, await newKey(), await newKey('EdDSA')];
    const pems = await Promise.all(keys.map(({ publicKey }) => exportSPKI(publicKey)));
    for (const form of [pems, pems.join('\n')]) {
      await given(form);
      for (const key of keys) expect(await statusOf(issuer.sign({ sub: '1' }, key))).toBe(200);
      expect(await outcome(issuer.sign({ sub: '1' }, await newKey()))).toMatch(/^401 .*signature does not match/);
      expect(await outcome(issuer.sign({ sub: '1', aud: 'other' }, keys[1]))).toMatch(/^401 .*`aud`/);
    }
  });

  test('can be a certificate', async () => {
    await given(CERTIFICATE);
    expect(await statusOf(SIGNED_BY_CERTIFICATE)).toBe(200);
  });

  test.each([
    ['a private JWK', { keys: [rsa.jwk, privateJwk] }, 'public keys only'],
    ['a private JWK as text', JSON.stringify(privateJwk), 'public keys only'],
    ['a private PEM', `${pem}\n${privatePem}`, 'public keys only'],
    ['a symmetric JWK', { kty: 'oct', k: 'sensitive' }, 'public keys only'],
    ['a shared secret', 'sensitive', 'unreadable'],
    ['broken JSON', '{"k": sensitive}', 'unreadable'],
    ['a PEM that is cut off', `${pem}\n${pem.slice(0, 100)}`, 'unreadable'],
    ['a PEM that has lost a line', pem.replace(/\n.*/, ''), 'unreadable'],
    ['a JWK without its numbers', { kty: 'RSA' }, 'unreadable'],
    ['an empty set', { keys: [] }, 'empty'],
    ['an empty text', '', 'empty'],
    [
      'a short RSA key',
      generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ format: 'jwk' }),
      '2048 bits',
    ],
  ])('cannot be %s', async (_, keys, problem) => {
    const { message } = await given(keys).catch((error) => error);
    expect(message).toContain(problem);
    expect(message).not.toMatch(/sensitive|MII/);
  });
});

// A function cannot be posted to the fixture's Worker, so these run in this process.
describe('keys from a function', () => {
  const name = issuer.trust.issuer;
  const setOf = (...keys) => ({ keys: keys.map(({ jwk }) => jwk) });
  const read = vi.fn();
  let authenticate: ReturnType<typeof createAuthenticate>;
  const wait = (seconds) => vi.advanceTimersByTimeAsync(seconds * 1000);
  async function attempt(key) {
    const headers = key && { authorization: `Bearer ${await issuer.sign({ sub: '1' }, key)}` };
    try {
      await authenticate(new Request('http://localhost/', { headers }), undefined, {});
      return 'accepted';
    } catch (error) {
      return error;
    }
  }
  const codeOf = (key?) => attempt(key).then((result) => result.code ?? result);
  /** Starts a request whose read does not end until `finish` is called. */
  async function stall(key) {
    const started = Promise.withResolvers();
    read.mockImplementationOnce(() => new Promise((finish) => started.resolve(finish)));
    return { code: codeOf(key), finish: await started.promise };
  }

  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
    read.mockReset().mockResolvedValue(setOf(firstKey));
    authenticate = createAuthenticate([{ issuer: name, audience: 'api', keys: read }], false);
  });
  afterEach(() => vi.useRealTimers());

  test('are read for the first token, and again after ten minutes', async () => {
    expect([await codeOf(), read.mock.calls.length]).toEqual(['accepted', 0]);
    await codeOf(firstKey);
    await wait(599);
    expect([await codeOf(firstKey), read.mock.calls.length]).toEqual(['accepted', 1]);
    read.mockResolvedValue(setOf(rsa));
    await wait(1);
    expect([await codeOf(firstKey), read.mock.calls.length]).toEqual(['INVALID_TOKEN', 2]);
  });

  test('are read again for an unknown key id, at most once in two seconds', async () => {
    await codeOf(firstKey);
    read.mockResolvedValue(setOf(firstKey, rsa));
    expect([await codeOf(rsa), read.mock.calls.length]).toEqual(['INVALID_TOKEN', 1]);
    await wait(2);
    expect([await codeOf(rsa), await codeOf(await newKey())]).toEqual(['accepted', 'INVALID_TOKEN']);
    expect(read).toHaveBeenCalledTimes(2);
  });

  test('can be in any form of keys in code', async () => {
    read.mockResolvedValue(pem);
    expect(await codeOf(rsa)).toBe('accepted');
  });

  test.each([
    ['rejects', () => Promise.reject(new TypeError('sensitive')), '`keys` failed with TypeError'],
    ['throws', () => JSON.parse('sensitive'), '`keys` failed with SyntaxError'],
    ['gives nothing', async () => undefined, 'empty or unreadable'],
    ['gives an empty set', async () => setOf(), 'empty or unreadable'],
    ['gives a private key', async () => ({ keys: [firstKey.jwk, privateJwk] }), 'public keys only'],
  ])('let nobody in while it %s, and the failure is not kept', async (_, failure, cause) => {
    read.mockImplementationOnce(failure);
    const error = await attempt(firstKey);
    expect([error.statusCode, error.code]).toEqual([503, 'ISSUER_UNAVAILABLE']);
    expect(JSON.stringify(error)).toContain(cause);
    expect(JSON.stringify(error)).not.toContain('sensitive');
    expect(await codeOf(firstKey)).toBe('accepted');
  });

  test('outlast a failure only as long as they are cached', async () => {
    await codeOf(firstKey);
    read.mockRejectedValue(new Error());
    await wait(2);
    expect([await codeOf(rsa), await codeOf(firstKey)]).toEqual(['ISSUER_UNAVAILABLE', 'accepted']);
    await wait(598);
    expect(await codeOf(firstKey)).toBe('ISSUER_UNAVAILABLE');
  });

  test('are read by each request that lacks them, and a read gets three seconds', async () => {
    const { code } = await stall(firstKey);
    expect(await codeOf(firstKey)).toBe('accepted');
    await wait(3);
    expect(await code).toBe('ISSUER_UNAVAILABLE');
  });

  test('do not get a withdrawn key back from a slow read', async () => {
    const { code, finish } = await stall(rsa);
    await codeOf(firstKey);
    finish(setOf(rsa));
    expect([await code, await codeOf(rsa), await codeOf(firstKey)]).toEqual([
      'INVALID_TOKEN',
      'INVALID_TOKEN',
      'accepted',
    ]);
  });
});

test('the log says why a token was refused, and holds nothing of the token', async () => {
  const name = issuer.trust.issuer;
  await trusting({ ...issuer.trust, require: { azp: 'web' } });
  const signed = (claims, key?) => issuer.sign({ sub: 'sensitive', azp: 'web', ...claims }, key);
  const critical = Buffer.from('{"alg":"ES256","crit":["sensitive"],"sensitive":1}').toString('base64url');
  for (const [token, reason] of [
    ['sensitive', 'the token is not a signed JWT'],
    [signed({ iss: 'sensitive' }), 'the claim `iss` names no trusted issuer'],
    [signed({ iss: name.slice(0, -1) }), `${name}: the claim \`iss\` differs by a slash at its end`],
    [signed({ aud: 'sensitive' }), `${name}: the claim \`aud\` has no accepted value`],
    [signed({ azp: 'sensitive' }), `${name}: the claim \`azp\` has no accepted value`],
    [signed({ exp: undefined }), `${name}: the claim \`exp\` is missing`],
    [signed({ exp: 1 }), `${name}: the token has expired`],
    [signed({ sub: ['sensitive'] }), `${name}: the claim \`sub\` holds no usable id`],
    [signed({}, { ...firstKey, kid: 'sensitive' }), `${name}: no key has the token's key id and algorithm`],
    [(await signed({})).replace(/^[^.]+/, critical), `${name}: the token is malformed`],
  ])
    expect(await outcome(token)).toBe(`401 ${reason}`);
  expect(api.logs.join()).not.toMatch(/sensitive|eyJ/);
  const { body } = await api.request('GET', '/tags', { token: await signed({ azp: 'other' }) });
  expect(body.error.message).toMatch(/^The token is not valid\./);
});

test.each([
  [[{ require: {} }], 'at least one claim'],
  [[{ require: ['azp'] }], 'at least one claim'],
  [[{ require: { azp: '' } }], 'needs a value for `azp`'],
  [[{ require: { azp: [] } }], 'needs a value for `azp`'],
  [[{ require: { o: { id: 'a' } } }], 'a nested claim is written as "a.b"'],
  [[{ header: 'X-Token: ' }], 'the name of a header'],
  [[{ header: 'Cookie' }], 'the name of a header'],
  [[{ keys: 'any' }], 'only one of them'],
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
