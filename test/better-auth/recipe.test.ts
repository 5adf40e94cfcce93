// Runs docs/better-auth.md from the page's own code blocks, with the real Better Auth.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { decodeJwt } from 'jose';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadModule } from '../../toolkit/load-app.ts';
import { bundleWorker } from '../../toolkit/testing/bundle-worker.ts';
// `rowgate/testing`, which this folder's own package.json keeps from resolving by name.
import { startApi } from '../../toolkit/testing/index.ts';
import { runNode } from '../support/scratch-app.ts';
import { dependenciesOf, PAGE, writeApp } from './write-app.ts';

// Not the address that requests go to, which shows that nothing is taken from the request or fetched from this URL.
const ORIGIN = 'https://app.example.test';
const PASSWORD = 'opensesame';
const PRIVATE = ['session', 'account', 'verification', 'jwks', 'rateLimit'];
const ENV = {
  BETTER_AUTH_URL: `${ORIGIN}/`,
  BETTER_AUTH_SECRET: 'only-for-tests-0123456789-abcdefghijklmnop',
  JWT_SECRET: undefined,
};

const app = writeApp();
afterAll(app.remove);
const worker = join(app.root, 'functions/worker.ts');
const api = await startApi({ worker, schema: join(app.root, 'schema/index.ts'), env: ENV });
afterAll(api.stop);

/** Another isolate on the same data. */
async function startAnother(env = {}) {
  const other = await startApi({ worker, database: api.databaseUrl, env: { ...ENV, ...env } });
  onTestFinished(other.stop);
  return other;
}

let addresses = 0;

/** A browser's part: an address of its own, an `Origin`, and cookies. */
function newBrowser(on = api) {
  const own = { origin: ORIGIN, 'cf-connecting-ip': `192.0.2.${++addresses}`, cookie: '' };
  function remember({ headers }) {
    const cookies = headers.getSetCookie().map((cookie) => cookie.split(';')[0]);
    if (cookies.length > 0) own.cookie = cookies.join('; ');
  }
  async function send(method, path, body?, headers?) {
    const answer = await on.request(method, `/api/auth${path}`, { body, headers: { ...own, ...headers } });
    remember(answer);
    return answer;
  }
  return { headers: own, remember, send };
}

async function signUp(name) {
  const browser = newBrowser();
  const email = `${name}@example.test`;
  const { status, text, body } = await browser.send('POST', '/sign-up/email', { name, email, password: PASSWORD });
  expect(status, text + api.logs.join('\n')).toBe(200);
  return { ...browser, email, id: body.user.id, token: (await browser.send('GET', '/token')).body.token };
}

const as = ({ token }, method, path, body?) => api.request(method, `/api${path}`, { token, body });
const owner = await signUp('owner');
const outsider = await signUp('outsider');
const admin = await signUp('admin');
await api.sql("insert into role_assignments (user_id, role) values ($1, 'admin')", [admin.id]);
const note = await as(owner, 'POST', '/notes', { title: 'Private' });

describe('the app', () => {
  test('type-checks', async () => {
    const { code, output } = await runNode([resolve('node_modules/typescript/bin/tsc')], app.root).done;
    expect([output, code]).toEqual(['', 0]);
  });

  test('passes `rowgate check --strict`', async () => {
    const { code, output } = await app.rowgate(['check', '--strict']).done;
    expect(code, output).toBe(0);
  });

  test('installs the versions that are tested', () => {
    const [auth, neon] = [
      dependenciesOf('test/better-auth')['better-auth'],
      dependenciesOf('.')['@neondatabase/serverless'],
    ];
    expect(readFileSync(PAGE, 'utf8')).toContain(`better-auth@${auth} @neondatabase/serverless@${neon}\n`);
  });

  test.each(['drizzle-orm', 'hono', 'zod', '@neondatabase/serverless', 'better-auth'])(
    'bundles one %s',
    async (name) => {
      // esbuild names each module in a comment.
      const folders = (await bundleWorker(worker)).match(new RegExp(`^// \\S*node_modules/${name}/`, 'gm'));
      expect([...new Set(folders)]).toHaveLength(1);
    },
  );
});

