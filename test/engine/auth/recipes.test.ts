// Runs docs/issuer-recipes.md from the page's own code blocks. Only `jwksUrl` is replaced, by a key server on loopback.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { exportSPKI } from 'jose';
import { afterAll, describe, expect, test } from 'vitest';
import { codeBlocksOf } from '../../support/code-blocks.ts';
import { newKey, startIssuer } from '../../support/issuer.ts';
import { createScratchApp } from '../../support/scratch-app.ts';
import { startApi } from '../../support/start-api.ts';
import { restart } from '../access/fixtures/control.ts';
import { outcomeOf } from './outcome.ts';

const PAGE = 'docs/issuer-recipes.md';
const UUID = '3f2b8c1e-5d4a-4e6f-9a7b-0c1d2e3f4a5b';
const NEON = 'https://ep-example.aws.neon.tech';
const NEON_BRANCH = 'https://ep-branch.aws.neon.tech';
const UNTRUSTED = '`iss` names no trusted issuer';

// A trap is the cause that the log must give, and how the token differs from the good one: in claims, or in how it is sent.
const ISSUERS = {
  auth0: {
    claims: {
      iss: 'https://example.eu.auth0.com/',
      sub: 'auth0|6553da60',
      aud: ['https://api.example.com', 'https://example.eu.auth0.com/userinfo'],
      azp: 'your-client-id',
      scope: 'openid profile',
      'https://example.com/roles': ['editor'],
    },
    roles: ['editor'],
    traps: {
      'An opaque token': ['not a signed JWT', {}, { token: 'eyJhbGciOiJkaXIifQ..aXY.Y2lwaGVy.dGFn' }],
      'An ID token': ['`aud` has no', { aud: 'your-client-id', azp: undefined }],
      "A machine's token": ['`azp` has no', { sub: 'job@clients', azp: 'job', gty: 'client-credentials' }],
      'A token for an organization': ['`org_id` has no', { org_id: 'org_9ybs' }],
    },
  },
  clerk: {
    claims: {
      iss: 'https://clerk.example.com',
      sub: 'user_123',
      azp: 'https://app.example.com',
      sid: 'sess_123',
      v: 2,
      fva: [7, -1],
      sts: 'active',
      o: { id: 'org_north', slg: 'north', rol: 'admin' },
    },
    traps: {
      'A token for another origin': ['`azp` has no', { azp: 'https://blog.example.com' }],
      'A token without `azp`': ['`azp` is missing', { azp: undefined }],
      'A pending session': ['`sts` has no', { sts: 'pending' }],
    },
  },
  supabase: {
    alg: 'ES256',
    claims: {
      iss: 'https://your-project.supabase.co/auth/v1',
      sub: UUID,
      aud: 'authenticated',
      role: 'authenticated',
      aal: 'aal1',
      is_anonymous: false,
      app_metadata: { provider: 'email', roles: ['editor'] },
      user_metadata: { roles: ['admin'] },
    },
    roles: ['editor'],
    traps: {
      'An anonymous user': ['`is_anonymous` has no', { is_anonymous: true }],
      'A token signed with the legacy secret': ['algorithm is not accepted', {}, { alg: 'HS256' }],
      'The `anon` key': [UNTRUSTED, { iss: 'supabase', role: 'anon', sub: undefined }, { alg: 'HS256' }],
    },
  },
  neon: {
    alg: 'EdDSA',
    claims: { iss: NEON, aud: NEON, sub: UUID, id: UUID, role: 'authenticated', emailVerified: false, banned: false },
    traps: {
      'An anonymous token': ['`role` has no', { role: 'anonymous' }],
      'A token from another branch': [UNTRUSTED, { iss: NEON_BRANCH, aud: NEON_BRANCH }],
      "The session cookie's value": ['not a signed JWT', {}, { token: 'c2Vzc2lvbg.c2lnbmF0dXJl' }],
    },
  },
  cognito: {
    claims: {
      iss: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Example',
      sub: UUID,
      client_id: 'your-client-id',
      token_use: 'access',
      scope: 'aws.cognito.signin.user.admin',
      'cognito:groups': ['editor'],
    },
    roles: ['editor'],
    traps: {
      'An ID token': ['`token_use` has no', { token_use: 'id', aud: 'your-client-id', client_id: undefined }],
      'A token for another app client': ['`client_id` has no', { client_id: 'other' }],
    },
  },
  firebase: {
    claims: {
      iss: 'https://securetoken.google.com/your-project',
      aud: 'your-project',
      sub: 'Xy7kQ2',
      user_id: 'Xy7kQ2',
      firebase: { identities: {}, sign_in_provider: 'google.com' },
      roles: ['editor'],
    },
    roles: ['editor'],
    traps: {
      'An anonymous user': ['sign_in_provider` has no', { firebase: { sign_in_provider: 'anonymous' } }],
      "Another project's token": [UNTRUSTED, { iss: 'https://securetoken.google.com/other', aud: 'other' }],
    },
  },
  keycloak: {
    claims: {
      iss: 'https://id.example.com/realms/main',
      aud: ['api.example.com', 'account'],
      sub: UUID,
      typ: 'Bearer',
      azp: 'web',
      realm_access: { roles: ['offline_access'] },
      resource_access: { api: { roles: ['admin'] }, 'api.example.com': { roles: ['editor'] } },
    },
    roles: ['editor'],
    traps: {
      'A token for `account` alone': ['`aud` has no', { aud: 'account' }],
      'An ID token': ['`typ` has no', { typ: 'ID' }],
    },
  },
  entra: {
    claims: {
      iss: 'https://login.microsoftonline.com/your-tenant-id/v2.0',
      aud: 'your-api-client-id',
      sub: 'pairwise',
      oid: UUID,
      tid: 'your-tenant-id',
      ver: '2.0',
      scp: 'files.read access_as_user',
      roles: ['editor'],
    },
    id: UUID,
    roles: ['editor'],
    traps: {
      'A version 1 token': [UNTRUSTED, { iss: 'https://sts.windows.net/your-tenant-id/', ver: '1.0' }],
      "Another tenant's token": [UNTRUSTED, { iss: 'https://login.microsoftonline.com/other/v2.0', tid: 'other' }],
      'A token for Microsoft Graph': ['`aud` has no', { aud: '00000003-0000-0000-c000-000000000000' }],
      'An ID token': ['`scp` is missing', { scp: undefined, nonce: 'n' }],
      "An application's own token": ['`scp` is missing', { scp: undefined, sub: UUID, idtyp: 'app' }],
    },
  },
  access: {
    header: 'Cf-Access-Jwt-Assertion',
    claims: {
      iss: 'https://your-team.cloudflareaccess.com',
      aud: ['your-application-aud-tag'],
      sub: UUID,
      type: 'app',
    },
    traps: {
      "Another application's token": ['`aud` has no', { aud: ['other'] }],
      'A service token': ['`sub` holds no usable id', { sub: '', common_name: 'e367.access' }],
      'The token in `Authorization`': ['belongs in the header', {}, { header: 'Authorization' }],
      'A form posted by another site': ['may be forged', {}, { form: true }],
    },
  },
};

