// What a caller may not read has no effect on what they are told, and a route gives them no value that they may not write.
import { createHash } from 'node:crypto';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { param, startDocuments } from '../../fixtures/documents/start.ts';

const app = await startDocuments('');
afterAll(app.stop);
const { sql } = app.api;
const [ann, eve, guest] = [await app.as('ann'), await app.as('eve'), await app.as()];
beforeEach(() => sql('truncate folders, docs, tags cascade'));

describe('a filter never meets an unreadable', () => {
  const POLICY = `p, $owner, docs, *, allow
    p, $keeper, docs, read, allow
    p, $owner, folders, *, allow
    p, $owner, tags, *, allow
    p, $owner, docTags, *, allow`;
  // Quick unless the text starts with "yes", and then it would run for minutes.
  const SLOW = { regexp: '^yes(.*)(.*)(.*)(.*)(.*)(.*)(.*)(.*)\\8\\7\\6\\5\\4\\3\\2\\1$' };
  const TEXT = 'yes the quick brown fox jumps over the lazy dog, and then it goes home for tea.';
  // `json` stores these, and fails when it has to parse them.
  const POISON = String.raw`{"a": 1e999999, "b": "\u0000"}`;

  beforeEach(async () => {
    await app.policy(POLICY, { limits: { statementMs: 2000 } });
    await sql(`insert into docs (id, "ownerId") select i, 'eve' from generate_series(100, 400) i;
      insert into folders values (1, 'ann', '${TEXT}');
      insert into tags values (1, 'eve', '${TEXT}');
      insert into docs (id, "ownerId", "folderId", title, meta) values (1, 'ann', 1, '${TEXT}', '${POISON}');
      update docs set "folderId" = 1 where id = 100;
      insert into "docTags" values (1, 1);
      analyze`);
  });

  const FILTERS = [
    { title: SLOW },
    { not: { title: SLOW } },
    { or: [{ id: 2 }, { title: SLOW }] },
    { meta: { contains: { a: 1 } } },
    { meta: { eq: { a: 1 } } },
    { 'meta.b': 'x' },
    { 'meta.b': null },
    // The tag is eve's own, but its link to the document is not hers to know.
    { tags: { name: SLOW } },
  ];

  test.each(FILTERS)('row: %j', async (where) => {
    const query = param('where', { and: [{ id: 1 }, where] });
    expect((await eve('GET', `/docs/1?${query}`)).status).toBe(404);
    expect((await eve('GET', `/docs?${query}`)).body).toEqual([]);
    expect((await eve('GET', `/docs/count?${query}`)).body).toEqual({ count: 0 });
    expect((await eve('PATCH', `/docs?${query}`, { slug: 'x' })).body).toEqual({ count: 0 });
    expect((await eve('GET', `/tags/1/docs?${query}`)).body).toEqual([]);
    expect((await eve('GET', `/tags?${param('where', { docs: where })}`)).body).toEqual([]);
    const include = { relation: 'docs', scope: { where } };
    expect((await eve('GET', `/tags?${param('filter', { include, fields: 'id' })}`)).body).toEqual([
      { id: 1, docs: [] },
    ]);
  });

  test('parent', async () => {
    expect((await eve('GET', `/docs?${param('where', { folder: { name: SLOW } })}`)).body).toEqual([]);
  });

  test('field', async () => {
    await app.policy(`${POLICY}\np, $everyone, docs.title, read, deny\np, $everyone, docs.meta, read, deny`);
    for (const where of FILTERS.slice(0, 6)) {
      expect((await ann('GET', `/docs?${param('where', where)}`)).body).toEqual([]);
    }
    expect((await ann('GET', '/docs?filter[order]=meta.b')).status).toBe(200);
    expect((await ann('PATCH', '/docs/1', { meta: { a: 1 } })).status).toBe(200);
  });

  test('row when it is sorted or paged by', async () => {
    const first = await eve('GET', '/docs?filter[order]=meta.b desc&filter[limit]=1');
    const next = /<(.*)>/.exec(first.headers.get('link'))[1].replace(app.api.url, '');
    expect((await eve('GET', next)).body).toMatchObject([{ id: 101 }]);
  });

  test('row, but does meet a readable one', async () => {
    expect((await ann('GET', `/docs?${param('where', { title: { regexp: '^y.s\\s' } })}`)).body).toHaveLength(1);
    expect((await ann('GET', `/docs/1?${param('where', { title: SLOW })}`)).status).toBe(503);
  });

  test('value that its owner cannot replace', async () => {
    for (const text of [POISON, String.raw`"\ud83d"`, String.raw`["\uD83D\uDE00", "\uDE00"]`]) {
      await sql('update docs set meta = $1 where id = 1', [text]);
      expect((await ann('PATCH', '/docs/1', { meta: {} })).body.meta, text).toEqual({});
    }
  });
});

