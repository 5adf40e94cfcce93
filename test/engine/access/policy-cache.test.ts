import { afterAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { startLossyProxy } from '../../support/lossy-proxy.ts';
import { startApi } from '../../support/start-api.ts';
import { letTimePass, restart } from './fixtures/control.ts';
import { NOTES_APP, startNotes } from './fixtures/start-notes.ts';

const FILE = `p, admin, policies, *, allow
p, admin, roleAssignments, *, allow
p, $author, notes, *, allow
p, editor, notes, *, allow`;

const app = await startNotes();
const one = app.api;
const two = await startApi({ ...NOTES_APP, database: one.databaseUrl });
afterAll(() => two.stop().then(app.stop));

const admin = await app.issuer.sign({ sub: '9', roles: ['admin'] });
const author = await app.issuer.sign({ sub: '1' });
const stranger = await app.issuer.sign({ sub: '2' });
const row = (line) => Object.fromEntries(line.split(', ').map((cell, i) => [i ? `v${i - 1}` : 'ptype', cell]));
const manage = (method, path, body?) => one.request(method, path, { token: admin, body });
const store = (line) => manage('POST', '/policies', row(line));
const read = async (token, api = two) => (await api.request('GET', '/notes/1', { token })).status;
const write = async (token, title) => (await two.request('PATCH', '/notes/1', { token, body: { title } })).status;
const title = async () => (await one.sql('select title from notes'))[0].title;
const stored = async () =>
  (await one.sql("select concat_ws(', ', ptype, v0, v1, v2, v3) as line from casbin_rule order by id")).map(
    ({ line }) => line,
  );

async function tripsOf(request) {
  const before = two.trips();
  await request();
  return two.trips() - before;
}

beforeEach(async () => {
  await app.load({ notes: [{ id: 1, authorId: 1, title: 'first' }] });
  await Promise.all([app.restart(FILE), restart(two, FILE, { issuers: [app.issuer.trust] })]);
  expect([await read(author), await read(stranger)]).toEqual([200, 404]);
});

describe('with two Workers on one database', () => {
  const grants = {
    'an assigned role': () => manage('POST', '/roleAssignments', { userId: '2', role: 'editor' }),
    'a stored rule': () => store('p, user:2, notes, *, allow'),
    'stored inheritance': () => store('g, user:2, editor'),
  };
  for (const [name, grant] of Object.entries(grants)) {
    const path = name === 'an assigned role' ? '/roleAssignments' : '/policies';
    for (const [kind, request] of Object.entries({
      read: () => read(stranger),
      write: (text) => write(stranger, text),
    })) {
      test(`${name}, given and taken through one, binds on the other's very next ${kind}`, async () => {
        const { body } = await grant();
        expect(await request('granted')).toBe(200);
        expect(await tripsOf(() => request('granted'))).toBe(1);
        expect((await manage('DELETE', `${path}/${body.id}`)).body).toEqual({ count: 1 });
        expect(await request('revoked')).toBe(404);
        expect(await title()).toBe(kind === 'read' ? 'first' : 'granted');
        expect(await tripsOf(() => request('revoked'))).toBe(1);
      });
    }
  }

  test('a stored deny overrides the file, for batches and methods too', async () => {
    await store('p, user:1, notes, update, deny');
    const body = [{ method: 'PATCH', path: '/notes/1', body: { title: 'denied' } }];
    expect((await two.request('POST', '/batch', { token: author, body })).status).toBe(403);
    expect(await title()).toBe('first');
    await store('p, user:1, notes, review, deny');
    expect((await two.request('POST', '/notes/1/review', { token: author })).status).toBe(403);
  });

  test('a refusal that needs no row is lifted at once too', async () => {
    expect(await read(undefined)).toBe(401);
    await store('p, $everyone, notes, read, allow');
    expect(await read(undefined)).toBe(200);
  });

  test('an ETag from before a revocation does not get a 304', async () => {
    const headers = { 'If-None-Match': (await two.request('GET', '/notes/1', { token: author })).headers.get('etag') };
    expect((await two.request('GET', '/notes/1', { token: author, headers })).status).toBe(304);
    await store('p, $authenticated, notes, read, deny');
    expect((await two.request('GET', '/notes/1', { token: author, headers })).status).toBe(403);
  });

  test('two links that would close a circle cannot both be stored', async () => {
    const answers = await Promise.all([
      store('g, red, blue'),
      two.request('POST', '/policies', { token: admin, body: row('g, blue, red') }),
    ]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 422]);
    expect(await read(author)).toBe(200);
  });
});

