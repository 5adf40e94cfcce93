// Bodies of 1 MB, made to be slow or large to parse, against an ordinary one. `RUNS=50` is the long form.
import fc from 'fast-check';
import { nodeWithPool, startApi } from 'rowgate/testing';
import { afterAll, expect, test, vi } from 'vitest';

const MB = 1024 * 1024;
const seed = Number(process.env.SEED ?? 1);
const scale = Number(process.env.RUNS ?? 1);
vi.setConfig({ testTimeout: 120_000 * scale });

// Local workerd does not keep to a Worker's 128 MB, so this runs on Node. V8's young generation is three semi-spaces.
vi.stubEnv('NODE_OPTIONS', '--max-old-space-size=104 --max-semi-space-size=8');
const api = await startApi({
  worker: 'test/engine/query/fixtures/measured-worker.ts',
  schema: 'test/fixtures/shop/schema.ts',
  runtime: nodeWithPool,
});
vi.unstubAllEnvs();
afterAll(api.stop);

const used = async () => (await api.request('GET', '/_used')).body;

/** The server's CPU time, which a busy machine does not add to. */
async function measure({ path, body, type = 'application/json' }) {
  const before = await used();
  const response = await api.fetch(path, { method: 'POST', body, headers: { 'content-type': type } });
  const text = await response.text();
  return { status: response.status, text: text.slice(0, 300), cpuMs: (await used()).cpuMs - before.cpuMs };
}

/** The text with `unit` repeated in place of its `…`, to about this size. A `#` in the unit becomes a serial number. */
function fill(template, unit, size) {
  const [before, after] = template.split('…');
  const parts = [];
  for (let room = size - template.length - 200; room > 0; room -= parts.at(-1).length)
    parts.push(unit.replaceAll('#', parts.length.toString(36)));
  return before + parts.slice(0, -1).join('') + after;
}

// A URL is too short for 1 MB, so a query string goes in a batch, where its escapes count towards the size.
const get = (path, headers?) => ({ path: '/batch', body: JSON.stringify([{ method: 'GET', path, headers }]) });
const escaped = (unit, size) => (size * unit.length) / (JSON.stringify(unit).length - 2);
const CHANNELS = {
  json: (path, template, unit, size) => ({ path, body: fill(template, unit, size) }),
  form: (path, template, unit, size) => ({
    path,
    body: fill(template, unit, size),
    type: 'application/x-www-form-urlencoded',
  }),
  query: (path, template, unit, size) => get(`${path}?${fill(template, unit, escaped(unit, size))}`),
  cursor: (path, template, unit, size) =>
    get(`${path}?filter[after]=${Buffer.from(fill(template, unit, size * 0.75)).toString('base64url')}`),
  tags: (path, template, unit, size) => get(path, { 'If-None-Match': fill(template, unit, escaped(unit, size)) }),
};

const requestOf = ([channel, path, template, unit], size = MB) => CHANNELS[channel](path, template, unit, size);

const ROW = {
  ...{ smallint: 12, integer: 94401, bigint: 9007199254, numeric: 1234.5, money: 19.99, real: 0.5, double: 0.125 },
  ...{ boolean: true, varchar: 'abc', mood: 'ok', uuid: '0b7e7dee-87b1-4f5a-8a55-9d6d0c0b3f11', date: '2026-03-04' },
  ...{ time: '05:06:07', timestamp: '2026-03-04T05:06:07Z', timestamptz: '2026-03-04T05:06:07+02:00' },
  ...{ point: { lat: 37.5, lng: -122.3 }, json: { tags: ['a', 'b'], size: 3 }, jsonb: { on: true }, text: '' },
};
const row = { ...ROW, text: 'Some words. '.repeat(100).slice(0, 1045 - JSON.stringify(ROW).length) };
/** The largest create that the limits allow: 1,000 rows of 19 fields. */
const ORDINARY = { path: '/scalars', body: JSON.stringify(Array(1000).fill(row)) };

const samples = [];
for (let i = 0; i < 5; i++) samples.push(await measure(ORDINARY));
await api.sql('truncate scalars; insert into scalars (id) values (0)');
const ordinaryMs = samples.map(({ cpuMs }) => cpuMs).sort((a, b) => a - b)[2];

