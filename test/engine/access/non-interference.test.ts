import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { param } from '../../support/start-fixture.ts';
import { callers, install, policies, sample, VALUES, valuesFor, worlds } from './fixtures/arbitraries.ts';
import { createOracle, FIELDS, rowRoles } from './fixtures/oracle.ts';
import { redact, reports } from './fixtures/random-reports.ts';
import { SELECTS } from './fixtures/selects.ts';
import { startNotes } from './fixtures/start-notes.ts';
import { thresholdsAt } from './fixtures/thresholds.ts';

const app = await startNotes();
afterAll(app.stop);

const { constantFrom: oneOf } = fc;
const RELATIONS = {
  folders: { notes: 'notes', members: 'members' },
  members: { folder: 'folders' },
  notes: { folder: 'folders', tags: 'tags' },
  tags: { notes: 'notes' },
  noteTags: { note: 'notes' },
};
const smallId = fc.integer({ min: 1, max: 4 });

// The pattern is quick on any text but this one, on which it would run for minutes.
const SLOW = { regexp: '^yes(.*)(.*)(.*)(.*)(.*)(.*)(.*)(.*)\\8\\7\\6\\5\\4\\3\\2\\1$' };
const SLOW_TEXT = 'yes the quick brown fox jumps over the lazy dog, and then it goes home for tea.';
// `json` stores this, and fails when it has to parse it. So it cannot be loaded as JSON, and has a stand-in until then.
const POISON = String.raw`{"a": 1e999999, "b": "\u0000"}`;
const PLANT_POISON = `update notes set meta = '${POISON}' where meta::text = '"poison"'`;
const JSON_FIELDS = ['meta', 'data'];

function comparisons(resource) {
  return oneOf(...FIELDS[resource], ...FIELDS[resource].filter((name) => /title|name|meta/.test(name))).chain(
    (field) => {
      if (JSON_FIELDS.includes(field)) {
        return fc.oneof(
          fc.record({ [field]: oneOf(null, { eq: { a: 1 } }, { neq: [1] }, { contains: { a: 1 } }) }),
          fc.record({ [`${field}.a`]: oneOf(null, 'ash', { gte: 1 }, { like: 'a%' }, SLOW) }),
        );
      }
      const value = (VALUES[field] ?? smallId).filter((one) => one !== null);
      const operators = [value, oneOf(null, { neq: null }), fc.record({ neq: value })];
      if (field !== 'published') operators.push(fc.record({ gte: value }), fc.record({ nin: fc.tuple(value) }));
      // The malformed patterns are ones that Postgres reports only when a row reaches them.
      if (['title', 'name'].includes(field))
        operators.push(
          oneOf({ like: '%r%' }, { regexp: '^[ab]' }, { like: 'a\\' }, { regexp: '(?<x' }),
          oneOf(SLOW),
          oneOf(SLOW),
        );
      return fc.record({ [field]: fc.oneof(...operators) });
    },
  );
}

function wheres(resource, depth) {
  if (depth === 0) return comparisons(resource);
  const inner = wheres(resource, depth - 1);
  const related = Object.entries(RELATIONS[resource]).map(([name, target]) =>
    fc.record({ [name]: fc.oneof(fc.constant({}), wheres(target, depth - 1)) }),
  );
  return fc.oneof(inner, fc.record({ not: inner }), fc.record({ or: fc.tuple(inner, inner) }), ...related);
}

function filters(resource, depth) {
  const includes = Object.entries(depth > 0 ? RELATIONS[resource] : {}).map(([relation, target]) =>
    fc.record({ relation: fc.constant(relation), scope: filters(target, depth - 1) }),
  );
  const parts = {
    where: wheres(resource, depth),
    order: fc
      .tuple(
        oneOf(...FIELDS[resource].map((name) => (JSON_FIELDS.includes(name) ? `${name}.a` : name))),
        oneOf('asc', 'desc'),
      )
      .map((words) => words.join(' ')),
    limit: oneOf(1, 2, 3),
    skip: oneOf(0, 0, 1),
    fields: fc.subarray(FIELDS[resource], { minLength: 1 }),
    ...(depth > 0 && { include: fc.oneof(...includes) }),
  };
  return fc
    .tuple(fc.record(parts), fc.subarray(Object.keys(parts), { maxLength: 4 }))
    .map(([all, keys]) => Object.fromEntries(keys.map((key) => [key, all[key]])));
}

