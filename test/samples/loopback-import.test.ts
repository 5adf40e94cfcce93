// The help desk, made and filled by real LoopBack, then imported and served from the same database.
import { createTestDatabase } from 'rowgate/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { pendingStatements, serveFolder } from '../toolkit/discover/generated-app.ts';
import { send, withFilter } from '../toolkit/discover/requests.ts';
import { makeFolder, removeFolder, rowgate } from '../toolkit/discover/scratch-folder.ts';
import { HELP_DESK } from '../toolkit/import/loopback-app.ts';
import { startLoopback } from './real-loopback.ts';

const PASSWORD = 'opensesame';
const USERS = ['owner', 'user', 'admin'];
const CALLERS = ['guest', ...USERS];

const { url, drop } = await createTestDatabase();
const sql = (text: string) => withConnection(url, (client) => client.query(text));
const loopback = await startLoopback(HELP_DESK, url);
await loopback.migrate();

const { Member, Role, RoleMapping, Ticket, Reply, Label, Article, Draft, Invoice } = loopback.models;
for (const username of USERS) await Member.create({ username, email: `${username}@example.test`, password: PASSWORD });
await RoleMapping.create({ principalType: 'USER', principalId: 3, roleId: (await Role.create({ name: 'admin' })).id });
await Ticket.create({ subject: 'Printer', reporterId: 1, site: { lat: 37.5, lng: -122.25 }, triageNote: 'secret' });
await Reply.create({ body: 'Off and on again', ticketId: 1, userId: 1 });
await (await Label.create({ slug: 'howto', colour: 'red' })).articles.add(await Article.create({ title: 'Toner' }));
await Draft.create({ text: 'Dear all', memberId: 1 });
await Invoice.create({ total: 12.5, payerId: 1 });

const folder = makeFolder();
const imported = await rowgate(folder, ['import', HELP_DESK, '--strict']);
const planned = await pendingStatements(folder, url);
const migrated = await rowgate(folder, ['migrate'], { DATABASE_URL: url });
const server = await serveFolder(folder, url);

afterAll(async () => {
  await Promise.all([server.close(), loopback.stop()]);
  await drop();
  removeFolder(folder);
});

async function logIn(base: string, toHeader: (body: Record<string, string>) => string) {
  const tokens: Record<string, string> = {};
  for (const username of USERS) {
    const { status, body } = await send(`${base}/api/Members/login`, 'POST', {
      body: { username, password: PASSWORD },
    });
    if (status === 200) tokens[username] = toHeader(body);
  }
  return (caller: string, method: string, path: string, body?: object) =>
    send(`${base}/api${path}`, method, { token: tokens[caller], body });
}

// LoopBack goes first, since Rowgate replaces a bcrypt hash at login.
const before = await logIn(loopback.url, ({ id }) => `${id}`);
const after = await logIn(server.url, ({ token }) => `Bearer ${token}`);

const TABLES = [
  'member',
  'accesstoken',
  'rowgate_sessions',
  'role_assignments',
  'ticket',
  'reply',
  'label',
  'kb_articles',
  'labelarticle',
  'ticketlabel',
  'draft',
  'invoice',
];
await sql(`create schema saved; ${TABLES.map((table) => `create table saved.${table} as table ${table}`).join(';')}`);
const restore = () =>
  sql(
    [
      ...TABLES.map((table) => `delete from ${table}`),
      ...TABLES.map((table) => `insert into ${table} overriding system value table saved.${table}`),
    ].join(';'),
  );

test('migrate only adds to the old database', () => {
  expect(imported).toMatchObject({ code: 0 });
  expect(migrated).toMatchObject({ code: 0 });
  expect(planned.filter((statement) => !/rowgate_|role_assignments/.test(statement))).toEqual([
    expect.stringMatching(/^CREATE UNIQUE INDEX "member_username_login_key"/),
    expect.stringMatching(/^CREATE UNIQUE INDEX "member_email_login_key"/),
  ]);
});

test.each(USERS)('%s logs in with the old password', async (username) => {
  expect((await after(username, 'GET', '/Members/me')).body).toMatchObject({ username });
});

const WRITES: Record<string, [id: string | number, body: object]> = {
  Tickets: [1, { subject: 'Scanner', reporterId: 1 }],
  Replies: [1, { body: 'Thanks', ticketId: 1, userId: 1 }],
  tags: ['howto', { colour: 'blue' }],
  Articles: [1, { title: 'Paper' }],
  Invoices: [1, { total: 3, payerId: 1 }],
};

const REQUESTS: [method: string, path: string, body?: object][] = [
  ...Object.entries(WRITES).flatMap(([path, [id, body]]): [string, string, object?][] => [
    ['GET', `/${path}/${id}`],
    ['POST', `/${path}`, path === 'tags' ? { slug: 'new' } : body],
    ['PATCH', `/${path}/${id}`, body],
    ['PUT', `/${path}/${id}`, body],
    ['DELETE', `/${path}/${id}`],
  ]),
  ...['Replies', 'tags', 'Articles'].flatMap((path): [string, string][] => [
    ['GET', `/${path}`],
    ['GET', `/${path}/count`],
    ['GET', `/${path}/findOne`],
  ]),
  ['GET', '/Members/1'],
  ['PATCH', '/Members/1', { displayName: 'Olga' }],
  ['DELETE', '/Members/1'],
  ['POST', '/Members/1/drafts', { text: 'More' }],
  ['PATCH', '/Drafts/1', { text: 'Less' }],
  ['DELETE', '/Drafts/1'],
  ['GET', '/Tickets/1/replies'],
  ['GET', '/tags/howto/articles'],
  ['DELETE', '/tags/howto/articles/rel/1'],
  ['PUT', '/Tickets/1/labels/rel/howto', {}],
  ['POST', '/Articles/update?where[id]=1', { views: 5 }],
  ['GET', '/AuditEntries'],
  ['GET', '/AccessTokens'],
];

test.each(REQUESTS)('%s %s is allowed to the same callers', async (method, path, body) => {
  async function allowedBy(api: typeof before): Promise<string[]> {
    const allowed = [];
    for (const caller of CALLERS) {
      const answer = await api(caller, method, path, body);
      expect([200, 204, 401, 403, 404], answer.text).toContain(answer.status);
      // Rowgate deletes a row that the caller cannot see as it deletes a missing one.
      if (answer.status < 300 && !(method === 'DELETE' && answer.body?.count === 0)) allowed.push(caller);
      if (method !== 'GET') await restore();
    }
    return allowed;
  }
  expect(await allowedBy(after)).toEqual(await allowedBy(before));
});

describe('a list that LoopBack refused holds only the rows that it gave one by one', () => {
  test.each(['Members', 'Tickets', 'Invoices'].flatMap((path) => CALLERS.map((caller) => [caller, path])))(
    '%s, %s',
    async (caller, path) => {
      const readable = [];
      for (const id of [1, 2, 3]) if ((await before(caller, 'GET', `/${path}/${id}`)).status === 200) readable.push(id);
      const { status, body } = await after(caller, 'GET', `/${path}`);
      expect(status === 200 ? body.map(({ id }: { id: number }) => id) : []).toEqual(readable);
    },
  );
});

test.each([
  '/Members/1',
  '/Members/1/drafts',
  withFilter('/Tickets/1', { include: 'replies' }),
  withFilter('/tags', { include: 'articles' }),
])('%s has the same body', async (path) => {
  const { status, body } = await before('owner', 'GET', path);
  expect(status).toBe(200);
  expect((await after('owner', 'GET', path)).body).toEqual(body);
});
