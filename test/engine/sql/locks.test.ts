import pg from 'pg';
import { afterAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { param, startDocuments } from '../../fixtures/documents/start.ts';

const app = await startDocuments('');
afterAll(app.stop);
const { sql } = app.api;
const ann = await app.as('ann');
beforeEach(() => sql('truncate folders, docs, tags cascade'));

/** Sends the requests while another transaction holds its locks, and commits that one once they all wait. */
async function whileLocked(statements, requests) {
  const rival = new pg.Client(app.api.databaseUrl);
  await rival.connect();
  try {
    await rival.query(`begin; ${statements}`);
    const pending = requests.map((request) => ann(...request));
    const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    await vi.waitUntil(async () => (await sql(waiting)).length === requests.length, { timeout: 30_000, interval: 10 });
    await rival.query('commit');
    return await Promise.all(pending);
  } finally {
    await rival.end();
  }
}

describe('a write that waited for a hand-over is decided again', () => {
  const HAND_OVER = `update folders set "ownerId" = 'bob' where id = 1; update docs set title = 'written by bob'`;
  const READER = 'p, $everyone, docs, read, allow';
  const onlyKeeperReads = (field) => `p, $everyone, docs, *, allow\np, $keeper, docs.${field}, read, allow`;
  beforeEach(() =>
    sql(`insert into folders values (1, 'ann'), (2, 'ann'); insert into docs (id, "folderId") values (2, 1);
      insert into tags values (1); insert into "docTags" values (2, 1)`),
  );

  test.each([
    ['DELETE', '/docs/2', undefined, '', 200],
    ['DELETE', '/docs/2', undefined, 'p, $everyone, docs, delete, allow', 200],
    ['DELETE', '/docs/2', undefined, READER, 403],
    ['DELETE', '/folders/1/docs', undefined, READER, 403],
    ['DELETE', '/tags/1/docs/2', undefined, READER, 403],
    ['PATCH', '/docs/2', { title: 'x' }, '', 404],
    // The row as it would be is ann's again, so only the row as it was can refuse this.
    ['PATCH', '/docs/2', { title: 'x', folderId: 2 }, READER, 403],
    ['PATCH', '/docs/2', { title: 'x' }, 'p, $everyone, docs, *, allow\np, $keeper, docs.title, update, allow', 403],
    ['PATCH', '/docs?where[folderId]=1', { title: 'x' }, onlyKeeperReads('folderId'), 200],
    ['POST', '/docs/2/replace', { folderId: 1 }, onlyKeeperReads('title'), 200],
    ['POST', '/docs/2/retitle', undefined, READER, 403],
  ])('%s %s %j, with "%s"', async (method, path, body, more, status) => {
    const open = ['folders', 'tags', 'docTags'].map((name) => `p, $everyone, ${name}, *, allow`);
    await app.policy(['p, $keeper, docs, *, allow', ...open, more].join('\n'));
    const [answer] = await whileLocked(HAND_OVER, [[method, path, body]]);
    expect([answer.status, await sql('select title from docs')]).toEqual([status, [{ title: 'written by bob' }]]);
  });

  test('and its `If-Match` cannot confirm a field that has become unreadable', async () => {
    await app.policy(onlyKeeperReads('title'));
    await sql(`update docs set title = 'written by bob'`);
    const guess = { 'If-Match': (await ann('GET', '/docs/2')).headers.get('etag') };
    const [answer] = await whileLocked(HAND_OVER, [['DELETE', '/docs/2', undefined, guess]]);
    expect(answer.status).toBe(412);
  });

  test('and goes ahead if the role is still held', async () => {
    await app.policy('p, $keeper, docs, *, allow');
    const [answer] = await whileLocked(`update docs set title = 'edited'`, [['DELETE', '/docs/2']]);
    expect(answer.body).toEqual({ count: 1 });
  });
});

test.each([
  [{ slug: 's', salary: 5 }],
  [{ and: [{ slug: { eq: 's' } }, { salary: '5.0' }, { salary: 5 }] }],
  [{ salary: { inq: [5] }, slug: 's' }],
  [{ salary: { between: [5, 5] }, slug: { like: 's' } }],
  [{ not: { or: [{ salary: { neq: 5 } }, { slug: { neq: 's' } }] } }],
])('an upsert spelled %j takes turns with the same one spelled otherwise', async (where) => {
  await app.policy('p, $owner, docs, *, allow');
  await sql(`insert into folders values (1)`);
  const row = { salary: 5, slug: 's' };
  const upsert = (spelling) => ['POST', `/docs/upsertWithWhere?${param('where', spelling)}`, { ...row, folderId: 1 }];
  // The foreign key holds up whichever insert comes first. Without turns, both would have found no row by then.
  const answers = await whileLocked('select from folders for update', [upsert(row), upsert(where)]);
  expect(answers.map(({ status }) => status)).toEqual([200, 200]);
  expect(await sql('select slug from docs')).toHaveLength(1);
});
