import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { callers, install, policies, ROUNDS, sample, valuesFor, worldsOf } from './fixtures/arbitraries.ts';
import { createOracle, FIELDS } from './fixtures/oracle.ts';
import { aimAt, nestedRounds, predictable, requestOf, stepsOf } from './fixtures/random-nested.ts';
import { checkWrite, RELATION_PATHS, STORED, sorted as sortedWorld, writesBy } from './fixtures/random-writes.ts';
import { startNotes } from './fixtures/start-notes.ts';
import { thresholdsAt } from './fixtures/thresholds.ts';
import { predictWrites } from './fixtures/write-rules.ts';

const app = await startNotes();
afterAll(app.stop);

const WRITABLE = FIELDS.notes.slice(1);
const BLANK = Object.fromEntries([...WRITABLE, 'pin'].map((name) => [name, null]));
const writes = fc.record({
  kind: fc.constantFrom('create', 'update', 'update', 'upsert', 'updateAll', 'delete', 'review', 'report'),
  id: fc.integer({ min: 1, max: 11 }),
  body: fc.subarray(WRITABLE, { minLength: 1, maxLength: 2 }).chain(valuesFor),
});
const rounds = fc.record({
  lines: policies,
  // A restart costs more than a row does, so the long form has more rows.
  world: worldsOf(ROUNDS > 1 ? 300 : 10),
  people: callers,
  requests: fc.array(writes, { minLength: 40, maxLength: 40 }),
  related: fc.array(writesBy(RELATION_PATHS), { minLength: 16, maxLength: 16 }),
});
const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

/** The request, the rows it would leave, and whether Casbin grants it. `unseen` is a row that the caller may not read. */
async function predict(oracle, world, caller, { kind, id, body }, freshId) {
  const may = (action, row?, field?) => oracle.grants(world, caller, action, 'notes', row, field);
  const mayCreate = async (row, sent) => {
    for (const field of sent) if (!(await may('create', row, field))) return false;
    return true;
  };
  const mayUpdate = async (before) => {
    const after = { ...before, ...body };
    for (const field of [undefined, ...Object.keys(body)]) {
      if (field && before[field] === body[field] && (await may('read', before, field))) continue;
      if (!(await may('update', before, field)) || !(await may('update', after, field))) return false;
    }
    return true;
  };
  // A row is found by its id only if the caller may read that too.
  const seen = [];
  for (const row of world.notes) if (await may('read', row, 'id')) seen.push(row);
  const row = seen.find((note) => note.id === id);
  const changing = (rows) => world.notes.map((note) => (rows.includes(note) ? { ...note, ...body } : note));

  if (kind === 'report') return { request: ['POST', '/report'], granted: await may('report') };
  if (kind === 'review')
    return { request: ['POST', `/notes/${id}/review`], unseen: !row, granted: row && (await may('review', row)) };
  if (kind === 'delete') {
    const notes = world.notes.filter((note) => note !== row);
    return { request: ['DELETE', `/notes/${id}`], unseen: !row, granted: row && (await may('delete', row)), notes };
  }
  if (kind === 'updateAll') {
    const rows = seen.filter((note) => note.id === id || note.id === id + 1);
    const request = ['PATCH', `/notes?where[id][between]=[${id},${id + 1}]`, body];
    const granted = rows.length > 0 && (await Promise.all(rows.map(mayUpdate))).every(Boolean);
    return { request, unseen: rows.length === 0, granted, notes: changing(rows) };
  }
  if (kind === 'update' || (kind === 'upsert' && row)) {
    const request = kind === 'update' ? ['PATCH', `/notes/${id}`, body] : ['PUT', '/notes', { id, ...body }];
    return {
      request,
      unseen: !row,
      granted: row && (await mayUpdate(row)),
      notes: changing([row]),
      written: row && { ...row, ...body },
    };
  }
  const sent = { id: kind === 'create' ? freshId : id, ...body };
  const written = { ...BLANK, ...sent };
  return {
    request: [kind === 'create' ? 'POST' : 'PUT', '/notes', sent],
    granted: await mayCreate(written, Object.keys(sent)),
    taken: world.notes.some((note) => note.id === sent.id),
    notes: [...world.notes, written],
    written,
  };
}