// Each path, and the resource that its filter is about.
const ROUTES = [
  ...Object.keys(FIELDS).flatMap((name) => ['', '', '/count', '/findOne'].map((rest) => [`/${name}${rest}`, name])),
  ...[
    '/notes',
    '/notes',
    '/notes/#',
    '/notes/#/exists',
    '/folders/#/notes',
    '/folders/#/notes/count',
    '/folders/#/notes/2',
    '/folders/#/news',
    '/tags/#/notes',
    '/tags/#/notes/count',
    '/notes/#/parent',
    '/search',
  ].map((path) => [path, 'notes']),
  ...['/folders/#', '/notes/#/folder'].map((path) => [path, 'folders']),
  ...['/tags/#', '/notes/#/tags', '/notes/#/tags/count', '/notes/#/tags/1'].map((path) => [path, 'tags']),
];
const FILTERS = Object.fromEntries(Object.keys(FIELDS).map((name) => [name, filters(name, 2)]));
const reads = fc.tuple(oneOf(...ROUTES), smallId).chain(([[path, resource], id]) =>
  FILTERS[resource].map((filter) => {
    const [name, value] = /count|exists/.test(path) ? ['where', filter.where ?? {}] : ['filter', filter];
    return ['GET', `${path.replace('#', id)}?${param(name, value)}`];
  }),
);

// These methods show the titles of the first notes to everyone. Their order by a second field can only break a tie.
const SHOWN = 3;
const ranking = (field) => ({ where: { id: { lte: SHOWN } }, fields: ['title'], order: ['title', field], limit: 1 });
const unguarded = fc
  .tuple(fc.integer({ min: 1, max: SHOWN }), oneOf('score', 'authorId', 'tenant', 'pin', 'data.a'))
  .chain(([id, field]) =>
    oneOf(
      ['GET', `/search?unguarded=true&${param('filter', ranking(field))}`],
      ['GET', `/cards/${id}`],
      ['GET', `/briefs/${id}`],
      ['POST', `/briefs/${id}?title=elm`],
    ),
  );

const post = (path, body) => ({ method: 'POST', path, body });
const anyId = fc.integer({ min: 0, max: 11 });
// No write here shows a stored row after changing its roles, or can break a constraint on an unreadable one.
const edits = fc.subarray(['title', 'score', ...JSON_FIELDS], { minLength: 1, maxLength: 2 }).chain(valuesFor);
const writes = fc.tuple(wheres('notes', 1), edits, smallId, anyId).chain(([condition, body, id, key]) => {
  const where = param('where', condition);
  const batch = [
    { method: 'PATCH', path: `/notes?${where}`, body },
    { method: 'GET', path: `/notes/count?${where}` },
    { method: 'GET', path: `/notes?${param('filter', { order: 'title', limit: 2 })}` },
  ];
  return oneOf(
    ['PATCH', `/notes/${id}`, body],
    ['PATCH', `/notes?${where}`, body],
    ['PATCH', `/tags/${id}/notes?${where}`, body],
    ['DELETE', `/folders/${id}/notes?${where}`],
    ['DELETE', `/tags/${id}/notes?${where}`],
    ['POST', '/batch', batch],
    ['POST', `/notes/${id}/review`],
    ['POST', '/call', { table: 'notes', calls: [['deleteAll', condition]] }],
    // Their keys name a row that is readable, unreadable or missing.
    ['POST', '/notes', { id: 50, folderId: key }],
    ['POST', '/notes', [{ id: 50 }, { id: 51, parentId: key }]],
    ['PATCH', '/notes', { id: 50, parentId: key }],
    ['PATCH', `/notes/${id}`, { parentId: key }],
    ['PATCH', `/notes?where[id]=${id}`, { folderId: key }],
    ['POST', '/batch', [post('/notes', { id: 50 }), post('/noteTags', { noteId: 50, tagId: key })]],
  );
});