const blocks = codeBlocksOf(PAGE);
const recipes = readFileSync(PAGE, 'utf8')
  .split('\n## ')
  .slice(1)
  .map((text) => ({
    name: /^\/\/ functions\/issuers\/(\w+)\.ts$/m.exec(text)[1],
    refused: [...text.matchAll(/^\| (.*?) +\|/gm)].slice(2).map(([, cell]) => cell),
  }));

const server = await startIssuer();
server.keys = await Promise.all(['RS256', 'ES256', 'EdDSA'].map((alg) => newKey(alg)));
const pem = await exportSPKI(server.keys[0].publicKey);
const folder = createScratchApp();
const withKeys = codeBlocksOf('docs/issuers.md').find(({ path }) => path === 'functions/issuers.ts');
for (const { path, code } of [...blocks, withKeys]) if (path) folder.write(path, code);
folder.write(
  'functions/worker.ts',
  `import { createApi, defineMethod } from 'rowgate';
  import { restartable } from ${JSON.stringify(resolve('test/engine/access/fixtures/restartable.ts'))};
  import { resources, roles } from '../policies/organizations.ts';
  import * as schema from '../schema/documents.ts';
  ${recipes.map(({ name }) => `import { issuers as ${name} } from './issuers/${name}.ts';`).join('\n')}
  import { issuers as withKeys } from './issuers.ts';
  const recipes = { ${recipes.map(({ name }) => name)} };
  const handler = ({ caller }) => ({ id: caller.id, roles: caller.roles });
  const methods = { me: defineMethod(schema, { resource: 'documents', verb: ['GET', 'POST'], path: '/me', handler }) };
  // The first API is built while the Worker starts, when workerd allows less than in a request.
  const first = withKeys({ CLERK_JWT_KEY: ${JSON.stringify(pem)} });
  export default restartable(({ name, changes, policy }) => {
    const local = (issuer) => ({ ...issuer, ...changes, jwksUrl: '${server.trust.jwksUrl}' });
    const issuers = name === 'withKeys' ? withKeys : name ? recipes[name].map(local) : first;
    return createApi({ schema, resources, roles, methods, policy, issuers, strictWrites: true });
  });`,
);
const api = await startApi({
  worker: join(folder.root, 'functions/worker.ts'),
  schema: join(folder.root, 'schema/documents.ts'),
  env: { CLERK_JWT_KEY: pem },
});
afterAll(() => Promise.all([api.stop(), server.stop(), folder.remove()]));

