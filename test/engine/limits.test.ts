import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll, describe, expect, test } from 'vitest';
import { resolveLimits } from '../../functions/engine/limits.ts';
import { startApp } from '../fixtures/reliability/start-app.ts';

const app = await startApp();
afterAll(app.stop);
const { as } = app;

const MB = 1024 * 1024;
const times = (n, make) => Array.from({ length: n }, (_, i) => make(i));
const nest = (n, wrap, core) => times(n, () => 0).reduce(wrap, core);
const json = (value) => encodeURIComponent(JSON.stringify(value));
const find = (path, filter) => as('admin', 'GET', `${path}?filter=${json(filter)}`);
/** For a filter that is too long for a URL. */
const findInBatch = (path, filter) =>
  as('admin', 'POST', '/batch', [{ method: 'GET', path: `${path}?filter=${json(filter)}` }]);

function expectRefusal({ status, body }, expected, limit, max) {
  expect([status, body.error?.details]).toMatchObject([expected, { limit, max }]);
  expect(body.error.message).toContain(`\`${limit}\``);
}

const RELATIONS = {
  users: { projects: 'projects', teams: 'teams' },
  teams: { owner: 'users', member: 'users' },
  projects: { owner: 'users', transfers: 'transfers' },
  transfers: { project: 'projects', user: 'users' },
};

/** An include of `count` relations, no deeper than it has to be. */
function wideInclude(count) {
  const root = {};
  const open = [[root, 'users']];
  for (let left = count; left > 0; ) {
    const [include, resource] = open.shift();
    for (const [name, target] of Object.entries(RELATIONS[resource])) {
      if (left-- <= 0) break;
      include[name] = {};
      open.push([include[name], target]);
    }
  }
  return root;
}

const cycle = (depth) =>
  times(depth, (i) => (i % 2 ? 'projects' : 'owner')).reduceRight((inner, name) => ({ [name]: inner }), true);
const padded = (bytes) => '{"name":"Padded"}'.padEnd(bytes);

describe.each([
  [
    'arrayRows',
    1000,
    413,
    (n) =>
      as(
        'admin',
        'POST',
        '/locations',
        times(n, () => ({ name: 'Row' })),
      ),
  ],
  [
    'batchRequests',
    100,
    413,
    (n) =>
      as(
        'admin',
        'POST',
        '/batch',
        times(n, () => ({ method: 'GET', path: '/products/2' })),
      ),
  ],
  ['pageRows', 1000, 400, (limit) => find('/products', { limit })],
  ['whereDepth', 16, 400, (n) => find('/products', { where: nest(n - 1, (not) => ({ not }), { id: '2' }) }), 60],
  ['conditions', 200, 400, (n) => findInBatch('/projects', { where: { or: times(n, (id) => ({ id })) } })],
  ['inqItems', 1000, 400, (n) => findInBatch('/projects', { where: { id: { inq: times(n, (id) => id) } } })],
  ['includeDepth', 4, 400, (n) => find('/projects', { include: cycle(n) })],
  ['includeRelations', 20, 400, (n) => find('/users', { include: wideInclude(n) }), 30],
])('%s', (limit, max, status, send, mostOnItsOwn = 10 * max) => {
  test(`${max} is served`, async () => expect((await send(max)).status).toBe(200));

  test('one more is refused by name', async () => expectRefusal(await send(max + 1), status, limit, max));

  test('so is ten times as much, unless another limit is met first', async () => {
    expectRefusal(await send(mostOnItsOwn), status, limit, max);
    expect((await send(10 * max)).body.error).toMatchObject({
      statusCode: status,
      details: { limit: expect.any(String) },
    });
  });
});

test('jsonDepth: 64 levels are read, and more are refused, in a body, a form and a filter', async () => {
  const deep = (n) => `${'['.repeat(n - 1)}${']'.repeat(n - 1)}`;
  const ways = [
    (n) => as('admin', 'POST', '/locations', `{"name":${deep(n)}}`),
    (n) => as('admin', 'POST', '/locations', new URLSearchParams([[`name${'[a]'.repeat(n - 1)}`, '1']])),
    (n) => as('admin', 'GET', `/locations?filter={"fields":${deep(n)}}`),
  ];
  for (const send of ways) {
    expect((await send(64)).body.error.code).toMatch(/VALIDATION_FAILED|INVALID_FILTER/);
    for (const n of [66, 640]) expectRefusal(await send(n), 400, 'jsonDepth', 64);
  }
  expectRefusal(await ways[0](65), 400, 'jsonDepth', 64);
});