const nestedWrites = fc
  .tuple(FILTERS.notes, edits, smallId, anyId, oneOf(1, 2, 3))
  .chain(([filter, body, id, key, tag]) => {
    const include = filter.include ?? (tag > 1 ? 'tags' : { folder: 'notes' });
    const shape = param('filter', { fields: filter.fields, include });
    const [note, increment] = [`/notes/${id}?${shape}`, { score: { $inc: key % 2 ? 1 : 2 ** 31 - 2 } }];
    return oneOf(
      ['PATCH', note, body],
      ['POST', `/notes?${shape}`, { id: 50, ...body }],
      ['PATCH', note, increment],
      ['PATCH', `/notes?${param('where', filter.where ?? {})}`, increment],
      ['PATCH', note, { ...increment, authorId: { $inc: tag - 2 } }],
      ['PATCH', `/folders/${id}`, { notes: { update: [{ id: tag, title: 'id)=(a, b', folderId: 404 }, { id: key }] } }],
      ['PATCH', `/notes/${id}`, { tags: { unlink: [tag, key] } }],
      ['PATCH', `/notes/${id}`, { tags: { set: [] } }],
      ['PATCH', `/tags/${tag}`, { notes: { update: [{ id, ...increment }] } }],
      ['PATCH', `/folders/${id}`, { notes: { update: [{ id: key, ...body }] } }],
      ['PATCH', `/folders/${id}`, { notes: { update: [{ id: key, score: 'x' }] } }],
      ['PATCH', `/folders/${id}`, { notes: { delete: [key] } }],
      ['PATCH', `/folders/${id}`, { notes: { create: [{ id: 50 }, { id: 51, parentId: key }] } }],
      ['POST', '/notes', { id: 50, tags: { link: [tag, key] } }],
    );
  });

// A change gives a table one more row, one fewer, or another value in one cell.
const changes = fc.oneof(
  ...[
    ['notes', [...FIELDS.notes.slice(1), 'pin']],
    ['notes', [...FIELDS.notes.slice(1), 'pin']],
    ['folders', ['ownerId', 'name']],
    ['tags', ['ownerId', 'name']],
  ].map(([table, fields]) =>
    fc
      .tuple(fc.integer({ min: 0, max: 11 }), valuesFor(fields), oneOf(...fields, 'remove'))
      .map(([id, values, field]) => (world) => {
        const rows = world[table];
        if (!rows.some((row) => row.id === id)) return { [table]: [...rows, { id, ...values }] };
        if (field === 'remove') return { [table]: rows.filter((row) => row.id !== id) };
        return { [table]: rows.map((row) => (row.id === id ? { ...row, [field]: values[field] } : row)) };
      }),
  ),
  ...['members', 'noteTags'].map((table) =>
    fc.tuple(smallId, oneOf(1, 2, 3)).map(([a, b]) => (world) => {
      const [first, second] = FIELDS[table];
      const others = world[table].filter((row) => row[first] !== a || row[second] !== b);
      return { [table]: others.length < world[table].length ? others : [...others, { [first]: a, [second]: b }] };
    }),
  ),
);

// Each puts a value that fails or stalls a filter into one cell.
const traps = [
  ['notes', { meta: 'poison' }],
  ['notes', { data: { a: SLOW_TEXT } }],
  ['notes', { title: SLOW_TEXT }],
  ['folders', { name: SLOW_TEXT }],
  ['tags', { name: SLOW_TEXT }],
].flatMap(([table, cell]) =>
  Array.from({ length: 12 }, (_, id) => (world) => ({
    [table]: world[table].map((row) => (row.id === id ? { ...row, ...cell } : row)),
  })),
);

function keepsForeignKeys({ folders, members, notes, tags, noteTags }) {
  const refer = (rows, field, targets) =>
    rows.every((row) => row[field] === null || targets.some(({ id }) => id === row[field]));
  return (
    refer([...members, ...notes], 'folderId', folders) &&
    refer(noteTags, 'noteId', notes) &&
    refer(noteTags, 'tagId', tags)
  );
}

/** Every byte of the answer and of its next page, but for the clocks. */
async function transcript([method, path, body, more], token, pages = 2) {
  const { status, headers, text } = await app.api.request(method, path, {
    token,
    body,
    headers: { 'X-Request-Id': 'fixed', ...more },
  });
  const lines = [...headers].flatMap(([name, value]) =>
    name === 'date' ? [] : `${name}: ${value.replace(/dur=[\d.]+/g, 'dur')}`,
  );
  const next = /<(.*)>/.exec(headers.get('link') ?? '')?.[1]?.replace(app.api.url, '');
  return [
    status,
    ...lines,
    text,
    next && pages > 1 ? await transcript(['GET', next, undefined, more], token, pages - 1) : '',
  ].join('\n');
}

// Each write starts from the same rows.
const SAVE =
  'drop table if exists "old notes", "old links"; create table "old notes" as table notes; create table "old links" as table "noteTags"';