let worst = { ratio: 0 };
afterAll(() => process.env.RUNS && console.log({ ordinaryMs, worst }));

/** Gives the status, if the input is answered in proportion. */
async function expectInProportion(input) {
  const request = requestOf(input);
  let answer = await measure(request);
  // The first run of some code also pays for compiling it.
  for (let i = 0; i < 2 && answer.cpuMs > 10 * ordinaryMs; i++) answer = await measure(request);
  const ratio = answer.cpuMs / ordinaryMs;
  if (process.env.SHOW) console.log(ratio.toFixed(1), answer.status, JSON.stringify(input));
  if (ratio > worst.ratio) worst = { ratio, input };
  // How long Postgres then takes is for the deadline to bound.
  if (!answer.text.includes('STATEMENT_TIMEOUT')) expect(answer.status, answer.text).toBeLessThan(500);
  expect(ratio).toBeLessThanOrEqual(10);
  return answer.status;
}

test('the ordinary body is 1 MB, and is served within a heap of 128 MB', async () => {
  expect(ORDINARY.body.length / MB).toBeCloseTo(1, 2);
  expect([samples.map(({ status }) => status), (await used()).heapLimit]).toEqual([Array(5).fill(200), 128 * MB]);
});

const itemOf = (method, path, body?) => `${JSON.stringify({ method, path, body })},`;

test.each([
  ['wrong items of an array column', 422, 'json', '/arrays', '{"integer":[…""]}', '"",'],
  ['right rows of a grid', 200, 'json', '/gadgets', '{"grid":[…[1]]}', '[1],'],
  ["items that an app's validator refuses", 422, 'json', '/gadgets', '{"labels":[…""]}', '"",'],
  ["items that a method's input refuses", 422, 'json', '/take', '{"counts":[…1]}', '1,'],
  ['objects that lack their keys', 422, 'json', '/take', '{"rows":[…{}]}', '{},'],
  ['wrong items under a union', 422, 'json', '/take', '{"either":[…1]}', '1,'],
  ['wrong values of a record', 422, 'json', '/take', '{"byName":{…"":1}}', '"#":1,'],
  ['unknown names', 422, 'json', '/take', '{…"":1}', '"#":1,'],
  ['exponents for a numeric', 422, 'json', '/arrays', '{"numeric":[…1]}', '1e999,'],
  ['numbers before one that needs its digits kept', 200, 'json', '/scalars', '{"json":[…1e400]}', '1,'],
  ['newlines in a form', 200, 'form', '/scalars', 'text=…x', '\n'],
  ['repeats of a name', 422, 'form', '/scalars', '…', 'a&'],
  ['brackets', 400, 'form', '/scalars', 'a…', '[]'],
  ['conditions that say nothing', 200, 'query', '/scalars', 'where={"or":[{"id":1},…{"id":2}]}', '{"or":[]},'],
  [
    'lists of points',
    400,
    'query',
    '/scalars',
    'where={"or":[…{}]}',
    `{"point":{"inq":[${Array(1000).fill('[1,1]')}]}},`,
  ],
  [
    'lists of exponents',
    200,
    'query',
    '/scalars',
    'where={"or":[…{}]}',
    `{"numeric":{"inq":[${Array(1000).fill('1e999')}]}},`,
  ],
  [
    'brackets in each request of a batch',
    400,
    'json',
    '/batch',
    '[…1]',
    itemOf('GET', `/scalars?${`a${'[]'.repeat(60)}=&`.repeat(86)}`),
  ],
  [
    'empty rows in a batch',
    400,
    'json',
    '/batch',
    '[…1]',
    itemOf('POST', '/scalarDefaults', Array(1000).fill({})).padEnd(MB / 99),
  ],
  ['nesting in a cursor', 400, 'cursor', '/scalars', '…', '['],
  ['tags', 200, 'tags', '/scalars/0', '…', ','],
])('1 MB of %s is answered in proportion, with %i', async (_, status, ...input) => {
  expect(await expectInProportion(input)).toBe(status);
});