describe('a token', () => {
  test('names the user and the configured origin, and nothing else, for five minutes', () => {
    const claims = decodeJwt(owner.token);
    expect(claims).toEqual({ sub: owner.id, iss: ORIGIN, aud: ORIGIN, iat: claims.iat, exp: claims.iat + 300 });
  });

  test("holds the row roles on its user's rows", async () => {
    expect(note.body).toEqual({ id: 1, ownerId: owner.id, title: 'Private' });
    expect((await as(owner, 'GET', '/notes')).body).toEqual([note.body]);
    expect((await as(owner, 'GET', '/users')).body).toMatchObject([{ id: owner.id, email: owner.email }]);
  });

  test('gives another user nothing', async () => {
    expect((await as(outsider, 'GET', '/notes')).body).toEqual([]);
    const answers = [
      await as(outsider, 'GET', '/notes/1'),
      await as(outsider, 'PATCH', '/notes/1', { title: 'Mine' }),
      await as(outsider, 'GET', `/users/${owner.id}`),
      await as(outsider, 'POST', '/notes', { title: 'Forged', ownerId: owner.id }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([404, 404, 404, 403]);
  });

  test('makes a read one round trip once the keys are cached, even if it is new', async () => {
    const { token } = await signUp('newcomer');
    await as(owner, 'GET', '/notes');
    for (const user of [owner, { token }]) {
      const before = api.trips();
      expect([(await as(user, 'GET', '/notes')).status, api.trips() - before]).toEqual([200, 1]);
    }
  });

  test('is 401 if it is tampered with, and the session cookie is no token', async () => {
    const token = outsider.token.replace(/\..*\./, `.${owner.token.split('.')[1]}.`);
    const { status, body } = await as({ token }, 'GET', '/notes');
    expect([status, body.error.code]).toEqual([401, 'INVALID_TOKEN']);
    expect((await api.request('GET', '/api/notes', { headers: owner.headers })).status).toBe(401);
  });

  test('outlives a sign-out, after which there is no new one, but not a stored denial', async () => {
    const user = await signUp('leaver');
    const { cookie } = user.headers;
    expect((await user.send('POST', '/sign-out', {})).status).toBe(200);
    expect((await user.send('GET', '/token', undefined, { cookie })).status).toBe(401);
    expect((await as(user, 'GET', '/notes')).status).toBe(200);
    await as(admin, 'POST', '/policies', { ptype: 'p', v0: `user:${user.id}`, v1: '*', v2: '*', v3: 'deny' });
    expect((await as(user, 'GET', '/notes')).status).toBe(403);
  });
});

describe('under a wildcard line', () => {
  test.each(PRIVATE)('`%s` is not served', async (name) => {
    for (const [method, path] of [
      ['GET', `/${name}`],
      ['POST', `/${name}`],
      ['GET', `/${name}/count`],
      ['GET', `/users/${owner.id}/${name}`],
    ])
      expect((await as(admin, method, path)).body.error.code, path).toBe('ROUTE_NOT_FOUND');
    expect((await as(admin, 'GET', `/users?filter[include]=${name}`)).status).toBe(400);
    expect((await as(admin, 'POST', '/batch', [{ method: 'GET', path: `/${name}` }])).text).toContain(
      'ROUTE_NOT_FOUND',
    );
  });

  test('the OpenAPI document has no private table, and the list above is complete', async () => {
    expect(Object.keys(await loadModule(join(app.root, 'schema/auth.ts'))).sort()).toEqual(PRIVATE.toSorted());
    const { text } = await as(admin, 'GET', '/openapi.json');
    expect(text).toContain('emailVerified');
    expect(text).not.toMatch(/privateKey|refreshToken|userAgent|"identifier"|lastRequest/);
  });

  test("a user's name can be changed, but not what a sign-in rests on", async () => {
    const change = async (body) => (await as(admin, 'PATCH', `/users/${outsider.id}`, body)).status;
    const changes = [{ name: 'renamed' }, { email: 'other@example.test' }, { emailVerified: true }, { id: 'other' }];
    expect(await Promise.all(changes.map(change))).toEqual([200, 422, 422, 422]);
  });
});

describe('the keys', () => {
  const read = async (on, { token }) => (await on.request('GET', '/api/notes', { token })).status;

  test('are read by a new isolate for many requests at once', async () => {
    const other = await startAnother();
    expect(await Promise.all([owner, outsider, admin, owner].map((user) => read(other, user)))).toEqual([
      200, 200, 200, 200,
    ]);
  });

  test('give 503 while they cannot be read', async () => {
    const other = await startAnother();
    await api.sql('alter table auth_keys rename to away');
    const { status, body } = await other.request('GET', '/api/notes', { token: owner.token });
    await api.sql('alter table away rename to auth_keys');
    expect([status, body.error.code, await read(other, owner)]).toEqual([503, 'ISSUER_UNAVAILABLE', 200]);
  });
});

describe('Better Auth', () => {
  const signIn = (browser, password, headers?) =>
    browser.send('POST', '/sign-in/email', { email: owner.email, password }, headers);

  test('refuses a page of another origin', async () => {
    expect((await signIn(newBrowser(), PASSWORD, { origin: api.url, cookie: 'any=1' })).status).toBe(403);
  });

  test("limits one address's sign-ins", async () => {
    const browser = newBrowser();
    const statuses = [];
    for (let i = 0; i < 4; i++) statuses.push((await signIn(browser, 'not-the-password')).status);
    expect([...statuses, (await signIn(newBrowser(), PASSWORD)).status]).toEqual([401, 401, 401, 429, 200]);
  });

  test.each(['BETTER_AUTH_URL', 'BETTER_AUTH_SECRET'])('does not run without %s', async (name) => {
    const other = await startAnother({ [name]: undefined });
    expect((await signIn(newBrowser(other), PASSWORD)).status).toBe(500);
    await expect.poll(() => other.logs.join()).toContain(`${name} is not set`);
  });

  test("is not given a database that is not Neon's", async () => {
    const { createAuth } = await loadModule(join(app.root, 'functions/auth.ts'));
    expect(() => createAuth({ ...ENV, DATABASE_URL: api.databaseUrl })).toThrow("not Neon's");
  });

  test("gives the browser's file a token once the user has signed in", async () => {
    const browser = newBrowser();
    const realFetch = fetch;
    onTestFinished(() => vi.unstubAllGlobals());
    vi.stubGlobal('location', new URL(api.url));
    vi.stubGlobal('fetch', async (input, init) => {
      const request = new Request(input, init);
      for (const [name, value] of Object.entries(browser.headers)) request.headers.set(name, value);
      const response = await realFetch(request);
      browser.remember(response);
      return response;
    });
    const { auth, fetchToken } = await loadModule(join(app.root, 'web/auth.ts'));
    await expect(fetchToken()).rejects.toThrow('Sign in first.');
    await auth.signIn.email({ email: owner.email, password: PASSWORD });
    expect((await as({ token: await fetchToken() }, 'GET', '/notes')).body).toEqual([note.body]);
    const { signIn } = await loadModule(join(app.root, 'web/api.ts'));
    expect(await (await signIn(owner.email, PASSWORD)).resource('notes').find()).toEqual([note.body]);
  });
});

// Last, since it ends every token above.
test('a new secret makes no token until the old keys are deleted', async () => {
  const other = await startAnother({ BETTER_AUTH_SECRET: 'another-one-for-tests-9876543210-zyxwvutsrq' });
  const browser = newBrowser(other);
  await browser.send('POST', '/sign-in/email', { email: owner.email, password: PASSWORD });
  expect((await browser.send('GET', '/token')).status).toBe(500);
  await api.sql('delete from auth_keys');
  const { token } = (await browser.send('GET', '/token')).body;
  // The first Worker has the old key cached, and reads the keys again once they are two seconds old.
  await expect.poll(async () => (await as({ token }, 'GET', '/notes')).status, { timeout: 10_000 }).toBe(200);
});