const RESTORE = 'delete from notes; insert into notes table "old notes"; insert into "noteTags" table "old links"';

/**
 * Sends random requests to two worlds that look the same to the caller, and gives the answers once they have proved equal.
 * `alsoKnown` is what else the worlds must agree on.
 */
async function compareWorlds({ requests, seed, open = [], options, alsoKnown = () => [], pairs = 12 }) {
  const rounds = fc.record({
    random: policies,
    world: worlds,
    people: callers,
    sent: fc.array(requests, { minLength: 30, maxLength: 30 }),
    attempts: fc.array(changes, { minLength: 120, maxLength: 120 }),
  });
  const count = { changes: 0, traps: 0 };
  const answers = [];
  for (const [n, { random, world, people, sent, attempts }] of sample(rounds, pairs, seed).entries()) {
    const caller = people[n % 4];
    const lines = [...random, ...open, ['p', '$everyone', 'badges', '*', 'allow']];
    const oracle = await createOracle(lines);
    const viewOf = async (data) => {
      const views = await Promise.all(Object.keys(FIELDS).map((resource) => oracle.view(data, caller, resource)));
      const known = [...views, await alsoKnown(data, caller, oracle)];
      return JSON.stringify(known.map((rows) => rows.map((row) => JSON.stringify(row)).sort()));
    };
    const view = await viewOf(world);
    let other = world;
    for (const change of [...attempts, ...traps]) {
      const changed = { ...other, ...change(other) };
      if (
        JSON.stringify(changed) === JSON.stringify(other) ||
        !keepsForeignKeys(changed) ||
        (await viewOf(changed)) !== view
      )
        continue;
      other = changed;
      count[traps.includes(change) ? 'traps' : 'changes']++;
    }

    const record = async (data) => {
      const [token] = await install(app, data, lines, [caller], { ...options, lowered: thresholdsAt(n) });
      await app.api.sql(`${PLANT_POISON}; ${SAVE}`);
      const texts = [];
      for (const request of sent) {
        texts.push(await transcript(request, token));
        if (request[0] !== 'GET' && texts.at(-1).startsWith('2')) await app.api.sql(RESTORE);
      }
      return texts;
    };
    const before = await record(world);
    // The order of rows on disk is not the caller's to see either.
    const after = await record(
      Object.fromEntries(Object.entries(other).map(([table, rows]) => [table, rows.toReversed()])),
    );
    for (const [i, answer] of before.entries()) {
      const about = decodeURIComponent(JSON.stringify([caller, sent[i]]));
      expect(after[i], `${about} under\n${lines.join('\n')}\n`).toBe(answer);
    }
    answers.push(...before);
  }
  const matching = (pattern) => answers.filter((answer) => pattern.test(answer)).length;
  return { ...count, requests: answers.length, matching };
}

