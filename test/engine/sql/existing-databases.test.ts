// The API on a database that Rowgate did not make, through the schema that `discover` writes for it.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTestDatabase } from 'rowgate/testing';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { isNondeterministic } from '../../../functions/engine/sql/leakproof.ts';
import { readBlueprint } from '../../../toolkit/discover/read-database.ts';
import { appFiles } from '../../../toolkit/discover/source/app-files.ts';
import { queryOn, withConnection } from '../../../toolkit/migrate/connect.ts';
import { createScratchApp } from '../../support/scratch-app.ts';
import { startApi } from '../../support/start-api.ts';
import { param } from '../../support/start-fixture.ts';

const database = await createTestDatabase();
const sql = (text) => withConnection(database.url, (client) => queryOn(client)(text));
const visitor = `visitor_${randomBytes(6).toString('hex')}`;
await sql(`create role ${visitor} login password 'visitor'`);
await sql(readFileSync('test/fixtures/existing/setup.sql', 'utf8').replaceAll('VISITOR', visitor));
const url = Object.assign(new URL(database.url), { username: visitor, password: 'visitor' }).href;

const { blueprint, warnings } = await readBlueprint(url, {});
await sql(`alter role ${visitor} set quote_all_identifiers = on`);
const folder = createScratchApp();
for (const [path, text] of Object.entries(appFiles(blueprint))) folder.write(path, text);
folder.write(
  'functions/worker.ts',
  `import { Hono } from 'hono';
  import { createApi } from 'rowgate';
  import { customType, integer, pgTable } from 'drizzle-orm/pg-core';
  import * as discovered from '../schema/index.ts';
  const collated = customType({ dataType: () => 'text COLLATE "C"' });
  const schema = { ...discovered, codes: pgTable('codes', { id: integer().primaryKey(), name: collated() }) };
  const roles = {
    pets: { $some: { name: 'parent row' } },
    crates: { $some: { name: { neq: 'theirs' } } },
    minutes: { $some: { title: { neq: 'May' } } },
    stories: { $some: { shelf: { regexp: '^open' } } },
    sales: { $some: { stall: { name: 'open' } } },
    towns: { $some: { id: { gt: 1 } } },
  };
  export default new Hono()
    .route('/some', createApi({ schema, roles, policy: { lines: 'p, $some, *, *, allow' } }))
    .route('/blind', createApi({ schema, policy: { lines: 'p, $everyone, *, *, allow\\np, $everyone, safes.pin, read, deny' } }))
    .route('/', createApi({ schema, resources: { teams: { createWith: { seats: {} } } }, policy: { lines: 'p, $everyone, *, *, allow' } }));`,
);
const api = await startApi({ worker: join(folder.root, 'functions/worker.ts'), database: url });
afterAll(async () => {
  await api.stop();
  folder.remove();
  await database.drop();
});

const send = (method, path, body?) => api.request(method, path, { body });
// Not held to the OpenAPI document, which knows only the declared shapes and the API at the root.
const sendUnchecked = (method, path, body?) =>
  fetch(api.url + path, { method, body, headers: { 'content-type': 'application/json' } });
const outcome = async (method, path, body?) => {
  const { status, body: answer } = await send(method, path, body);
  return [status, answer?.error?.message];
};
const saying = (status, words) => [status, expect.stringContaining(words)];
const idsOf = async (table, where) =>
  (await send('GET', `/${table}?${param('where', where)}`)).body.map((row) => row.id ?? row.path);

async function pageThrough(path) {
  const { body, headers } = await send('GET', path);
  const next = /<(.*)>/.exec(headers.get('link') ?? '')?.[1].replace(api.url, '');
  return [...body.map(({ id }) => id), ...(next ? await pageThrough(next) : [])];
}

