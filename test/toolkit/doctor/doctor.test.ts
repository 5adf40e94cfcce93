import { once } from 'node:events';
import { createServer } from 'node:http';
import { resolve } from 'node:path';
import { getRequestListener } from '@hono/node-server';
import { loadApp, serve } from 'rowgate/node';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { isPrivate, parseRoot } from '../../../toolkit/doctor/address.ts';
import { examine } from '../../../toolkit/doctor/examine.ts';
import { runNode } from '../../support/scratch-app.ts';
import { startApi, TEST_JWT_SECRET } from '../../support/start-api.ts';

const api = await startApi();
afterAll(api.stop);
const OWNER = { user: 'owner', password: 'opensesame' };

async function mock(handler): Promise<string> {
  const server = createServer(getRequestListener(handler, { overrideGlobalObjects: false })).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

/** The real API's answer. The database's time is fixed, so that no test depends on the machine's speed. */
async function forward(request, { path = request.url.replace(/^.*?\d(?=\/)/, ''), ms = 3, trips = 1 } = {}) {
  const { method } = request;
  const headers = [...request.headers].filter(([name]) => /^(authorization|content-type|x-request-id)$/.test(name));
  const real = await fetch(api.url + path, { method, headers, body: method === 'POST' ? await request.text() : null });
  const kept = new Headers([...real.headers].filter(([name]) => /^(x-|content-type|server-timing)/.test(name)));
  const timing = kept.get('server-timing')?.replace(/(?<=db;dur=)\d+/, ms);
  if (timing) kept.set('server-timing', timing.replace('trips: 1', `trips: ${trips}`));
  return new Response(real.status === 204 ? null : await real.text(), { status: real.status, headers: kept });
}

/** What is not `ok`, by check. */
async function doctor(url, login?, timeoutMs = 30_000) {
  const findings = await examine({ root: parseRoot(url), timeoutMs }, login && (async () => login));
  return Object.fromEntries(
    findings.flatMap(({ check, verdict, text }) => (verdict === 'ok' ? [] : [[check, `${verdict}: ${text}`]])),
  );
}

function command(args, input = '', env = {}) {
  const { child, done } = runNode([resolve('cli/bin.js'), 'doctor', ...args], '.', { ROWGATE_PASSWORD: '', ...env });
  child.stdin.end(input);
  return done;
}

async function contents() {
  const tables = await api.sql(
    `select tablename from pg_tables where schemaname = 'public' and tablename <> 'rowgate_login_attempts' order by 1`,
  );
  return Promise.all(tables.map(({ tablename }) => api.sql(`select t::text from ${tablename} t order by 1`)));
}

describe('a working API', () => {
  test("passes, with a piped password, and keeps its data and the user's other session", async () => {
    const token = await api.login('owner');
    const before = await contents();
    const input = Buffer.from('\uFEFFopensesame\r\n', 'utf16le');
    const { code, output } = await command([`${await mock((it) => forward(it))}/explorer/`, '--user', 'owner'], input);
    expect(output).toMatch(/^(ok .*\n){6}Nothing to fix\.\n$/);
    expect(code).toBe(0);
    expect(await contents()).toEqual(before);
    expect((await api.request('GET', '/users/me', { token })).status).toBe(200);
  });

  test('is found under a base path, and takes an email without an OpenAPI document', async () => {
    const url = await mock((request) => {
      const path = /\d\/api(\/(?!openapi).*)/.exec(request.url)?.[1];
      return path ? forward(request, { path }) : new Response('Not found', { status: 404 });
    });
    for (const wrong of [url, `${url}/api/projects`])
      expect((await doctor(wrong)).health).toBe(`fix: The API is at ${url}/api. Give that address.`);
    const [{ email }] = await api.sql(`select email from users where username = 'owner'`);
    expect(await doctor(`${url}/api/`, { ...OWNER, user: email })).toEqual({});
    expect((await doctor(`${url}/api`, { ...OWNER, usersPath: 'people' })).logout).toContain('--users-path');
  });
});

describe('what is to fix', () => {
  test('a cache that keeps a session alive after its logout', async () => {
    const cache = new Map();
    const url = await mock(async (request) => {
      const key = request.method === 'GET' && request.headers.get('authorization');
      const response = cache.get(key) ?? (await forward(request));
      if (key && response.ok) cache.set(key, response);
      return response.clone();
    });
    expect(await doctor(url, OWNER)).toEqual({
      logout: expect.stringMatching(/^fix: .*still works.*--caching-disabled/),
    });
  });

  test('a read that fails, after which the session is still ended', async () => {
    const before = await contents();
    const url = await mock((request, { incoming }) =>
      request.url.endsWith('/me') ? incoming.destroy() && new Response() : forward(request),
    );
    expect((await doctor(url, OWNER)).logout).toMatch(/^fix: The connection/);
    expect(await contents()).toEqual(before);
  });

  test('a wrong password, which is tried once', async () => {
    const logins = [];
    const url = await mock((request) => {
      if (request.method === 'POST') logins.push(request.url);
      return forward(request);
    });
    expect((await doctor(url, { user: 'admin', password: 'wrong' })).logout).toMatch(/^fix: .*The login failed/);
    expect(logins).toHaveLength(1);
  });

  test('one missing column, or the tables of the stamp', async () => {
    for (const [change, undo] of [
      ['projects rename balance to b', 'projects rename b to balance'],
      ['casbin_rule rename to gone', 'gone rename to casbin_rule'],
    ]) {
      await api.sql(`alter table ${change}`);
      const found = await doctor(api.url).finally(() => api.sql(`alter table ${undo}`));
      expect(found.schema).toMatch(/^fix: .*Run `rowgate migrate`/);
    }
  });

  test('a missing secret, and a database that is not there', async () => {
    const log = vi.spyOn(console, 'error').mockReturnValue();
    onTestFinished(() => log.mockRestore());
    const app = await loadApp();
    async function withEnv(env) {
      const server = await serve(app, { port: 0, env });
      return doctor(server.url).finally(server.close);
    }
    expect((await withEnv({ DATABASE_URL: api.databaseUrl })).secrets).toMatch(/^fix: JWT_SECRET is not set/);
    const absent = await withEnv({ DATABASE_URL: `${api.databaseUrl}_absent`, JWT_SECRET: TEST_JWT_SECRET });
    expect(Object.values(absent).join()).toMatch(/fix: .*(database|DATABASE_URL)/);
  });

  test('a distant database, and extra round trips', async () => {
    expect(await doctor(await mock((request) => forward(request, { ms: 180, trips: 2 })))).toMatchObject({
      trips: expect.stringMatching(/^fix: A request makes 2 round trips/),
      distance: expect.stringMatching(/^fix: .* 90 ms.*\[placement\]/),
    });
  });

  test('a cache of whole responses', async () => {
    let first: Response;
    const url = await mock(async (request) => {
      first ??= await forward(request);
      return first.clone();
    });
    expect((await doctor(url)).health).toMatch(/^fix: A cache in front/);
  });

  test('a release that cannot check the schema is not said to have passed', async () => {
    const url = await mock((request) => forward(request, { path: '/health' }));
    expect((await doctor(url)).schema).toMatch(/^skip: .*migrate --check/);
  });
});

describe('what is not a working API', () => {
  const RAY = { 'cf-ray': '0123456789abcdef-AMS' };
  test.each([
    [200, {}, '{"status":"ok"}', "is not Rowgate's"],
    [200, {}, '<html>Welcome</html>', "is not Rowgate's"],
    [502, {}, 'Bad gateway', 'any proxy'],
    [500, RAY, 'error code: 1101', 'threw an exception'],
    [503, RAY, '<h1><span>Error</span>\n<span class="cf-error-code">1102</span></h1>', 'paid plan'],
    [404, RAY, 'error code: 1042', 'no Worker is served'],
    [522, RAY, '', 'origin server'],
    [403, { ...RAY, 'cf-mitigated': 'challenge' }, '', 'challenge'],
    [302, { location: '/cdn-cgi/access/login/app' }, '', 'Cloudflare Access'],
    [301, { location: '/new/health?key=1' }, '', 'redirects to /new/health,'],
  ])('%i %j %j gets advice, and no password', async (status, headers, body, advice) => {
    const methods = new Set();
    const url = await mock(({ method }) => methods.add(method) && new Response(body, { status, headers }));
    expect((await doctor(url, OWNER)).health).toMatch(new RegExp(`^fix: .*${advice}`));
    expect([...methods]).toEqual(['GET']);
  });

  test('a login is not sent on to where it is redirected', async () => {
    const seen = [];
    const location = await mock(({ url }) => seen.push(url) && new Response());
    const url = await mock((request) =>
      request.method === 'POST' ? new Response(null, { status: 307, headers: { location } }) : forward(request),
    );
    expect([(await doctor(url, OWNER)).logout, seen]).toEqual([expect.stringContaining('follows no redirect'), []]);
  });

  test('a server that never answers, never ends its answer, or speaks no TLS', async () => {
    const silent = await mock(() => new Promise(() => {}));
    const endless = await mock(() => new Response(new ReadableStream({ start: (it) => it.enqueue(Buffer.from('{')) })));
    for (const url of [silent, endless]) expect((await doctor(url, undefined, 100)).health).toContain('--timeout');
    expect((await doctor(silent.replace('http', 'https'))).health).toContain('No secure connection');
  });

  test("the command exits 1, and escapes the server's text", async () => {
    const error = { code: 'MISCONFIGURED', message: 'a\u001b[2J\nok\u202e', requestId: '1' };
    const url = await mock(() => Response.json({ error }, { status: 500 }));
    const { code, output } = await command([url]);
    expect([code, output.split('\n')]).toEqual([
      1,
      expect.arrayContaining(['FIX   health    a\\u{1b}[2J\\u{a}ok\\u{202e}', 'error: 1 thing to fix.']),
    ]);
  });
});

describe('the address', () => {
  test.each([
    ['app.example.test', 'with its https://'],
    ['localhost:8787', 'with its https://'],
    ['postgres://me:s3cret@db.example.test/app', "a database's URL"],
    ['https://me:s3cret@app.example.test', 'use --user'],
  ])('%s is refused without being repeated', (text, advice) => {
    expect(() => parseRoot(text)).toThrow(advice);
    expect(() => parseRoot(text)).not.toThrow('s3cret');
  });

  test('takes a password only with TLS or on loopback', async () => {
    const allowed = ['https://app.example.test', 'http://localhost:1', 'http://127.1', 'http://[::1]:1'];
    const refused = ['http://app.example.test', 'http://127.0.0.1.example.test', 'http://localhost.example.test'];
    expect([...allowed, ...refused].filter((url) => isPrivate(parseRoot(url)))).toEqual(allowed);

    // With `fetch` replaced, nothing leaves the process even if the guard breaks.
    const sent = vi.spyOn(globalThis, 'fetch').mockRejectedValue(new Error('sent'));
    onTestFinished(() => sent.mockRestore());
    await expect(doctor(refused[0], OWNER)).rejects.toThrow('not sent over plain http');
    expect(sent).not.toHaveBeenCalled();
  });
});