test('a limit in brackets is the same as in JSON', async () => {
  const inq = (n) =>
    as('guest', 'POST', '/batch', [
      { method: 'GET', path: `/projects?${times(n, (i) => `where[id][inq][]=${i}`).join('&')}` },
    ]);
  expect((await inq(1000)).body[0].body).toHaveLength(2);
  expectRefusal(await inq(1001), 400, 'inqItems', 1000);
});

describe('bodyBytes', () => {
  /** Sends the pieces, and leaves the body unfinished unless told to end it. */
  async function upload(pieces, { headers = {}, end = false } = {}) {
    const sending = request(`${app.url}/locations`, {
      method: 'POST',
      agent: false,
      headers: {
        authorization: `Bearer ${app.tokens.admin}`,
        'content-type': 'application/json',
        connection: 'keep-alive',
        ...headers,
      },
    }).on('error', () => {});
    for (const piece of pieces) sending.write(piece);
    if (end) sending.end();
    const [response] = await once(sending, 'response');
    const body = JSON.parse(await text(response));
    sending.destroy();
    return { status: response.statusCode, body };
  }

  test.each([
    ['with its length', (bytes) => ({ 'content-length': bytes })],
    ['in chunks', () => ({})],
  ])('1 MB %s is served, and one byte more is refused', async (_, headersFor) => {
    const send = (bytes) => upload(padded(bytes).match(/.{1,5000}/g), { headers: headersFor(bytes), end: true });
    expect((await send(MB)).body.name).toBe('Padded');
    expectRefusal(await send(MB + 1), 413, 'bodyBytes', MB);
  });

  test('a declared 10 MB is refused before it is sent', async () => {
    expectRefusal(await upload(['{'], { headers: { 'content-length': 10 * MB } }), 413, 'bodyBytes', MB);
  });

  test('chunks are refused as soon as they pass the limit, with the end still to come', async () => {
    expectRefusal(await upload([padded(MB), ' ']), 413, 'bodyBytes', MB);
  });

  test('a client that sends all of 10 MB gets the refusal, and its next request is served', async () => {
    const init = { method: 'POST', headers: { 'content-type': 'application/json' }, duplex: 'half' };
    for (const body of [padded(10 * MB), new Blob([padded(10 * MB)]).stream()]) {
      const response = await app.fetch('/locations', { ...init, body });
      expectRefusal({ status: response.status, body: await response.json() }, 413, 'bodyBytes', MB);
      expect((await as('guest', 'POST', '/batch', [])).status).toBe(200);
    }
  });

  test('so does one that is refused for its token, before its body is read', async () => {
    for (let i = 0; i < 5; i++) {
      expect((await app.request('POST', '/locations', { token: 'expired', body: padded(5 * MB) })).status).toBe(401);
    }
  });

  test('it counts bytes, and a character may be split between chunks', async () => {
    const bytes = [...Buffer.from('{"name":"Café 🌱"}')].map((byte) => Buffer.of(byte));
    expect((await upload(bytes, { end: true })).body.name).toBe('Café 🌱');
    expectRefusal(await upload([`"${'é'.repeat(MB / 2)}"`], { end: true }), 413, 'bodyBytes', MB);
  });

  test('a form within the limit cannot unfold into more than a Worker has room for', async () => {
    const form = `a${'[]'.repeat(60)}=&`.repeat(8000);
    expect(
      (await as('guest', 'POST', '/users/login', form, { 'content-type': 'application/x-www-form-urlencoded' })).status,
    ).toBe(413);
  });

  test('a compressed body is refused, and never inflated', async () => {
    expect((await as('admin', 'POST', '/locations', '{}', { 'content-encoding': 'gzip' })).status).toBe(415);
  });
});