describe('a domain', () => {
  beforeEach(() =>
    sql(
      `truncate goods restart identity; insert into goods values (0, 'abc', 1.24, null, null, null, 7, '{1,2}', 'low')`,
    ),
  );

  test.each([
    { code: 'abcdef' },
    { code: 'abc ' },
    { cost: '1.239' },
    { cost: '-1' },
    { cost: 'NaN' },
    { share: 'Infinity' },
    { fee: '1.239' },
    { mark: 'good' },
    { notes: '{"a": SQL' },
  ])('or other type that Postgres alone knows refuses %j, on every path', async (values) => {
    const before = await sql('select * from goods');
    for (const request of [
      ['POST', '/goods', values],
      ['POST', '/goods', [{}, values]],
      ['PATCH', '/goods/0', values],
      ['PUT', '/goods', { id: 0, ...values }],
    ]) {
      const { status, body } = await send(...request);
      expect([status, Object.keys(body.error?.details.codes ?? {})], request[0]).toEqual([422, Object.keys(values)]);
    }
    expect(await sql('select * from goods')).toEqual(before);
  });

  test('takes what fits, and is served as text', async () => {
    const row = {
      code: 'a"\\',
      cost: '1.5',
      fee: '$1,000.5',
      mark: 'g',
      share: '0.25',
      bothEnds: '{3,4}',
      feeling: 'high',
    };
    const shown = { ...row, cost: '1.50', fee: '$1,000.50', rank: '7' };
    expect((await send('POST', '/goods', row)).body).toMatchObject(shown);
    expect((await send('PATCH', '/goods/0', row)).body).toMatchObject(shown);
  });

  test('keeps its default, in an array and in a replace', async () => {
    expect((await send('POST', '/goods', [{ rank: '1' }, {}])).body.map(({ rank }) => rank)).toEqual(['1', '7']);
    expect((await send('POST', '/goods/1/replace', {})).body.rank).toBe('7');
  });

  test.each([
    [{ code: 'abcdef' }, []],
    [{ cost: '1.239' }, []],
    [{ cost: { inq: ['1.239', '-1'] } }, []],
    [{ cost: { inq: ['1.240', '-1'] } }, [0]],
    [{ cost: { between: ['-1', '1.241'] } }, [0]],
    [{ rank: { gt: '-10' } }, [0]],
    [{ bothEnds: { inq: ['{1,2}'] } }, [0]],
    [{ feeling: { lt: 'high' } }, [0]],
  ])('compares %j as its base type does', async (where, ids) => expect(await idsOf('goods', where)).toEqual(ids));

  test('over an enum breaks ties in a page whose grant goes through a relation', async () => {
    const response = await sendUnchecked(
      'GET',
      `/some/sales?${param('filter', { order: 'day, feeling', fields: 'id' })}`,
    );
    expect(await response.json()).toEqual([{ id: 3 }, { id: 1 }, { id: 2 }]);
  });
});

