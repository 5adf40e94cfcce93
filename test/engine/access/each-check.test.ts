// For each access check in the SQL compiler, a request that only it decides. `npm run mutate` shows that none is missing.
import { afterAll, expect, test } from 'vitest';
import { param } from '../../support/start-fixture.ts';
import { startNotes } from './fixtures/start-notes.ts';

const app = await startNotes();
afterAll(app.stop);
const token = await app.issuer.sign({ sub: '1' });

// The caller is user 1. They are a `$reader` of the notes of others, and an `$outsider` to every note.
const WORLD = {
  folders: [1, 2].map((id) => ({ id, ownerId: id })),
  notes: [
    { id: 1, folderId: 1, authorId: 1, score: 1, meta: { a: 1 } },
    { id: 2, folderId: 2, authorId: 2, score: 2 },
    { id: 3, folderId: 1, authorId: 2, score: 3 },
    { id: 4, folderId: 2, authorId: 1, score: 4 },
  ],
  tags: [1, 2].map((id) => ({ id, ownerId: id })),
  noteTags: [{ noteId: 1, tagId: 1 }],
  badges: [{ id: 1, asInteger: 1, weight: 'NaN', level: 'NaN' }],
};
// `json` stores this, and fails when it has to parse it.
const POISON = String.raw`update notes set meta = '{"a": 1e999999, "b": "\u0000"}' where id = 2`;

/** A table is open to everyone, unless one of the lines allows something on it. */
async function ask(lines, request, body?, options?) {
  const open = Object.keys(WORLD).filter((table) => !new RegExp(`, ${table}, \\w+, allow`).test(lines));
  const rules = [...open.map((table) => `$everyone, ${table}, *, allow`), ...lines.split('; ')];
  await app.restart(rules.map((rule) => `p, ${rule}`).join('\n'), options);
  await app.load(WORLD);
  await app.api.sql(POISON);
  return app.api.request(...request.split(' '), { token, body });
}

const scores = (path, filter?) => `GET ${path}?${param('filter', { fields: 'score', ...filter })}`;
const count = (table, where) => `GET /${table}/count?${param('where', where)}`;
const after = (order, values) => Buffer.from(JSON.stringify([order, values, 0])).toString('base64url');
const included = (path, relation) =>
  `GET ${path}?${param('filter', { fields: 'id', include: { relation, scope: { fields: 'id' } } })}`;
const rows = (...values) => values.map((score) => ({ score }));
const NONE = { count: 0 };
const MINE = '$author, notes, read, allow; $owner, notes, read, allow';

test.each([
  ['$reader, notes.score, read, deny', count('notes', { score: 2 }), NONE],
  ['$reader, notes, read, deny', scores('/notes'), rows(1, 4)],
  ['$reader, notes, read, deny', 'GET /notes/2', 404],
  ['$reader, notes, read, deny', 'GET /notes/count', { count: 2 }],
  ['$reader, notes, read, deny', 'GET /notes/2/tags', 404],
  ['$reader, notes, read, deny', count('folders', { notes: { score: 2 } }), NONE],
  ['$reader, notes, read, deny', count('notes', { 'meta.a': 1 }), { count: 1 }],
  ['$everyone, notes, read, deny', 'GET /notes', 403],
  ['$outsider, notes, read, deny', included('/folders/1', 'notes'), { id: 1, notes: [] }],
  ['$author, noteTags, read, deny', included('/notes/1', 'tags'), { id: 1, tags: [] }],
  [MINE, scores('/notes'), rows(1, 3, 4)],
  ['$everyone, notes, read, deny', included('/folders/1', 'notes'), 403],
  ['$reader, notes, read, deny', 'GET /selects/plain/1', [1, 4].map((score) => ({ score, pin: null }))],
  [
    '$reader, notes.score, read, deny',
    'GET /selects/plain/1',
    [1, 4, null, null].map((score) => ({ score, pin: null })),
  ],
  // An unreadable row would take the one place, and be locked.
  ['$reader, notes, read, deny', scores('/locked', { where: { id: { gt: 1 } }, limit: 1 }), rows(4)],

  ['$reader, notes.score, read, deny', scores('/notes/2'), {}],
  ['$reader, notes.folderId, read, deny', included('/notes/2', 'folder'), { id: 2, folder: null }],
  ['$reader, notes.folderId, read, deny', included('/folders/2', 'notes'), { id: 2, notes: [{ id: 4 }] }],
  ['$reader, notes.id, read, deny', scores('/notes', { after: after('id', ['4']) }), rows(3, 2)],
  [`${MINE}; $author, notes.id, read, deny`, scores('/notes/findOne'), { score: 3 }],

  ['$reader, notes, read, deny', count('folders', { noteCount: 1 }), { count: 2 }],
  ['$owner, folders, read, deny', scores('/notes', { order: 'folder.ownerId' }), rows(2, 4, 1, 3)],

  // This grant costs more than these conditions, so Postgres would test them first.
  ['$outsider, notes, read, deny', count('notes', { meta: { eq: { a: 1 } } }), NONE],
  ['$outsider, notes, read, deny', count('notes', { meta: { contains: { a: 1 } } }), NONE],
  ['$outsider, notes, read, deny', count('notes', { 'meta.b': null }), NONE],
  ['$outsider, notes, read, deny', count('notes', { 'meta.b': { like: 'x' } }), NONE],
  ['$outsider, notes, read, deny', scores('/notes', { order: 'meta.b', after: after('meta.b,id', ['x', '1']) }), []],
  [
    '$author, folders, read, deny; $member, folders, read, deny',
    `GET /folders/2/exists?${param('where', { or: [{ id: 0 }, { notes: { 'meta.b': 'x' } }] })}`,
    { exists: false },
  ],
])('under %s, %s gives %j', async (lines, request, expected) => {
  const { status, body } = await ask(lines, request);
  expect(status === 200 ? body : status).toEqual(expected);
});

