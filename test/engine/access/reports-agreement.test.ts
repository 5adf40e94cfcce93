// Stock Casbin says what the copy has in it, and plain SQL what the answer is.
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { param } from '../../support/start-fixture.ts';
import { callers, install, policies, sample, worlds } from './fixtures/arbitraries.ts';
import { createOracle } from './fixtures/oracle.ts';
import { OVER_COPY, redact, reports } from './fixtures/random-reports.ts';
import { startNotes } from './fixtures/start-notes.ts';
import { thresholdsAt } from './fixtures/thresholds.ts';

const app = await startNotes();
afterAll(app.stop);

const rounds = fc.record({
  lines: policies,
  world: worlds,
  people: callers,
  asked: fc.array(reports, { minLength: 40, maxLength: 40 }),
});

/** The rows of all the pages, and the total that each page gave. */
async function readAll(path, token) {
  const { status, body, headers, text } = await app.api.request('GET', path, {
    token,
    headers: { Prefer: 'count=exact' },
  });
  const next = /<(.*)>/.exec(headers.get('Link') ?? '')?.[1]?.replace(app.api.url, '');
  const rest = next ? await readAll(next, token) : { rows: [], totals: [] };
  return {
    status,
    text,
    rows: [body, rest.rows].flat(),
    totals: [Number(headers.get('X-Total-Count')), ...rest.totals],
  };
}

/** Rows whose ids are withheld can tie, and may then come in either order. */
function inRuns(rows, expected) {
  const spelled = rows.map((row) => JSON.stringify(Object.entries(row).sort()));
  const runs = Map.groupBy(spelled, (_, i) => expected[i]?.tie ?? `row ${i}`);
  return [...runs.values()].map((run) => run.sort());
}

test('aggregates, computed fields, searches and totals equal plain SQL over what the caller may read', {
  timeout: 0,
}, async () => {
  const count = { groups: 0, rows: 0, ranked: 0, included: 0, paged: 0, redacted: 0, refused: 0 };
  for (const [round, { lines, world, people, asked }] of sample(rounds, 15, 16).entries()) {
    const tokens = await install(app, world, lines, people, { lowered: thresholdsAt(round) });
    const oracle = await createOracle(lines);
    const copies = await Promise.all(people.map((caller) => redact(oracle, world, caller)));
    for (const [n, { kind, table, parent, id, isIncluded, path, filter, sql }] of asked.entries()) {
      const [caller, copy] = [people[n % 4], copies[n % 4]];
      const { status, text, rows, totals } = await readAll(`${path}?${param('filter', filter)}`, tokens[n % 4]);
      const about = `${JSON.stringify([caller, path, filter])} gave ${text} under\n${lines.join('\n')}\n`;
      const hasParent = !parent || copy[parent].some((row) => row.id === id);
      if (status === (caller.id ? 403 : 401)) {
        // Only a table of which the caller may read nothing is a reason to refuse.
        const needed = [
          table,
          parent,
          table === 'tags' && parent && 'noteTags',
          /folder\./.test(text + JSON.stringify(filter)) && 'folders',
        ];
        expect(
          needed.some((name) => copy[name]?.length === 0),
          about,
        ).toBe(true);
        count.refused++;
        continue;
      }
      expect(status, about).toBe(hasParent ? 200 : 404);
      if (!hasParent) continue;
      const expected = await app.api.sql(`${OVER_COPY} ${sql}`, [JSON.stringify(copy), caller.id]);
      const found = isIncluded ? rows[0][table] : rows;
      expect(inRuns(found, expected), about).toEqual(
        inRuns(
          expected.map(({ row }) => row),
          expected,
        ),
      );
      if (!isIncluded) expect(new Set(totals), about).toEqual(new Set([expected.length]));
      if (expected.length === 0) continue;
      count[kind]++;
      count.included += Number(isIncluded);
      count.paged += Number(totals.length > 1);
      count.redacted += Number(copy[table].length < world[table].length);
    }
  }
  console.log(count);
  for (const [name, n] of Object.entries(count)) expect(n, name).toBeGreaterThan(10);
});