describe('a trigger', () => {
  beforeEach(() =>
    sql(`truncate probes, samples restart identity; insert into probes values (1);
      insert into samples (probe_id, reading, name) values (1, 1, 'soft'), (1, 2, 'kept'), (1, 3, 'free')`),
  );
  const stored = () => sql('select * from samples order by id');

  test('may fill a required column, and one that it leaves empty is still 422', async () => {
    expect((await send('POST', '/pages', { title: 'Hi' })).body).toEqual({ id: 1, title: 'Hi', slug: 'hi' });
    expect(await outcome('POST', '/pages', {})).toEqual(saying(422, "`title` can't be blank"));
  });

  test.each([
    ['POST', '/samples', { reading: -1 }],
    ['POST', '/samples', [{ reading: 4 }, { reading: -1 }, { reading: 5 }]],
    ['POST', '/probes/1/samples', { reading: -1 }],
    ['PATCH', '/samples/1', { reading: -1 }],
    ['PUT', '/samples', { id: 1, reading: -1 }],
    ['POST', '/samples/upsertWithWhere?where[name]=soft', { reading: -1 }],
    [
      'POST',
      '/batch',
      [
        { method: 'DELETE', path: '/samples/3' },
        { method: 'POST', path: '/samples', body: { reading: -1 } },
      ],
    ],
    ['DELETE', '/probes/1/samples/2', undefined],
    ['DELETE', '/probes/1/samples', undefined],
  ])('that cancels %s %s %j makes it 422, and nothing is written', async (...request) => {
    const before = await stored();
    expect(await outcome(...request)).toEqual(saying(422, 'cancelled by a trigger'));
    expect(await stored()).toEqual(before);
  });

  test('that skips an update which changes nothing gives the row, and an upsert adds no second one', async () => {
    const before = await stored();
    const row = { name: 'free', reading: 3 };
    expect((await send('PATCH', '/samples/3', row)).body).toMatchObject({ id: 3, ...row });
    expect((await send('POST', '/samples/upsertWithWhere?where[name]=free', row)).body).toMatchObject({
      id: 3,
      ...row,
    });
    expect(await stored()).toEqual(before);
  });

  test('that skips an update does not tell whether a value that cannot be read was guessed', async () => {
    for (const pin of ['1234', '0000'])
      expect(await outcome('PATCH', '/blind/safes/1', { pin })).toEqual(saying(422, 'cancelled by a trigger'));
    expect((await send('PATCH', '/safes/1', { pin: '1234', label: 'ab' })).status).toBe(200);
  });

  test('that skips rows leaves them out of a count, and a soft delete stands', async () => {
    expect((await send('PATCH', '/samples?where={}', { reading: 3 })).body).toEqual({ count: 2 });
    await sql('update samples set reading = id');
    expect((await send('DELETE', '/samples/2')).body).toEqual({ count: 0 });
    expect((await send('DELETE', '/probes/1/samples/1')).status).toBe(204);
    expect((await stored()).map(({ gone }) => gone)).toEqual([true, false, false]);
  });

  test.each([
    [{ id: 1 }],
    [
      [
        { id: 1, name: 'first' },
        { id: 1, name: 'second' },
      ],
    ],
  ])('that skips a row of %j is blamed, and not the rows that come with it', async (body) => {
    expect(await outcome('POST', '/teams', body)).toEqual(saying(422, '`teams` was cancelled'));
    expect(await sql('select from teams')).toEqual([]);
  });

  test('may store a new row in a child table instead', async () => {
    const { body } = await send('POST', '/visits', [{ page: 'a' }, { page: 'b' }]);
    expect(body.map(({ page }) => page)).toEqual(['a', 'b']);
    expect(await sql('select * from visits_new order by id')).toEqual(body);
  });

  test('refuses with 422 under a code of its own, and its own bug is a 500 that blames nobody else', async () => {
    for (const reading of [13, 16])
      expect(await outcome('POST', '/samples', { reading })).toEqual(saying(422, 'refused by a rule in the database'));
    for (const reading of [14, 15])
      expect(await outcome('POST', '/samples', { reading })).toEqual(saying(500, 'trigger or function'));
  });
});

test('a rule that Postgres cannot apply is named, at discovery and in the error', async () => {
  expect(warnings).toContainEqual(expect.stringContaining('entries: the rule log_it'));
  expect(await outcome('POST', '/entries', { amount: 5 })).toEqual(saying(500, '`log_it` on `entries`'));
  expect(await sql('select from entries union all select from entry_log')).toEqual([]);
});