// With these thresholds four notes are many, so the page is found by a walk: by probes, or by the caller's keys.
const BY_PROBES = { fewKeys: 0, fewMatches: 0 };
const BY_KEYS = { ...BY_PROBES, probed: 0 };
const OWNED = '$owner, notes, read, allow';

test.each([
  [OWNED, scores('/notes'), BY_PROBES, rows(1, 3)],
  [OWNED, scores('/notes'), BY_KEYS, rows(1, 3)],
  [MINE, scores('/notes'), BY_PROBES, rows(1, 3, 4)],
  [OWNED, count('notes', { folderId: 2 }), {}, NONE],
  [OWNED, count('notes', { score: 2 }), {}, NONE],
  [OWNED, count('notes', { score: 2 }), { fewMatches: 0 }, NONE],
  [`${OWNED}; $reader, notes.score, read, deny`, scores('/notes', { where: { score: null } }), BY_PROBES, [{}]],
])('under %s, %s with the thresholds %j gives %j', async (lines, request, lowered, expected) => {
  expect((await ask(lines, request, undefined, { lowered })).body).toEqual(expected);
});

test('a total counts only the readable rows', async () => {
  await ask('$reader, notes, read, deny', 'GET /health');
  const { headers } = await app.api.request('GET', '/notes', { token, headers: { Prefer: 'count=exact' } });
  expect(headers.get('x-total-count')).toBe('2');
});

test('a cursor counts rows where some ids are unreadable', async () => {
  const { headers } = await ask('$reader, notes.id, read, deny', scores('/notes', { limit: 3 }));
  const next = /<(.*)>/.exec(headers.get('link'))[1].replace(app.api.url, '');
  expect((await app.api.request('GET', next, { token })).body).toEqual(rows(2));
});

