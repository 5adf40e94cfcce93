import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { callers, install, policies, sample, worlds } from './fixtures/arbitraries.ts';
import { createOracle, FIELDS } from './fixtures/oracle.ts';
import { checkWrite, PATHS, writesBy } from './fixtures/random-writes.ts';
import { startNotes } from './fixtures/start-notes.ts';

const app = await startNotes();
afterAll(app.stop);

const WAYS = ['route', 'route', 'route', 'repository', 'repository', 'batch'];
const oneOrTwo = (...fields) => fc.subarray(fields, { minLength: 1, maxLength: 2 });
// The two rules only show where a row's own grant holds, so most tables are open.
const OPEN = Object.keys(FIELDS).flatMap((table) => [
  ['p', '$everyone', table, 'read', 'allow'],
  ['p', '$everyone', table, 'create', 'allow'],
  ['p', '$authenticated', table, 'update', 'allow'],
]);
const rounds = fc.record({
  random: policies,
  open: fc.subarray(OPEN, { minLength: 9 }),
  world: worlds,
  people: callers,
  locked: fc.record({
    readOnly: oneOrTwo('title', 'score', 'folderId', 'published', 'meta'),
    immutable: oneOrTwo('title', 'data', 'folderId', 'tenant', 'parentId'),
  }),
  requests: fc.array(writesBy(PATHS, WAYS), { minLength: 40, maxLength: 40 }),
});

test('under strictWrites, a write by any path is refused exactly when the rules forbid it', {
  timeout: 0,
}, async () => {
  const [stored, refusedOnlyFor] = [{}, {}];
  const add = (counts, name) => Object.assign(counts, { [name]: (counts[name] ?? 0) + 1 });
  let requested = 0;
  for (const { random, open, world, people, locked, requests } of sample(rounds, 25, 7)) {
    const lines = [...random, ...open, ['p', '$everyone', 'badges', 'call', 'allow']];
    const options = { strictWrites: true, replaceOnPut: true, locked };
    const tokens = await install(app, world, lines, people, options);
    const round = { app, oracle: await createOracle(lines), lines, world, options };
    for (const [n, drawn] of requests.entries()) {
      const { writes, changes, refusals } = await checkWrite(
        { ...round, caller: people[n % 4], token: tokens[n % 4] },
        drawn,
      );
      requested++;
      if (refusals.length === 1) add(refusedOnlyFor, refusals[0]);
      for (const { kind, by, source } of changes ? writes : []) {
        const place = source.scope ? 'scoped' : source.onward ? 'through' : source.parent ? 'hasMany' : 'resource';
        for (const name of [kind, by, place]) add(stored, name);
      }
    }
  }

  console.log({ requested, stored, refusedOnlyFor });
  for (const name of [...PATHS.map(({ kind }) => kind), ...WAYS, 'scoped', 'through', 'hasMany', 'resource'])
    expect(stored[name], name).toBeGreaterThan(2);
  for (const name of ['role field', 'unreadable key', 'missing key', 'readOnly', 'immutable', 'createWith'])
    expect(refusedOnlyFor[name], name).toBeGreaterThan(2);
});