describe('an id that a table shares with its heir', () => {
  test.each([
    ['GET', '/pets/1', undefined],
    ['PATCH', '/pets/1', { name: 'changed' }],
    ['PUT', '/pets', { id: 1, name: 'changed' }],
    ['DELETE', '/pets/1', undefined],
    ['POST', '/pets', { id: 3 }],
    [
      'POST',
      '/batch',
      [
        { method: 'DELETE', path: '/pets/2' },
        { method: 'GET', path: '/pets/1' },
      ],
    ],
    // The other row is one that the caller may not change.
    ['PATCH', '/some/pets/1', { name: 'parent row' }],
    ['DELETE', '/some/pets/1', undefined],
  ])('is 400 for %s %s, and nothing changes', async (...request) => {
    const before = await sql('select * from pets order by name');
    expect(await outcome(...request)).toEqual([400, expect.stringContaining('Several rows')]);
    expect(await sql('select * from pets order by name')).toEqual(before);
  });

  test.each([
    ['DELETE', '/some/crates/1', undefined],
    ['PATCH', '/some/crates/1', { name: 'taken' }],
    ['DELETE', '/some/crates/2', undefined],
    ['PATCH', '/some/crates?where[name]=mine', { name: 'taken' }],
  ])('does not let %s %s reach a row that is not granted', async (...request) => {
    expect(await outcome(...request)).toEqual(saying(400, 'Several rows'));
    expect(await sql('select name from old_crates')).toEqual([{ name: 'theirs' }, { name: 'theirs' }]);
  });

  test('is warned of, and leaves the other ids and the heir alone', async () => {
    expect(warnings).toContainEqual(expect.stringContaining('pets: its rows include those of cats'));
    expect((await send('PATCH', '/pets/3', { name: 'tom' })).body).toEqual({ id: 3, name: 'tom' });
    expect((await send('GET', '/cats/1')).body.name).toBe('child row');
  });
});

describe("the role's settings", () => {
  beforeEach(() => sql('truncate pings restart identity'));

  test('change no value', async () => {
    const row = { level: 0.123456789012345, span: '1 year 2 mons 3 days', tags: ['NULL', null] };
    const { body } = await send('POST', '/pings', row);
    expect(body).toMatchObject({ ...row, plain: body.zoned });
  });

  test.each(['level', 'zoned', 'plain desc', 'span'])('do not disturb paging by %s', async (order) => {
    await sql(`insert into pings (level, zoned, plain, span)
      select 1 + i * 1e-14, '2026-01-02Z'::timestamptz + i * interval '1 hour', '2026-01-02'::timestamp - i * interval '1 day', i * interval '1 day'
      from generate_series(1, 4) i`);
    expect(await pageThrough(`/pings?filter[order]=${order}&filter[limit]=1`)).toEqual([1, 2, 3, 4]);
  });
});

test('a timestamp with a precision is rounded by Postgres, as the manual says', async () => {
  expect((await send('POST', '/pings', { due: '2025-12-31T23:59:59.900Z' })).body.due).toBe('2026-01-01T00:00:00.000Z');
});

describe('a stored value that no request could have written', () => {
  test.each([1, 2, 3])('can be sent back in row %i, and stays as it is', async (id) => {
    const whole = () => sql(`select grids::text from grids where id = ${id}`);
    const before = await whole();
    const row = await (await sendUnchecked('GET', `/grids/${id}`)).text();
    expect((await sendUnchecked('PATCH', `/grids/${id}`, row)).status).toBe(200);
    expect(await whole()).toEqual(before);
  });

  test('can be replaced, but not by another such value', async () => {
    expect((await send('PATCH', '/grids/1', { cells: [[5], [6]] })).status).toBe(422);
    expect((await send('PATCH', '/grids/3', { raw: { k: 'b\0' } })).status).toBe(422);
    expect((await send('PATCH', '/grids/3', { raw: { k: 'clean' } })).body.raw).toEqual({ k: 'clean' });
  });
});

test('a custom type may name a collation', async () => {
  expect((await send('POST', '/codes', { id: 1, name: 'B' })).body).toEqual({ id: 1, name: 'B' });
  expect(await idsOf('codes', { name: { lt: 'a' } })).toEqual([1]);
});

test('a `citext` key may be sent in any case, and keeps its own', async () => {
  expect((await send('PUT', '/topics', { id: 'TREES', name: 'a' })).body).toEqual({ id: 'Trees', name: 'a' });
  expect((await send('POST', '/topics/trees/posts', { topicId: 'trees' })).body.topicId).toBe('Trees');
  expect((await send('PATCH', '/topics/trees', { id: 'shrubs' })).status).toBe(400);
});