const STRICT = { strictWrites: true };
test.each([
  ['$author, notes, review, deny', 'POST /notes/1/review', undefined, 403],
  ['$author, notes, read, deny', 'POST /notes/1/review', undefined, 404],
  ['$everyone, notes, report, deny', 'POST /report', undefined, 403],

  // A refusal comes before what validation or a constraint would say.
  ['$owner, folders, read, deny', 'POST /folders/1/notes', { id: 'x' }, 404],
  ['$author, notes, update, deny', 'PATCH /notes/1', { score: 'x' }, 403],
  ['$author, notes, create, deny', 'POST /notes', { id: 1, authorId: 1 }, 403],
  ['$reader, notes, update, deny', 'PATCH /notes/1', { authorId: 2, folderId: 404 }, 403],

  ['$owner, folders, read, deny', 'POST /folders/1/notes', { id: 9 }, 404],
  ['$author, notes.score, create, deny', 'POST /notes', { id: 9, authorId: 1, score: null }, 403],
  ['$author, tags, create, deny', 'POST /notes/1/tags', { id: 9 }, 403],
  ['$author, notes, read, deny', 'POST /notes', { id: 9, authorId: 1 }, {}],
  ['$everyone, notes, read, deny', 'PUT /notes', { id: 9 }, {}],

  ['$author, notes, read, deny', 'PATCH /notes/1', { score: 9 }, 404],
  ['$reader, notes, update, deny', 'PATCH /notes/3', { authorId: 1 }, 403],
  ['$reader, notes.authorId, update, deny', 'PATCH /notes/3', { authorId: 1 }, 403],
  ['$reader, notes.authorId, update, deny', 'PATCH /notes/1', { authorId: 2 }, 403],
  ['$author, notes.authorId, update, allow', 'POST /notes/1/replace', { title: 'new' }, 403],
  ['$author, notes.score, *, deny', 'PATCH /notes/1', { score: 1 }, 403],
  ['$holder, badges.weight, read, deny', 'PATCH /badges/1', { weight: 'NaN' }, 422],
  ['$holder, badges.level, read, deny', 'PATCH /badges/1', { level: 'NaN' }, 422],

  ['$author, notes, delete, deny', 'DELETE /notes/1', undefined, 403],
  ['$owner, tags, delete, deny', 'DELETE /notes/1/tags/1', undefined, 403],
  ['$owner, tags, read, deny', 'PUT /notes/4/tags/rel/1', undefined, 404],
  ['$author, noteTags, read, deny', 'PUT /notes/1/tags/rel/1', undefined, 409],

  ['$author, notes.score, read, deny', 'PATCH /notes/1', { score: { $inc: 1 } }, 403],
  ['$reader, notes.score, update, deny', 'PATCH /notes/3', { authorId: 1, score: { $inc: 1 } }, 403],
  ['$reader, notes.score, update, deny', 'PATCH /notes/1', { authorId: 2, score: { $inc: 1 } }, 403],
  ['$author, notes, read, deny', 'POST /notes?filter[include]=folder', { id: 9, folderId: 1, authorId: 1 }, {}],
  ['$owner, folders, read, deny', 'POST /folders', { id: 9, ownerId: 1, notes: { create: { id: 9 } } }, 404],
  ['$author, notes, update, deny', 'PATCH /folders/1', { notes: { update: { id: 1, score: 'x' } } }, 403],
  // The link makes the caller the new tag's `$author`, which only a look at the stored rows shows.
  ['$author, tags, create, deny', 'PATCH /notes/1', { tags: { create: { id: 9 } } }, 403],
  ['$author, tags, create, deny', 'PATCH /notes/1', { tags: { create: { id: 9, notes: { unlink: 1 } } } }, 403],
  ['$author, tags, create, deny', 'PATCH /notes/1', { tags: { create: { id: 9, notes: { create: { id: 9 } } } } }, 403],

  ['$reader, notes, create, allow', 'POST /notes', { id: 9, authorId: 2 }, 403, STRICT],
  ['$owner, notes.authorId, create, deny', 'POST /notes', { id: 9, folderId: 1, authorId: null }, 403, STRICT],
  ['$owner, folders, read, deny', 'POST /notes', { id: 9, folderId: 1 }, 422, STRICT],
  ['$owner, folders.id, read, deny', 'POST /notes', { id: 9, folderId: 1 }, 422, STRICT],
  ['$reader, notes, read, deny', 'PATCH /notes/1', { parentId: 2 }, 422, STRICT],
])('under %s, %s %j gives %j', async (lines, request, sent, expected, options?) => {
  const { status, body } = await ask(lines, request, sent, options);
  expect(status === 200 ? body : status).toEqual(expected);
});

test.each(['read', 'update'])('a replace keeps a field that the caller may not %s', async (action) => {
  await ask(`$author, notes.score, ${action}, deny`, 'POST /notes/1/replace', { title: 'new' });
  expect(await app.api.sql('select title, score from notes where id = 1')).toEqual([{ title: 'new', score: 1 }]);
});

test("the tag of an unguarded write's shaped answer leaves out what the caller may not read", async () => {
  const first = await ask('$reader, notes, read, deny', 'POST /retitle/2');
  await app.api.sql('update notes set score = 9');
  const second = await app.api.request('POST', '/retitle/2', { token });
  expect([second.body, second.headers.get('etag')]).toEqual([{ title: 'new' }, first.headers.get('etag')]);
});