describe('the headers of an unguarded response', () => {
  const POLICY = `p, $owner, docs, read, allow
    p, $owner, docs, update, allow
    ${['card', 'ranking', 'brief', 'titles', 'masked*'].map((name) => `p, $everyone, docs, ${name}, allow`).join('\n')}`;
  beforeEach(async () => {
    await app.policy(POLICY);
    await sql(`insert into docs (id, "ownerId", title, slug, salary, pin)
      values (1, 'ann', 'A', 'a-secret', 91234, 'pin-4711'), (2, 'bob', 'B', 'b-secret', 5, 'x')`);
  });
  const cursorOf = ({ headers }) => /after=([\w-]+)/.exec(headers.get('link'))[1];
  const decoded = (cursor) => JSON.parse(Buffer.from(cursor, 'base64url').toString());
  const md5 = (text) => createHash('md5').update(text).digest('hex');

  test.each([
    '/ranking?',
    '/titles?order=salary desc&',
    '/titles?order=slug&',
    '/masked-fields?order=slug&',
    '/masked-fields?order=salary desc&',
    '/masked-rows?order=slug&',
  ])('%s pages by counting', async (path) => {
    const cursor = cursorOf(await guest('GET', path));
    expect(decoded(cursor).slice(1)).toEqual([null, 1]);
    expect((await guest('GET', `${path}after=${cursor}`)).body).toMatchObject([{ title: 'B' }]);
  });

  test('a cursor cannot be made up to compare with what is left out', async () => {
    const [order] = decoded(cursorOf(await guest('GET', '/ranking')));
    const forged = Buffer.from(JSON.stringify([order, ['90000', 'x', '1'], 0])).toString('base64url');
    expect((await guest('GET', `/ranking?after=${forged}`)).body).toMatchObject({ error: { code: 'INVALID_FILTER' } });
  });

  test('a cursor keeps its values where the response shows them, or the caller may read them', async () => {
    expect(decoded(cursorOf(await guest('GET', '/titles?order=title')))).toEqual(['title,id', ['A', '1'], 0]);
    await app.policy(`${POLICY}\np, $everyone, docs, read, allow`);
    expect(decoded(cursorOf(await guest('GET', '/titles?order=salary')))).toEqual(['salary,id', ['5', '2'], 0]);
  });

  test.each([
    ['GET', '/cards/1'],
    ['GET', '/briefs/1'],
    ['POST', '/briefs/1?slug=new'],
  ])('the ETag of %s %s follows only what is shown', async (method, path) => {
    const tag = async () => (await guest(method, path)).headers.get('etag');
    const before = await tag();
    await sql('update docs set salary = 91235');
    expect(await tag()).toBe(before);
    await sql(`update docs set title = 'other'`);
    expect(await tag()).not.toBe(before);
  });

  test('for a caller who may read the row, the ETag is still that of the whole row', async () => {
    const [card, whole] = [await ann('GET', '/cards/1'), await ann('GET', '/docs/1')];
    const tag = card.headers.get('etag');
    expect(tag).toBe(`"${md5(whole.text)}-${md5(card.text)}"`);
    expect((await ann('PATCH', '/docs/1', { title: 'C' }, { 'If-Match': tag })).status).toBe(200);
  });
});

test("a scoped relation's value is under the field rules, like one that is sent", async () => {
  await app.policy(`p, $owner, folders, *, allow
    p, $owner, docs, *, allow
    p, moderator, docs.approved, create, allow`);
  await sql(`insert into folders values (1, 'ann')`);
  for (const [path, body] of [
    ['docs', { approved: true }],
    ['approvedDocs', {}],
    ['approvedDocs', [{}, {}]],
  ]) {
    expect((await ann('POST', `/folders/1/${path}`, body)).body.error.message).toContain('`docs.approved`');
  }
  expect(await sql('select from docs')).toEqual([]);
  const moderator = await app.as({ sub: 'ann', roles: ['moderator'] });
  expect((await moderator('POST', '/folders/1/approvedDocs', {})).body.approved).toBe(true);
});

test('an update that gives the row away is 403 before any constraint reports', async () => {
  await app.policy('p, $owner, docs, *, allow');
  await ann('POST', '/docs', { id: 1 });
  expect((await ann('PATCH', '/docs/1', { ownerId: 'bob', folderId: 404 })).status).toBe(403);
});

describe('under strictWrites', () => {
  beforeEach(async () => {
    const lines = ['docs', 'docTags', 'tags', 'folders'].map((name) => `p, $owner, ${name}, *, allow`);
    await app.policy([...lines, 'p, $user, tags, read, allow'].join('\n'), { strictWrites: true });
  });

  test('the link table refuses what the relation route refuses', async () => {
    expect((await ann('POST', '/tags', { id: 2, ownerId: 'ann', name: 'secret' })).status).toBe(200);
    expect((await eve('POST', '/docs', { id: 1 })).status).toBe(200);
    expect((await eve('PUT', '/docs/1/tags/rel/2')).status).toBe(404);
    expect((await eve('POST', '/docTags', { docId: 1, tagId: 2 })).status).toBe(422);
    expect((await eve('GET', '/tags/2')).status).toBe(404);
  });

  test('a row that is created through a link need not be readable before it is linked', async () => {
    await app.policy(
      'p, $owner, docs, *, allow\np, $owner, docTags, *, allow\np, $authenticated, tags, create, allow\np, $user, tags, read, allow',
      { strictWrites: true },
    );
    await eve('POST', '/docs', { id: 1 });
    expect((await eve('POST', '/docs/1/tags', { id: 3, name: 'new' })).body.name).toBe('new');
  });

  test("a stranger's unreadable row cannot pin one's own", async () => {
    await ann('POST', '/folders', { id: 7, ownerId: 'ann' });
    expect((await eve('POST', '/docs', { folderId: 7 })).status).toBe(422);
    expect((await ann('DELETE', '/folders/7')).body).toEqual({ count: 1 });
  });
});