describe('rows', () => {
  const addProjects = (owner, count) =>
    app.sql(`insert into projects (name, owner_id) select 'Many', $1 from generate_series(1, $2)`, [owner, count]);

  test('a page holds 1,000 and links to the rest, and an included list of more is refused', async () => {
    const included = (scope?) => find('/users/4', { include: { relation: 'projects', scope } });
    await addProjects(4, 1000);
    const full = await find('/users/4/projects', {});
    expect([full.body.length, full.headers.has('link'), (await included()).body.projects.length]).toEqual([
      1000,
      false,
      1000,
    ]);
    for (const more of [1, 8999]) {
      await addProjects(4, more);
      const cut = await find('/users/4/projects', {});
      expect([cut.body.length, cut.headers.has('link')]).toEqual([1000, true]);
      expectRefusal(await included(), 400, 'pageRows', 1000);
    }
    expect((await included({ limit: 1000 })).body.projects).toHaveLength(1000);
  });

  test.each(app.drivers)(
    'an include that would multiply 1,000 rows to a billion is refused, on %s',
    async (driver, as) => {
      const owner = await app.value(`insert into users (username, email) values ($1, $1) returning id`, [driver]);
      await addProjects(owner, 1000);
      const answer = await as('outsider', 'GET', `/users/${owner}/projects?filter=${json({ include: cycle(4) })}`);
      expectRefusal(answer, 400, 'responseBytes', 8 * MB);
      const busy = `select from pg_stat_activity where datname = current_database() and state = 'active' and backend_type = 'client backend' and pid <> pg_backend_pid()`;
      expect(await app.sql(busy)).toEqual([]);
      expect((await find('/projects/1', { include: cycle(4) })).body.owner.projects[0].id).toBe(1);
    },
  );
});

describe('responseBytes', () => {
  /** A location whose id makes its JSON this long, for a list's brackets to be added to. */
  async function resize(bytes) {
    await app.sql(`delete from locations where zipcode = 1`);
    const empty = JSON.stringify({ id: '', name: 'Big', street: null, city: null, zipcode: 1, geo: null }).length;
    await app.sql(`insert into locations (id, name, zipcode) values (repeat('x', $1), 'Big', 1)`, [bytes - empty]);
  }
  const list = '/locations?where[zipcode]=1';

  test.each([
    ['a list', list, 2],
    ['a row', '/locations/findOne?where[zipcode]=1', 0],
  ])('%s of 8 MB is served, and one byte more is refused', async (_, path, brackets) => {
    // An index has no room for such ids.
    await app.sql('alter table locations drop constraint if exists locations_pkey cascade');
    await resize(8 * MB - brackets);
    expect((await as('guest', 'GET', path)).text.length).toBe(8 * MB);
    await resize(8 * MB - brackets + 1);
    expectRefusal(await as('guest', 'GET', path), 400, 'responseBytes', 8 * MB);
  });

  test('a bulk write is refused whole if its rows are too many for an after hook', async () => {
    await app.sql(`insert into products select n || repeat('x', 2000), 'Bulk' from generate_series(1, 4500) n`);
    expectRefusal(
      await as('admin', 'PATCH', '/products?where[name]=Bulk', { name: 'Renamed' }),
      400,
      'responseBytes',
      8 * MB,
    );
    expect(await app.sql(`delete from products where name = 'Bulk' returning 1`)).toHaveLength(4500);
  });

  test('the requests of a batch share it, so 80 MB is refused at the request that passes 8', async () => {
    await resize(MB - 2);
    const batch = (n) =>
      as(
        'guest',
        'POST',
        '/batch',
        times(n, () => ({ method: 'GET', path: list })),
      );
    expect((await batch(8)).body).toHaveLength(8);
    const answer = await batch(80);
    expectRefusal(answer, 400, 'responseBytes', 8 * MB);
    expect(answer.body.error.details.index).toBe(8);
  });
});

test('a limit can be set, and a wrong one stops the start', () => {
  expect(resolveLimits({ pageRows: 5 })).toMatchObject({ pageRows: 5, statementMs: 5000 });
  expect(() => resolveLimits({ pagerows: 5 })).toThrow('Did you mean `pageRows`?');
  for (const pageRows of [0, 1.5, '5', Number.POSITIVE_INFINITY])
    expect(() => resolveLimits({ pageRows })).toThrow('whole number');
});
