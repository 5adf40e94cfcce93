import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { callers, install, policies, sample, VALUES, valuesFor, worlds } from './fixtures/arbitraries.ts';
import { createOracle, FIELDS } from './fixtures/oracle.ts';
import { startNotes } from './fixtures/start-notes.ts';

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

function comparisons(resource) {
  return oneOf(...FIELDS[resource]).chain((field) => {
    const value = (VALUES[field] ?? smallId).filter((one) => one !== null);
    const operators = [value, oneOf(null, { neq: null }), fc.record({ neq: value })];
    if (field !== 'published') operators.push(fc.record({ gte: value }), fc.record({ nin: fc.tuple(value) }));
    // The malformed patterns are ones that Postgres reports only when a row reaches them.
    if (['title', 'name'].includes(field))
      operators.push(oneOf({ like: '%r%' }, { regexp: '^[ab]' }, { like: 'a\\' }, { regexp: '(?<x' }));
    return fc.record({ [field]: fc.oneof(...operators) });
  });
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
    order: fc.tuple(oneOf(...FIELDS[resource]), oneOf('asc', 'desc')).map((words) => words.join(' ')),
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
    '/tags/#/notes',
  ].map((path) => [path, 'notes']),
  ...['/folders/#', '/notes/#/folder'].map((path) => [path, 'folders']),
  ...['/tags/#', '/notes/#/tags', '/notes/#/tags/count', '/notes/#/tags/1'].map((path) => [path, 'tags']),
];
const FILTERS = Object.fromEntries(Object.keys(FIELDS).map((name) => [name, filters(name, 2)]));
const reads = fc.tuple(oneOf(...ROUTES), smallId).chain(([[path, resource], id]) =>
  FILTERS[resource].map((filter) => {
    const [name, value] = /count|exists/.test(path) ? ['where', filter.where ?? {}] : ['filter', filter];
    return `${path.replace('#', id)}?${name}=${encodeURIComponent(JSON.stringify(value))}`;
  }),
);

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
async function transcript(path, token, pages = 2) {
  const { status, headers, text } = await app.api.request('GET', path, { token, headers: { 'X-Request-Id': 'fixed' } });
  const lines = [...headers].flatMap(([name, value]) =>
    name === 'date' ? [] : `${name}: ${value.replace(/dur=[\d.]+/g, 'dur')}`,
  );
  const next = /<(.*)>/.exec(headers.get('link') ?? '')?.[1]?.replace(app.api.url, '');
  return [status, ...lines, text, next && pages > 1 ? await transcript(next, token, pages - 1) : ''].join('\n');
}

test('no change to what a caller may not read changes a byte of any answer to their reads', {
  timeout: 0,
}, async () => {
  const rounds = fc.record({
    lines: policies,
    world: worlds,
    people: callers,
    paths: fc.array(reads, { minLength: 25, maxLength: 25 }),
    attempts: fc.array(changes, { minLength: 120, maxLength: 120 }),
  });
  const count = { changes: 0, reads: 0, withRows: 0, paged: 0 };
  for (const [n, { lines, world, people, paths, attempts }] of sample(rounds, 12, 9).entries()) {
    const caller = people[n % 4];
    const oracle = await createOracle(lines);
    const viewOf = async (data) => {
      const views = await Promise.all(Object.keys(FIELDS).map((resource) => oracle.view(data, caller, resource)));
      return JSON.stringify(views.map((rows) => rows.map((row) => JSON.stringify(row)).sort()));
    };
    const view = await viewOf(world);
    let other = world;
    for (const change of attempts) {
      const changed = { ...other, ...change(other) };
      if (
        JSON.stringify(changed) === JSON.stringify(other) ||
        !keepsForeignKeys(changed) ||
        (await viewOf(changed)) !== view
      )
        continue;
      other = changed;
      count.changes++;
    }

    const record = async (data) => {
      const [token] = await install(app, data, lines, [caller]);
      const answers = [];
      for (const path of paths) answers.push(await transcript(path, token));
      return answers;
    };
    const before = await record(world);
    // The order of rows on disk is not the caller's to see either.
    const after = await record(
      Object.fromEntries(Object.entries(other).map(([table, rows]) => [table, rows.toReversed()])),
    );
    for (const [i, answer] of before.entries()) {
      expect(after[i], `${JSON.stringify(caller)} ${decodeURIComponent(paths[i])} under\n${lines.join('\n')}\n`).toBe(
        answer,
      );
      expect(answer).toMatch(/^(200|40[0134])/);
    }
    count.reads += paths.length;
    count.withRows += before.filter((answer) => /^200.*\n\[?\{"/s.test(answer)).length;
    count.paged += before.filter((answer) => answer.includes('\nlink: ')).length;
  }
  console.log(count);
  expect(count.changes).toBeGreaterThan(300);
  expect(count.withRows).toBeGreaterThan(count.reads / 3);
  expect(count.paged).toBeGreaterThan(10);
});
