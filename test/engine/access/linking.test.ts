import { afterAll, expect, test } from 'vitest';
import { startNotes } from './fixtures/start-notes.ts';

// Here a link confers access: a tag shows to the authors of its notes, and a note to the members of its folder.
const app = await startNotes();
afterAll(app.stop);
await app.restart(`p, $authenticated, folders, read, allow
p, $owner, members, *, allow
p, $author, notes, *, allow
p, $member, notes, read, allow
p, $published, notes, read, allow
p, $author, noteTags, *, allow
p, $owner, tags, *, allow
p, $author, tags, read, allow`);
await app.load({
  folders: [
    { id: 1, ownerId: 1 },
    { id: 2, ownerId: 2 },
  ],
  notes: [
    { id: 1, authorId: 1, folderId: 1 },
    { id: 2, authorId: 2, folderId: 2, title: 'secret' },
    { id: 3, authorId: 2, published: true },
  ],
  tags: [
    { id: 1, ownerId: 1 },
    { id: 2, ownerId: 2, name: 'secret' },
  ],
});
const token = await app.issuer.sign({ sub: '1' });
const snapshot = () =>
  app.api.sql(
    ['members', 'notes', 'tags', 'noteTags'].map((table) => `select t::text from "${table}" t`).join(' union all '),
  );

test.each([
  ['PUT', '/notes/1/tags/rel/2', undefined, 404],
  ['PUT', '/tags/2/notes/rel/1', undefined, 404],
  ['PUT', '/tags/1/notes/rel/2', undefined, 404],
  ['PUT', '/notes/3/tags/rel/1', undefined, 403],
  ['PUT', '/notes/1/tags/rel/1', { tagId: 2 }, 400],
  ['POST', '/notes/1/tags', { id: 2, ownerId: 1 }, 409],
  ['POST', '/notes/3/tags', { id: 9, ownerId: 1 }, 403],
  ['POST', '/folders/2/members', { userId: 1 }, 403],
  ['POST', '/folders/1/members', { folderId: 2, userId: 1 }, 400],
  ['PUT', '/folders/1/notes/2', { folderId: 1 }, 404],
  ['PUT', '/notes', { id: 2, authorId: 1 }, 409],
  ['PUT', '/notes', { id: 3, authorId: 1 }, 403],
])('%s %s %j gains the caller nothing', async (method, path, body, status) => {
  const before = await snapshot();
  const answer = await app.api.request(method, path, { token, body });
  expect([answer.status, answer.text.includes('secret')]).toEqual([status, false]);
  expect(await snapshot()).toEqual(before);
});

test("a link between the caller's own rows is made", async () => {
  expect((await app.api.request('PUT', '/notes/1/tags/rel/1', { token })).body).toEqual({ noteId: 1, tagId: 1 });
});