const POLICY = `${blocks.find(({ language }) => language === 'csv').code}
p, $authenticated, documents, me, allow
p, admin, documents, *, allow`;

async function requestOf(name, changes = {}, manner = {}) {
  const { claims, alg = 'RS256', header = 'Authorization', form, token } = { ...ISSUERS[name], ...manner };
  const key = server.keys.find((one) => one.alg === alg) ?? { alg, privateKey: Buffer.alloc(32, 'secret') };
  const sent = token ?? (await server.sign({ aud: undefined, ...claims, ...changes }, key));
  const headers = { [header]: header === 'Authorization' ? `Bearer ${sent}` : sent };
  return form ? { headers: { ...headers, 'Sec-Fetch-Site': 'cross-site' }, body: new URLSearchParams() } : { headers };
}

test('every recipe and every refused token on the page is tested', () => {
  expect(recipes).toEqual(Object.entries(ISSUERS).map(([name, { traps }]) => ({ name, refused: Object.keys(traps) })));
});

test.each(Object.keys(ISSUERS))('the recipe for %s lets its user in, and refuses each trap', async (name) => {
  const { claims, id = claims.sub, roles = [], traps } = ISSUERS[name];
  await restart(api, POLICY, { name });
  expect((await api.request('GET', '/me', await requestOf(name))).body).toEqual({ id: `${name}:${id}`, roles });
  for (const [trap, [cause, changes, manner]] of Object.entries(traps)) {
    const outcome = await outcomeOf(api, 'POST', '/me', await requestOf(name, changes, manner));
    expect(outcome, trap).toMatch(manner?.form ? /^403 / : /^401 /);
    expect(outcome, trap).toContain(cause);
  }
});

test.each([undefined, 'withKeys'])("Clerk's PEM key works from the start, and from a variable (%s)", async (name) => {
  await restart(api, POLICY, { name });
  expect((await api.request('GET', '/me', await requestOf('clerk'))).body.id).toBe('clerk:user_123');
});

describe("Clerk's role in an organization", () => {
  test("holds on that organization's rows only", async () => {
    await restart(api, POLICY, { name: 'clerk' });
    const as = async (o, method, path, body?) =>
      (await api.request(method, path, { ...(await requestOf('clerk', { o, sts: undefined })), body })).status;
    const member = { id: 'org_north', rol: 'member' };
    const admin = { id: 'org_north', rol: 'admin' };
    expect(await as(member, 'POST', '/documents', { title: 'Plan' })).toBe(200);
    expect(await as(member, 'POST', '/documents', { title: 'Mine', managedBy: 'member' })).toBe(422);
    expect(await as(member, 'GET', '/documents/1')).toBe(200);
    expect(await as(member, 'DELETE', '/documents/1')).toBe(403);
    expect(await as({ id: 'org_south', rol: 'admin' }, 'PATCH', '/documents/1', { title: 'Ours' })).toBe(404);
    expect(await as(undefined, 'GET', '/documents/1')).toBe(404);
    expect(await as(admin, 'PATCH', '/documents/1', { title: 'New plan' })).toBe(200);
    expect(await as(admin, 'DELETE', '/documents/1')).toBe(200);
  });

  test.each(['o.rol', 'o.per', 'org_role', 'org_permissions'])('cannot be made global as %s', async (rolesClaim) => {
    await expect(restart(api, POLICY, { name: 'clerk', changes: { rolesClaim } })).rejects.toThrow('admin everywhere');
  });

  test('can be a named role in an app for one organization', async () => {
    await restart(api, POLICY, { name: 'clerk', changes: { rolesClaim: 'o.rol', require: { 'o.id': 'org_north' } } });
    expect((await api.request('GET', '/me', await requestOf('clerk'))).body.roles).toEqual(['admin']);
    const stranger = await requestOf('clerk', { o: { id: 'org_south', rol: 'admin' } });
    expect((await api.request('GET', '/me', stranger)).status).toBe(401);
  });
});