test('the API grants exactly what a stock Casbin enforcer does, given each row’s roles as g lines', {
  timeout: 0,
}, async () => {
  const count = { rowsShown: 0, rowsKept: 0, fieldsShown: 0, fieldsKept: 0, writesGranted: 0, writesRefused: 0 };
  const relationWrites = { granted: 0, refused: 0 };
  for (const [round, { lines, world, people, requests, related }] of sample(rounds, 25, 4).entries()) {
    const tokens = await install(app, world, lines, people, { lowered: thresholdsAt(round) });
    const oracle = await createOracle(lines);
    const context = (...more) => `${JSON.stringify(more)} under\n${lines.join('\n')}\n`;

    for (const [i, caller] of people.entries()) {
      for (const resource of Object.keys(FIELDS)) {
        const expected = await oracle.view(world, caller, resource);
        const { status, body } = await app.api.request('GET', `/${resource}`, { token: tokens[i] });
        expect([200, caller.id ? 403 : 401], context(caller, resource, body)).toContain(status);
        expect(sorted(status === 200 ? body : []), context(caller, resource)).toEqual(sorted(expected));
        const shown = expected.flatMap(Object.keys).length;
        count.rowsShown += expected.length;
        count.rowsKept += world[resource].length - expected.length;
        count.fieldsShown += shown;
        count.fieldsKept += expected.length * FIELDS[resource].length - shown;
      }
    }

    for (const [n, write] of requests.entries()) {
      const [caller, token] = [people[n % 4], tokens[n % 4]];
      const { request, granted, unseen, taken, notes, written } = await predict(oracle, world, caller, write, 1000 + n);
      const { status, body, text } = await app.api.request(request[0], request[1], { token, body: request[2] });
      const refusal = caller.id ? 403 : 401;
      const about = context(caller, request, text);
      count[granted ? 'writesGranted' : 'writesRefused']++;
      if (unseen) expect([404, refusal, '{"count":0}'], about).toContain(status === 200 ? text : status);
      else expect(status, about).toBe(!granted ? refusal : taken ? 409 : notes ? 200 : 204);
      if (!granted || taken || !notes) continue;
      world.notes = notes;
      world.noteTags = world.noteTags.filter(({ noteId }) => notes.some(({ id }) => id === noteId));
      if (written)
        expect(body, about).toEqual((await oracle.view({ ...world, notes: [written] }, caller, 'notes'))[0] ?? {});
    }
    expect(await app.api.sql('select * from notes order by id'), context()).toEqual(
      world.notes.toSorted((a, b) => a.id - b.id),
    );

    for (const [n, write] of related.entries()) {
      const { refusals } = await checkWrite(
        { app, oracle, lines, world, caller: people[n % 4], token: tokens[n % 4] },
        write,
      );
      count[refusals.length > 0 ? 'writesRefused' : 'writesGranted']++;
      relationWrites[refusals.length > 0 ? 'refused' : 'granted']++;
    }
  }

  const decisions = Object.values(count).reduce((sum, n) => sum + n);
  console.log({ decisions, ...count, relationWrites });
  expect(decisions).toBeGreaterThan(10_000);
  for (const [outcome, n] of Object.entries(relationWrites)) expect(n, outcome).toBeGreaterThan(50);
  for (const [outcome, n] of Object.entries(count)) expect(n, outcome).toBeGreaterThan(200);
});

test('so it does for nested writes and increments, and for the rows that their answers include', {
  timeout: 0,
}, async () => {
  const count = { granted: 0, refused: 0, increments: 0, included: 0 };
  for (const [round, { lines, world, people, writes }] of sample(nestedRounds, 8, 5).entries()) {
    const options = { strictWrites: round % 2 === 0 };
    const tokens = await install(app, world, lines, people, options);
    const oracle = await createOracle(lines);
    for (const [n, drawn] of writes.entries()) {
      const [caller, write] = [people[n % 4], aimAt(world, drawn, 100 * (n + 1))];
      const steps = stepsOf(write).map(predictable);
      const { refusals, tolerated, world: next } = await predictWrites({ oracle, world, caller, options }, steps);
      const notes = await oracle.view(next, caller, 'notes');
      const includes = write.table === 'folders' && notes.length > 0;
      const [method, path, sent] = requestOf(write);
      const query = includes ? '?filter[include]=notes' : '';
      const { status, body, text } = await app.api.request(method, path + query, { token: tokens[n % 4], body: sent });
      const about = `${JSON.stringify([caller, options, path, sent, [...refusals]])} gave ${text} under\n${lines.join('\n')}\n`;
      // What could never be granted is refused ahead of the steps before it.
      const statuses = refusals.size > 0 ? [...refusals.values(), caller.id ? 403 : 401, 404] : [200, ...tolerated];
      expect(statuses, about).toContain(status);
      if (status === 200) Object.assign(world, next);
      expect(sortedWorld((await app.api.sql(STORED))[0]), about).toEqual(sortedWorld(world));
      count[status === 200 ? 'granted' : 'refused']++;
      if (status === 200 && JSON.stringify(sent).includes('$inc')) count.increments++;
      for (const folder of includes && status === 200 ? [body].flat().filter(({ id }) => id) : []) {
        expect(sorted(folder.notes), about).toEqual(sorted(notes.filter(({ folderId }) => folderId === folder.id)));
        count.included += folder.notes.length;
      }
    }
  }
  console.log(count);
  for (const [outcome, n] of Object.entries(count)) expect(n, outcome).toBeGreaterThan(1);
});