const of = (...values) => fc.constantFrom(...values);
const column = of(
  'integer',
  'bigint',
  'numeric',
  'double',
  'boolean',
  'text',
  'uuid',
  'json',
  'jsonb',
  'bytea',
  'timestamp',
  'date',
  'time',
  'point',
  'mood',
  'line',
);
const value = of(
  '1',
  '0.1',
  '-0',
  '1e9',
  '1e999',
  '5e-324',
  '12345678901234567',
  '""',
  '"1"',
  '"1,1"',
  '"\\u0000"',
  '"2026-03-04"',
  'null',
  'true',
  '[]',
  '{}',
  '[1,1]',
  '[[[[]]]]',
  '{"#":1}',
);
const piece = of(
  ...'019.e-+ \t\r\n"\\/[]{}:,&=%*;#a',
  '%20',
  '%5B',
  '%e9',
  '\\"',
  '[]',
  '[#]',
  '[a]',
  '&#=',
  '"#":',
  'null',
);
const noise = fc.array(piece, { minLength: 1, maxLength: 3 }).map((pieces) => pieces.join(''));
const item = value.map((text) => `${text},`);
const table = of('/scalars', '/arrays');
const operator = of('eq', 'inq', 'nin', 'between', 'like', 'regexp', 'contains', 'near');
const key = of('order', 'fields', 'include', 'limit', 'where', 'after');
const around = (part, ...templates) =>
  fc.tuple(part, of(...templates)).map(([name, text]) => text.replaceAll('@', name));
const condition = fc.tuple(column, operator);
const inputs = fc.oneof(
  fc.tuple(of('json'), table, around(column, '{"@":[…1]}', '{"@":[[…1]]}', '[…{"@":1}]'), item),
  fc.tuple(of('json'), table, around(column, '{"@":"…"}', '{"@":"1…x"}', '{"@":1…}', '{"…":1}', '…'), noise),
  fc.tuple(
    of('json'),
    of('/take'),
    around(of('counts', 'rows', 'byName', 'either', 'big'), '{"@":[…1]}', '{"@":"…"}'),
    fc.oneof(item, noise),
  ),
  fc.tuple(of('form'), table, around(column, '@=…', '@=…x', '@=[…1]', '@…=1', '…'), fc.oneof(item, noise)),
  fc.tuple(
    of('form'),
    table,
    of('…'),
    fc.tuple(column, of('', '[]', '[#]'), value).map(([name, at, text]) => `${name}${at}=${text}&`),
  ),
  fc.tuple(
    of('query'),
    table,
    around(
      condition.map(([name, how]) => `where[${name}][${how}]`),
      '@=…',
      '@=[…1]',
      '@=/…x',
    ),
    fc.oneof(item, noise),
  ),
  fc.tuple(
    of('query'),
    table,
    around(
      condition.map(([name, how]) => `"${name}":{"${how}"`),
      'where={@:[…1]}}',
    ),
    item,
  ),
  fc.tuple(
    of('query'),
    of('/scalars', '/customers'),
    around(key, 'filter[@]=…', 'filter[@]=id…', 'filter[@]=json.…', 'filter[@]=[…1]'),
    fc.oneof(item, noise, of('id,', '"id",', '"orders",')),
  ),
  fc.tuple(of('cursor'), table, of('…', '["id",[…1],0]', '["id",["…"],0]', '["id",null,1…]'), fc.oneof(item, noise)),
);

test('random inputs of 1 MB are answered in proportion', async () => {
  for (const input of fc.sample(inputs, { seed, numRuns: 20 * scale })) {
    await expectInProportion(input).catch((error) => expect.fail(`${JSON.stringify(input)}: ${error}`));
  }
});

test('random short inputs crash nothing', async () => {
  // The rows of 1 MB would make every list slow.
  await api.sql('truncate arrays, scalars');
  for (const [input, size] of fc.sample(fc.tuple(inputs, fc.integer({ min: 300, max: 600 })), {
    seed,
    numRuns: 200 * scale,
  })) {
    const { path, body, type = 'application/json' } = requestOf(input, size);
    const { status, text } = await api.request('POST', path, { body, headers: { 'content-type': type } });
    expect(status, `${body}: ${text}`).toBeLessThan(500);
  }
});