test('no change to what a caller may not read changes a byte of any answer to their reads', {
  timeout: 0,
}, async () => {
  const { matching, ...count } = await compareWorlds({ requests: reads, seed: 9 });
  const [withRows, paged] = [matching(/^200.*\n\[?\{"/s), matching(/\nlink: /)];
  console.log({ ...count, withRows, paged });
  expect(matching(/^(200|40[0134])/)).toBe(count.requests);
  expect(count.changes).toBeGreaterThan(300);
  expect(count.traps).toBeGreaterThan(100);
  expect(withRows).toBeGreaterThan(count.requests / 3);
  expect(paged).toBeGreaterThan(10);
});

const COUNTED = { Prefer: 'count=exact' };
const reportRequests = fc
  .tuple(reports, oneOf(COUNTED, COUNTED, { ...COUNTED, Accept: 'text/csv' }), fc.boolean())
  .chain(([{ table, path, filter, isIncluded }, headers, isPlain]) =>
    wheres(table, 1).map((where) => {
      const given = isIncluded ? filter : { ...filter, ...(isPlain ? { limit: filter.limit && 1 } : { where }) };
      return ['GET', `${path}?${param('filter', given)}`, undefined, headers];
    }),
  );

test('nor to their aggregates, computed fields, searches, totals and CSV', { timeout: 0 }, async () => {
  const { matching, ...count } = await compareWorlds({
    requests: reportRequests,
    seed: 16,
    pairs: 8,
    // Whether a computed field is withheld is known to the caller too.
    alsoKnown: async (world, caller, oracle) =>
      Object.entries(await redact(oracle, world, caller)).flatMap(([table, rows]) => rows.map((row) => [table, row])),
  });
  const found = {
    grouped: matching(/"n":[1-9]/),
    computed: matching(/"(noteCount|tagCount|noteScore)":[1-9]/),
    counted: matching(/\nx-total-count: [1-9]/),
    csv: matching(/\r\n.+\r\n/),
    paged: matching(/\nlink: /),
  };
  console.log({ ...count, ...found });
  expect(matching(/^(200|40[0134])/)).toBe(count.requests);
  expect(count.changes).toBeGreaterThan(200);
  for (const [name, n] of Object.entries(found)) expect(n, name).toBeGreaterThan(5);
});

test('nor to their Drizzle selects and locking reads', { timeout: 0 }, async () => {
  const selects = fc.tuple(oneOf(...Object.keys(SELECTS)), smallId).map((parts) => `/selects/${parts.join('/')}`);
  const locked = FILTERS.notes.map((filter) => `/locked?${param('filter', filter)}`);
  const requests = fc
    .oneof({ weight: 5, arbitrary: selects }, { weight: 1, arbitrary: locked })
    .map((path) => ['GET', path]);
  const { matching, ...count } = await compareWorlds({ requests, seed: 17, pairs: 6 });
  const found = { withRows: matching(/^200.*\n\[\{"/s), failed: matching(/^500/) };
  console.log({ ...count, ...found });
  expect(count.traps).toBeGreaterThan(50);
  expect(found.withRows).toBeGreaterThan(count.requests / 3);
  expect(found.failed).toBeLessThan(count.requests / 5);
});

/** What the methods show, and the caller's own roles on new notes and on the rows of these tables that they may read. */
async function knownToWriter(tables, world, caller, oracle) {
  const known = world.notes.filter(({ id }) => id <= SHOWN).map(({ id, title }) => [id, title]);
  for (let folderId = 0; folderId <= 11; folderId++)
    known.push([folderId, rowRoles(world, caller, 'notes', { folderId })]);
  for (const table of tables) {
    for (const row of world[table]) {
      if (!(await oracle.grants(world, caller, 'read', table, row))) continue;
      known.push([row.id ?? row, rowRoles(world, caller, table, row)]);
    }
  }
  return known;
}

test('nor to their strict writes, batches and methods, beyond their own roles and what a method shows', {
  timeout: 0,
}, async () => {
  const { matching, ...count } = await compareWorlds({
    requests: fc.oneof({ weight: 4, arbitrary: writes }, { weight: 1, arbitrary: unguarded }),
    seed: 5,
    open: ['notes', 'noteTags'].flatMap((table) =>
      ['create', 'update'].map((act) => ['p', '$everyone', table, act, 'allow']),
    ),
    options: { strictWrites: true },
    alsoKnown: (...args) => knownToWriter(['notes', 'noteTags'], ...args),
  });
  const found = {
    counted: matching(/"count":[1-9]/),
    refusedKeys: matching(/^422.*"reference"/s),
    tagged: matching(/\netag: /),
    paged: matching(/\nlink: /),
  };
  console.log({ ...count, ...found });
  expect(matching(/^(20[04]|40[0134]|422)/)).toBe(count.requests);
  expect(count.changes).toBeGreaterThan(200);
  expect(count.traps).toBeGreaterThan(100);
  for (const [name, n] of Object.entries(found)) expect(n, name).toBeGreaterThan(10);
});

test('nor to their nested writes, increments and shaped answers', { timeout: 0 }, async () => {
  const tables = ['folders', 'notes', 'tags', 'noteTags'];
  const { matching, ...count } = await compareWorlds({
    requests: nestedWrites,
    seed: 6,
    pairs: 4,
    open: tables.flatMap((table) =>
      ['create', 'update', 'delete'].map((act) => ['p', '$everyone', table, act, 'allow']),
    ),
    options: { strictWrites: true },
    alsoKnown: (...args) => knownToWriter(tables, ...args),
  });
  const found = { written: matching(/^200/), shaped: matching(/\netag: \S+-/), placed: matching(/"path":/) };
  console.log({ ...count, ...found });
  expect(matching(/^(200|40[0134]|422)/)).toBe(count.requests);
  expect(count.changes).toBeGreaterThan(50);
  for (const [name, n] of Object.entries(found)) expect(n, name).toBeGreaterThan(2);
});
