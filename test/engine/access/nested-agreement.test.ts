import { afterAll, expect, test } from 'vitest';
import { install, sample } from './fixtures/arbitraries.ts';
import { FIELDS } from './fixtures/oracle.ts';
import { aimAt, nestedRounds, requestOf, routeOf, stepsOf } from './fixtures/random-nested.ts';
import { startNotes } from './fixtures/start-notes.ts';

const app = await startNotes();
afterAll(app.stop);

const TABLES = Object.keys(FIELDS);

const rowsOf = (table) => `(select coalesce(json_agg(t order by t::text), '[]') from "${table}" t) as "${table}"`;
const stored = async () => (await app.api.sql(`select ${TABLES.map(rowsOf)}`))[0];

function restore(rows) {
  const fill = (table) =>
    `insert into "${table}" select * from json_populate_recordset(null::"${table}", '${JSON.stringify(rows[table])}')`;
  return app.api.sql([...TABLES.toReversed().map((table) => `delete from "${table}"`), ...TABLES.map(fill)].join(';'));
}

test('a nested write stores what its steps do one by one, and is refused exactly if one of them is', {
  timeout: 0,
}, async () => {
  const [done, refusedAt] = [{}, { parent: 0, child: 0 }];
  for (const [round, { lines, world, people, writes }] of sample(nestedRounds, 10, 16).entries()) {
    const options = {
      strictWrites: round % 2 === 0,
      ...(round % 4 === 3 && { locked: { readOnly: [], immutable: ['title'] } }),
    };
    const tokens = await install(app, world, lines, people, options);
    let before = await stored();
    for (const [n, drawn] of writes.entries()) {
      const send = ([method, path, body]) => app.api.request(method, path, { token: tokens[n % 4], body });
      const write = aimAt(before, drawn, 100 * (n + 1));
      const steps = stepsOf(write);
      let passed = 0;
      while (passed < steps.length && (await send(routeOf(steps[passed]))).status < 300) passed++;
      const succeeds = passed === steps.length;
      const expected = succeeds ? await stored() : before;
      if (passed > 0) await restore(before);

      const { status, text } = await send(requestOf(write));
      const about = `${JSON.stringify([people[n % 4], options, requestOf(write), steps[passed]])} gave ${text} under\n${lines.join('\n')}\n`;
      expect(succeeds ? [200] : [400, 401, 403, 404, 409, 422], about).toContain(status);
      before = await stored();
      expect(before, about).toEqual(expected);
      if (!succeeds) refusedAt[passed > 0 ? 'child' : 'parent']++;
      for (const { kind } of succeeds ? steps.slice(1) : []) done[kind] = (done[kind] ?? 0) + 1;
    }
  }
  console.log({ done, refusedAt });
  for (const kind of ['array', 'update', 'delete', 'link', 'unlink', 'unlinkOthers'])
    expect(done[kind], kind).toBeGreaterThan(1);
  expect(refusedAt.child).toBeGreaterThan(20);
});
