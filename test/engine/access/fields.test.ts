import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { startNotes } from './fixtures/start-notes.ts';

const app = await startNotes();
afterAll(app.stop);
await app.restart(`p, $everyone, folders, read, allow
p, $everyone, tags, read, allow
p, $everyone, noteTags, read, allow
p, $authenticated, notes, *, allow
p, $author, notes.title, *, allow
p, $everyone, notes.score, create, deny
p, $everyone, notes.score, update, deny`);
const token = await app.issuer.sign({ sub: '1' });

const NOTES = [
  { id: 1, folderId: 1, authorId: 2, title: 'secret-a', score: 1, pin: 'secret-pin' },
  { id: 2, folderId: 1, authorId: 1, title: 'mine', score: 2, pin: 'secret-pin' },
  { id: 3, folderId: 2, authorId: 2, title: 'secret-z', score: 3, pin: 'secret-pin' },
];
beforeEach(() =>
  app.load({ folders: [{ id: 1 }, { id: 2 }], notes: NOTES, tags: [{ id: 1 }], noteTags: [{ noteId: 1, tagId: 1 }] }),
);

/** No answer may hold a value that the caller may not read. */
async function ask(method, path, body?) {
  const answer = await app.api.request(method, path, { token, body });
  expect(answer.text + [...answer.headers]).not.toContain('secret-');
  return answer;
}
const ids = async (path) => (await ask('GET', path)).body.map(({ id }) => id);
const stored = async (id) => (await app.api.sql('select * from notes where id = $1', [id]))[0];

describe('a field that the caller may not read', () => {
  test.each([
    '/notes',
    '/notes/1',
    '/notes/findOne',
    '/notes?filter[fields]=title',
    '/folders/1/notes',
    '/folders/1/notes/1',
    '/tags/1/notes',
    '/folders?filter[include]=notes',
    '/noteTags?filter={"include":{"note":{"folder":"notes"}}}',
  ])('is left out of %s', async (path) => {
    const { status, text } = await ask('GET', path);
    expect(status).toBe(200);
    expect(text).not.toMatch(/"title":(?!"mine")|"pin"/);
  });

  test('counts as NULL in filters and counts', async () => {
    expect(await ids('/notes?filter[where][title][like]=%25')).toEqual([2]);
    expect(await ids('/notes?filter={"where":{"title":null}}')).toEqual([1, 3]);
    expect(await ids('/notes?filter[where][not][title]=mine')).toEqual([]);
    expect(await ids('/folders?filter[where][notes][title][gte]=a')).toEqual([1]);
    expect((await ask('GET', '/notes/count?where[title]=secret-a')).body).toEqual({ count: 0 });
    expect((await ask('PATCH', '/notes?where[title]=secret-a', { tenant: 'x' })).body).toEqual({ count: 0 });
    await ask('DELETE', '/folders/1/notes?where[title]=secret-a');
    expect(await stored(1)).toMatchObject(NOTES[0]);
  });

  test('counts as NULL in sorts, and is in no cursor', async () => {
    const seen = [];
    for (let path = '/notes?filter[order]=title desc&filter[limit]=1'; path; ) {
      const { body, headers } = await ask('GET', path);
      seen.push(body[0].id);
      path = /<(.*)>/.exec(headers.get('link') ?? '')?.[1].replace(app.api.url, '');
      for (const part of path?.match(/[\w-]{8,}/g) ?? []) expect(atobUrl(part)).not.toContain('secret');
    }
    expect([seen.slice(0, 2).sort(), seen[2]]).toEqual([[1, 3], 2]);
  });

  test.each([
    ['PATCH', '/notes/1', { tenant: 'x' }],
    ['PUT', '/notes', { id: 1, tenant: 'x' }],
    ['POST', '/notes/1/replace', { authorId: 2, tenant: 'x' }],
    ['POST', '/notes/upsertWithWhere?where[id]=1', { tenant: 'x' }],
    ['PATCH', '/folders/1/notes/1', { tenant: 'x' }],
    ['POST', '/batch', [{ method: 'PATCH', path: '/notes/1', body: { tenant: 'x' } }]],
  ])('is neither shown nor lost by %s %s', async (method, path, body) => {
    const { status, text } = await ask(method, path, body);
    expect([status, text.includes('title')]).toEqual([200, false]);
    expect(await stored(1)).toMatchObject({ tenant: 'x', title: 'secret-a', score: 1, pin: 'secret-pin' });
  });

  test('cannot be guessed by sending it back', async () => {
    const [right, wrong] = [
      await ask('PATCH', '/notes/1', { title: 'secret-a' }),
      await ask('PATCH', '/notes/1', { title: 'no' }),
    ];
    expect([right.status, right.body.error.message]).toEqual([403, wrong.body.error.message]);
  });
});

const atobUrl = (text) => Buffer.from(text, 'base64url').toString('latin1');

describe('a field that the caller may not write', () => {
  test.each([
    ['POST', '/notes', { id: 9, score: 9 }],
    ['POST', '/notes', [{ id: 8 }, { id: 9, score: 9 }]],
    ['POST', '/folders/1/notes', { id: 9, score: 9 }],
    ['PUT', '/notes', { id: 9, score: 9 }],
    ['PUT', '/notes', { id: 2, score: 9 }],
    ['PATCH', '/notes/2', { score: null }],
    ['POST', '/notes/2/replace', { authorId: 1, score: 9 }],
    ['PATCH', '/notes?where[folderId]=1', { score: 2 }],
    ['PATCH', '/folders/1/notes?where[id]=2', { score: 9 }],
    ['PATCH', '/tags/1/notes/1', { score: 9 }],
  ])('is 403 in %s %s %j', async (method, path, body) => {
    const { status, text } = await ask(method, path, body);
    expect([status, text]).toEqual([403, expect.stringContaining('notes.score')]);
    expect(await app.api.sql('select * from notes order by id')).toMatchObject(NOTES);
  });

  test('may be sent back as it was read', async () => {
    const { body } = await ask('GET', '/notes/2');
    expect((await ask('PUT', '/notes/2', { ...body, title: 'new' })).body).toEqual({ ...body, title: 'new' });
  });
});

describe('a hidden field', () => {
  test.each([
    ['GET', '/notes?filter[where][#]=x'],
    ['GET', '/notes/count?where[#]=x'],
    ['GET', '/notes?filter[order]=#'],
    ['GET', '/notes?filter[fields][#]=true'],
    ['GET', '/notes?filter[fields][#]=false'],
    ['GET', '/folders?filter[where][notes][#]=x'],
    ['GET', '/folders?filter={"include":{"relation":"notes","scope":{"order":"#"}}}'],
    ['PATCH', '/notes?where[#]=x', '{"tenant":"x"}'],
    ['PATCH', '/notes/2', '{"#":"x"}'],
    ['POST', '/notes', '{"id":9,"#":"x"}'],
  ])('is like one that does not exist in %s %s %s', async (method, path, body) => {
    const answerFor = async (name) => {
      const { status, body: answer } = await ask(method, path.replace('#', name), body?.replace('#', name));
      return [status, JSON.stringify({ ...answer.error, requestId: '' }).replaceAll(name, '#')];
    };
    const hidden = await answerFor('pin');
    expect(hidden[0]).toBeOneOf([400, 422]);
    expect(hidden).toEqual(await answerFor('pim'));
  });
});