describe('plain SQL', () => {
  const insert = (line) =>
    one.sql('insert into casbin_rule (ptype, v0, v1, v2, v3) values ($1, $2, $3, $4, $5)', line.split(', '));

  test('an assignment binds at once', async () => {
    await one.sql("insert into role_assignments (user_id, role) values ('2', 'editor')");
    expect(await read(stranger)).toBe(200);
    await one.sql('delete from role_assignments');
    expect(await read(stranger)).toBe(404);
  });

  test('an added, changed or removed line binds within a minute, and looking for one costs no round trip', async () => {
    for (const [edit, status] of [
      [() => insert('p, user:2, notes, read, allow'), 200],
      [() => one.sql("update casbin_rule set v3 = 'Deny'"), 403],
      [() => one.sql('truncate casbin_rule'), 404],
    ]) {
      await edit();
      await letTimePass(two, 31);
      expect(await read(stranger)).toBe(status);
    }
    await letTimePass(two, 31);
    expect(await tripsOf(() => read(stranger))).toBe(1);
  });

  test('a malformed line stops the API, and correcting it starts it again at once', async () => {
    await insert('p, user:1, ntoes, read, deny');
    await letTimePass(two, 31);
    const { status, text } = await two.request('GET', '/notes/1', { token: author });
    expect([status, await write(author, 'slipped'), await title()]).toEqual([500, 500, 'first']);
    expect(text).toMatch(/casbin_rule:\d+ is malformed/);
    expect(text).not.toContain('ntoes');
    await expect.poll(() => two.logs.join()).toContain('Did you mean `notes`?');
    await one.sql("update casbin_rule set v1 = 'notes'");
    expect(await read(author)).toBe(403);
  });
});

test('a cold Worker learns the stored lines from no error, since Postgres logs those', async () => {
  await store('p, user:2, notes, read, allow');
  let errors = '';
  // The fields of an error, as the server sends them.
  const proxy = await startLossyProxy(one.databaseUrl, (answer) => {
    errors += /SERROR\0.*?\0\0/s.exec(answer)?.[0] ?? '';
    return false;
  });
  const cold = await startApi({ ...NOTES_APP, database: proxy.url });
  onTestFinished(() => cold.stop().then(proxy.stop));
  await restart(cold, FILE, { issuers: [app.issuer.trust] });
  // A batch has the stamp abort its transaction.
  const body = Array(2).fill({ method: 'GET', path: '/notes' });
  expect((await cold.request('POST', '/batch', { token: stranger, body })).status).toBe(200);
  expect(errors).toContain('rowgate-');
  expect(errors).not.toContain('user:2');
});

describe('/policies', () => {
  test('is guarded by the policy, and tells a stranger nothing of its rules', async () => {
    for (const [token, status] of [
      [undefined, 401],
      [author, 403],
    ]) {
      expect((await one.request('GET', '/policies', { token })).status).toBe(status);
      for (const line of ['g, user:1, admin', 'p, x, ntoes, read, allow'])
        expect((await one.request('POST', '/policies', { token, body: row(line) })).status).toBe(status);
    }
    expect(await stored()).toEqual([]);
  });

  test.each([
    ['p, editor, ntoes, read, allow', 'v1', 'Did you mean `notes`?'],
    ['p, editor, notes.titel, read, allow', 'v1', 'Did you mean `title`?'],
    ['p, editor, notes, raed, allow', 'v2', 'Did you mean `read`?'],
    ['p, editor, notes, read', 'v3', 'the effect is missing'],
    ['p, Editor, notes, read, deny', 'v0', 'two roles'],
    ['p, $tenant, folders, read, deny', 'v0', 'no row role'],
    ['g, user:2, $author', 'v1', 'cannot confer'],
    ['g, user:2, user:1', 'v1', 'cannot confer'],
    ['g, editor, editor', 'v1', 'inherit from itself'],
  ])('refuses `%s`', async (line, cell, message) => {
    const { status, body } = await store(line);
    expect([status, body.error.details.messages[cell]]).toEqual([422, [expect.stringContaining(message)]]);
    expect(await stored()).toEqual([]);
  });

  test('stores a line as Casbin spells it, and judges a change to one cell with the rest', async () => {
    const { body } = await store('P, user:2, Notes, READ, Allow');
    expect(await stored()).toEqual(['p, user:2, notes, read, allow']);
    expect((await manage('PATCH', `/policies/${body.id}`, { v3: 'Deny' })).status).toBe(200);
    expect((await manage('PATCH', `/policies/${body.id}`, { ptype: 'p', v2: 'update' })).status).toBe(200);
    expect(await stored()).toEqual(['p, user:2, notes, update, deny']);
  });

  test('lets no malformed line in by any other route', async () => {
    const { body } = await store('p, user:2, notes, read, allow');
    const bad = row('p, user:2, notes, read, maybe');
    for (const [method, path, sent] of [
      ['PATCH', `/policies/${body.id}`, { v3: 'maybe' }],
      ['PATCH', `/policies/${body.id}`, { v4: 'extra' }],
      ['POST', `/policies/${body.id}/replace`, { ptype: 'p', v0: 'user:2' }],
      ['PUT', '/policies', { id: body.id, v3: 'maybe' }],
      ['POST', '/policies/replaceOrCreate', { id: body.id, ...bad }],
      ['PATCH', '/policies?where[v0]=user:2', { v1: 'ntoes' }],
      ['POST', '/policies/upsertWithWhere?where[v0]=nobody', bad],
      ['POST', '/policies', [row('g, a, b'), bad]],
      [
        'POST',
        '/batch',
        ['g, a, b', 'g, b, a'].map((line) => ({ method: 'POST', path: '/policies', body: row(line) })),
      ],
    ]) {
      expect((await manage(method, path, sent)).status, `${method} ${path}`).toBe(422);
    }
    expect(await stored()).toEqual(['p, user:2, notes, read, allow']);
  });
});

test.each(['$author', 'user:1', ''])('no assignment can confer "%s"', async (role) => {
  expect((await manage('POST', '/roleAssignments', { userId: '2', role })).status).toBe(422);
});