test('an upsert makes a new row under row-level security, also if it would find one that the caller may not read', async () => {
  expect(
    (await sendUnchecked('POST', '/some/minutes/upsertWithWhere?where[title]=May', '{"title":"July"}')).status,
  ).toBe(200);
  expect((await send('POST', '/minutes/upsertWithWhere?where[title]=June', { title: 'June' })).status).toBe(200);
});

test('a large array of arrays is served whole', async () => {
  const times = Array.from({ length: 10_000 }, (_, i) => [new Date(i * 1000).toISOString(), null]);
  expect((await send('POST', '/grids', { id: 9, times })).body.times).toEqual(times);
});

describe('a filter means what Postgres means', () => {
  test('under a nondeterministic collation, or is 400 whether or not a row is there to read', async () => {
    expect(await idsOf('towns', { name: 'OAKBY' })).toEqual([1]);
    for (const name of [{ ilike: 'oak%' }, { regexp: 'Oak' }]) {
      for (const path of ['/towns', '/some/towns/1', '/some/towns/404']) {
        expect(await outcome('GET', `${path}?${param('filter', { where: { name } })}`)).toEqual(
          saying(400, 'nondeterministic'),
        );
      }
    }
  });

  test('but a `like` that is slow under such a collation never meets a row that the caller may not read', async () => {
    const slow = { body: { like: '%a%a%a%a%b' } };
    for (const where of [slow, { ...slow, shelf: { regexp: '.' } }])
      expect(await (await sendUnchecked('GET', `/some/stories/count?${param('where', where)}`)).json()).toEqual({
        count: 1,
      });
  });

  test('and under any other collation, that test is gone before the planner looks for an index', async () => {
    const plan = await sql(`create index on codes (name); set enable_seqscan = off;
      explain select from codes where case when ${isNondeterministic('name')} then false else name like 'Ba%' end`);
    expect(JSON.stringify(plan)).toContain("Index Cond: ((name >= 'Ba'");
  });

  test.each([
    { word: 'maple' },
    { word: { inq: ['MAPLE'] } },
    { word: { like: 'map%' } },
    { tag: 'red' },
    { tag: { regexp: '^r' } },
    { path: { gt: 'a' } },
  ])('with operators that are off the search path: %j', async (where) =>
    expect(await idsOf('nodes', where)).toEqual(['a.b']),
  );

  test('for a key of such a type, whose malformed value is the caller’s fault', async () => {
    expect((await send('PATCH', '/nodes/a.b', { word: 'Maple' })).body.path).toBe('a.b');
    expect((await send('GET', '/nodes/a..b')).status).toBe(400);
    expect((await send('POST', '/nodes', { path: 'a..b' })).status).toBe(422);
  });

  test('for a composite with NULL parts', async () => {
    expect([await idsOf('people', { home: { neq: null } }), await idsOf('people', { home: null })]).toEqual([
      [1, 2, 4],
      [3],
    ]);
    expect(await idsOf('people', { home: '("Low St",2)' })).toEqual([2]);
    expect(await pageThrough('/people?filter[order]=home&filter[limit]=1')).toEqual([1, 2, 4, 3]);
    expect(await pageThrough('/people?filter[order]=home desc&filter[limit]=1')).toEqual([3, 4, 2, 1]);
  });
});

test.each([
  ['POST', '/drafts', { id: 1, size: 50 }],
  ['POST', '/minutes/upsertWithWhere?where[title]=May', { title: 'May' }],
  ['GET', '/workers', undefined],
  ['GET', '/workers?filter[fields]=name', undefined],
  ['POST', '/workers', { id: 1 }],
])("Postgres's own refusal of %s %s is 403", async (...request) => {
  expect(await outcome(...request)).toEqual(saying(403, "database's own privileges"));
});

test.each([
  ['POST', '/stamps', {}],
  ['GET', '/brokens', undefined],
  ['GET', '/brokens?where[n]=1', undefined],
])("a failure of the database's own SQL in %s %s blames neither the caller nor the schema", async (...request) => {
  expect(await outcome(...request)).toEqual(saying(500, 'of its own may have failed'));
});
