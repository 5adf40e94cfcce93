// The comparison with stock Casbin, for pages, cursors, counts and bulk writes on each side of each threshold.
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { callers, install, policies, sample, worldsOf } from './fixtures/arbitraries.ts';
import { createOracle } from './fixtures/oracle.ts';
import { checkRead, reads } from './fixtures/random-reads.ts';
import { checkWrite, PATHS, writesBy } from './fixtures/random-writes.ts';
import { startNotes } from './fixtures/start-notes.ts';
import { THRESHOLDS } from './fixtures/thresholds.ts';

const app = await startNotes();
afterAll(app.stop);

const BULK = PATHS.filter(({ kind }) => ['updateAll', 'deleteAll'].includes(kind));
const line = (effect) => (role) => ['p', role, 'notes', '*', effect];
const rounds = fc.record({
  // Most random policies let everyone read, which leaves no shape to choose. So the notes get theirs from row roles.
  random: policies,
  allowed: fc.tuple(
    fc.constantFrom('$owner', '$member'),
    fc.subarray(['$owner', '$member', '$author', '$tenant', '$published'], { maxLength: 2 }),
  ),
  denied: fc.constantFrom([], [], ['$published'], ['$outsider'], ['$owner'], ['$reader']),
  world: worldsOf(16),
  people: callers,
  asked: fc.array(reads, { minLength: 24, maxLength: 24 }),
  writes: fc.array(writesBy(BULK), { minLength: 6, maxLength: 6 }),
});

const usesSoFar = async () => (await fetch(`${app.api.url}/_uses`)).json();

test.each(Object.entries(THRESHOLDS))('with %s', { timeout: 0 }, async (_, lowered) => {
  const before = await usesSoFar();
  const count = { rows: 0, changes: 0 };
  for (const { random, allowed, denied, world, people, asked, writes } of sample(rounds, 5, 15)) {
    const others = random.filter(([type, , object]) => type === 'p' && !/^(\*|not\*|notes\*?|notes\.\*)$/.test(object));
    const lines = [...others, ...allowed.flat().map(line('allow')), ...denied.map(line('deny'))];
    const tokens = await install(app, world, lines, people, { lowered });
    const oracle = await createOracle(lines);
    for (const [n, read] of asked.entries()) {
      const [caller, token] = [people[1 + (n % 3)], tokens[1 + (n % 3)]];
      const views = {
        notes: await oracle.view(world, caller, 'notes'),
        folders: await oracle.view(world, caller, 'folders'),
      };
      const about = (...more) => `${JSON.stringify([caller, ...more])} under\n${lines.join('\n')}\n`;
      count.rows += await checkRead({ app, token, views, about }, read);
    }
    for (const [n, write] of writes.entries()) {
      const round = { app, oracle, lines, world, caller: people[1 + (n % 3)], token: tokens[1 + (n % 3)] };
      count.changes += Number((await checkWrite(round, write)).changes);
    }
  }
  const after = await usesSoFar();
  const compiled = (name) => after[name] - (before[name] ?? 0);
  const found = { ...count, walks: compiled('walked'), choices: compiled('manyMatches') };
  console.log(found);
  expect(found.rows).toBeGreaterThan(100);
  for (const name of ['changes', 'walks', 'choices'])
    expect(found[name], name).toBeGreaterThan(name === 'walks' ? 20 : 2);
});
