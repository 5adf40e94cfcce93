import { describe, expect, test } from 'vitest';
import { brackets, idsOf, json, startShop } from '../../fixtures/shop/shop.ts';

const { api, call, find, refused, stored } = await startShop();

/** For each type: a value as it is read, another, and one that does not fit. */
const VALUES = {
  smallint: [-32768, 1, 32768],
  integer: [2147483647, 2, 1.5],
  bigint: [-5, 3, '9223372036854775808'],
  bigintAsNumber: [9007199254740991, 3, 'x'],
  numeric: [0.000001, 1.5, 'NaN'],
  money: [12.34, 2.5, 0.001],
  real: [0.1, 0.5, 1e39],
  double: [1e-300, 0.25, '1e999'],
  boolean: [false, true, 'no'],
  text: ['"{\\ ,é😀\n', "it's", 'a\0'],
  varchar: ['😀😀😀😀😀', 'abc', 'abcdef'],
  char: ['xy ', 'abc', 'abcd'],
  mood: ['a "b", c', 'ok', 'glad'],
  uuid: ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '00000000-0000-0000-0000-000000000001', 'x'],
  json: [{ z: [1, null, 'é'] }, { a: 1 }, '\ud800'],
  jsonb: [{ k: { n: 1.5 } }, { b: [2] }, { '\0': 1 }],
  bytea: [Buffer.alloc(100, 251).toString('base64'), 'aGk=', '***'],
  date: ['0001-01-01', '2020-01-02', '2021-02-30'],
  dateAsDate: ['9999-12-31', '2020-01-03', '03/04/2021'],
  time: ['23:59:59.999999', '01:02:03', '25:00'],
  timestamp: ['1969-12-31T23:59:59.999Z', '2020-01-02T03:04:05.000Z', '2021-13-01'],
  timestamptz: ['infinity', '2020-01-02T03:04:05.000Z', 'yesterday'],
  timetz: ['04:05:06-08:30', '01:02:03+02', '04:05:06+25'],
  interval: ['1 year 2 mons 03:00:00', '1 day', 'soon'],
  point: [
    { lat: -33.5, lng: 151.25 },
    { lat: 2, lng: 1 },
    { lat: 91, lng: 0 },
  ],
  pointAsTuple: [{ lat: 0, lng: -180 }, { lat: 4, lng: 3 }, 'here'],
  line: ['{1,-1,0}', '{1,2,3}', '{0}'],
  inet: ['2001:db8::1/64', '192.0.2.1', '1.2.3.4.5'],
  cidr: ['198.51.100.0/24', '192.0.2.0/24', '192.0.2.1/24'],
  macaddr: ['aa:bb:cc:dd:ee:ff', '08:00:2b:01:02:03', 'zz'],
  macaddr8: ['aa:bb:cc:dd:ee:ff:00:11', '08:00:2b:01:02:03:04:05', 'zz'],
  bit: ['010', '101', '1010'],
  range: ['[5,9)', '[1,3)', '[2,1)'],
};
const FIELDS = Object.keys(VALUES);
const UNORDERED = ['json', 'point', 'pointAsTuple', 'line'];
const rowOf = (make) => Object.fromEntries(Object.entries(VALUES).map(([name, values]) => [name, make(values)]));

describe.each([
  ['scalars', 'scalarDefaults', (value) => value, (value) => value],
  ['arrays', 'arrayDefaults', (value) => [value, null], (value) => [value]],
])('%s', (name, defaults, wrap, wrapDefault) => {
  const [first, second, nulls] = [rowOf(([a]) => wrap(a)), rowOf(([, b]) => wrap(b)), rowOf(() => null)];
  const rows = [first, second, nulls].map((row, i) => ({ id: i + 1, ...row }));

  test('are read as they were written, and can be sent back', async () => {
    expect(await call(`POST /${name}`, [first, second, {}])).toEqual(rows);
    expect(await call(`PATCH /${name}/3`, first)).toEqual({ id: 3, ...first });
    for (const row of rows) expect(await call(`PUT /${name}/${row.id}`, row)).toEqual(row);
  });

  test("take Drizzle's own defaults", async () => {
    expect(await call(`POST /${defaults}`, {})).toEqual({ id: 1, ...rowOf(([, b]) => wrapDefault(b)) });
  });

  test.each(FIELDS)('%s is filtered, sorted and checked', async (field) => {
    const ids = async (condition) => idsOf(await find(`/${name}`, { where: { [field]: condition }, fields: 'id' }));
    expect(await ids({ eq: first[field] })).toEqual([1]);
    expect(await ids({ neq: first[field] })).toEqual([2]);
    expect(await ids({ inq: [second[field]] })).toEqual([2]);
    const wrong = await refused(422, `PATCH /${name}/1`, { [field]: wrap(VALUES[field][2]) });
    expect(Object.keys(wrong.details.codes)).toEqual([field]);
    if (UNORDERED.includes(field)) return void (await refused(400, `GET /${name}?filter[order]=${field}`));

    const expected = await stored(`select id from ${name} order by "${field}"`);
    const page = await api.request('GET', `/${name}?filter[order]=${field}&filter[limit]=1&filter[fields]=id`);
    const next = await fetch(/<(.*)>/.exec(page.headers.get('link'))[1]);
    expect(idsOf([...page.body, ...(await next.json())])).toEqual(expected.slice(0, 2));
    const within = name === 'arrays' ? { contains: VALUES[field][0] } : { lte: first[field], gte: first[field] };
    expect(idsOf(await call(`GET /${name}?${brackets('where', { [field]: within })}`))).toEqual([1]);
  });
});

describe('values', () => {
  test('numeric and bigint keep every digit, in bodies, filters and JSON', async () => {
    const exact = '"bigint":9223372036854775807,"bigintAsNumber":9007199254740993,"numeric":0.12345678901234567890123';
    const { text, body } = await api.request('POST', '/scalars', {
      body: `{${exact},"jsonb":[1.00000000000000000001]}`,
    });
    expect(text).toContain(exact);
    expect(text).toContain('[1.00000000000000000001]');
    const where = (digits) => call(`GET /scalars?where={"bigintAsNumber":${digits}}`);
    expect([idsOf(await where('9007199254740993')), await where('9007199254740992')]).toEqual([[body.id], []]);
  });

  test('input takes text for numbers and booleans, and any offset', async () => {
    const at = '2021-03-04T01:00:00+05:30';
    const sent = { integer: '94401', boolean: 'true', timestamp: at, timestamptz: at, point: '1.5, 2' };
    expect(await call('POST /scalars', sent)).toMatchObject({
      integer: 94401,
      boolean: true,
      timestamp: '2021-03-03T19:30:00.000Z',
      timestamptz: '2021-03-03T19:30:00.000Z',
      point: { lat: 1.5, lng: 2 },
    });
  });

  test('sending a row back keeps the microseconds that the wire does not carry', async () => {
    await call('PUT /customers/2', await call('GET /customers/2'));
    expect(await stored(`select to_char(joined, 'US') from customers where id = 2`)).toEqual(['123456']);
  });

  test('a row can be sent back with stored values that could not be written', async () => {
    const [id] = await stored(`insert into scalars (numeric, double, real, point, timestamp, date)
      values ('NaN', '-Infinity', 'NaN', '(500,300)', '0044-03-15 BC', '12000-01-01') returning id`);
    const row = await call(`GET /scalars/${id}`);
    expect(row).toMatchObject({ numeric: 'NaN', double: '-Infinity', point: { lat: 300, lng: 500 } });
    expect(await call(`PUT /scalars/${id}`, { ...row, integer: 1 })).toEqual({ ...row, integer: 1 });
    expect(await call('PUT /scalars', row)).toEqual(row);
    for (const line of ['PUT /scalars/1', 'PUT /scalars', 'POST /scalars']) {
      expect((await refused(422, line, { numeric: 'NaN' })).details.codes).toEqual({ numeric: ['type'] });
    }
  });

  test("JSON's null can be sent back to a column that takes no NULL", async () => {
    const [id] = await stored(`insert into gadgets (settings) values ('null') returning id`);
    expect((await call(`PUT /gadgets/${id}`, { settings: null })).settings).toBe(null);
    await call(`PUT /gadgets/${id}`, { settings: 1 });
    const { details } = await refused(422, `PUT /gadgets/${id}`, { settings: null });
    expect(details.codes).toEqual({ settings: ['presence'] });
  });

  test('jsonb is searched by containment and by path', async () => {
    const ids = async (where) => idsOf(await find('/scalars', { where }));
    expect(await ids({ jsonb: { contains: { k: { n: 1.5 } } } })).toEqual([1]);
    expect(await ids({ 'jsonb.k.n': 1.5, 'json.z.2': 'é' })).toEqual([1]);
  });

  test('any JSON value can be stored, and arrays may be empty or have two dimensions', async () => {
    for (const jsonb of ['text', 5, false, [[1], 2]])
      expect((await call('POST /scalars', { jsonb })).jsonb).toEqual(jsonb);
    expect(
      await call(
        'POST /arrays',
        rowOf(() => []),
      ),
    ).toMatchObject(rowOf(() => []));
    const grid = [
      [1, 2],
      [3, null],
    ];
    expect((await call('POST /gadgets', { grid })).grid).toEqual(grid);
    await refused(422, 'POST /gadgets', { grid: [[1], [2, 3]] });
  });

  test('a key may be of any type', async () => {
    const row = await call('POST /readings', { sensor: '+/8=', at: '2020-01-01T01:00+01:00', value: 1 });
    const id = [row.sensor, row.at].map(encodeURIComponent).join();
    expect(await call(`PUT /readings/${id}`, { ...row, value: 2 })).toEqual({ ...row, value: 2 });
  });
});

test('an id with milliseconds finds a key with microseconds, and writes to one row only', async () => {
  const insert = (fraction) => api.sql(`insert into readings values ('a', '2022-01-01T00:00:00.${fraction}Z', 1)`);
  const at = (fraction) => `/readings/YQ==,2022-01-01T00:00:00.${fraction}Z`;
  await Promise.all(['212345', '213'].map(insert));
  const row = await call(`GET ${at('212')}`);
  expect(await call(`PUT ${at('212')}`, { ...row, value: 2 })).toEqual({ ...row, value: 2 });
  expect(await call('PUT /readings', { ...row, value: 3 })).toEqual({ ...row, value: 3 });

  await insert('212999');
  expect((await call(`GET ${at('212')}`)).value).toBe(3);
  await refused(400, `PATCH ${at('212')}`, { value: 4 });
  await refused(400, 'PUT /readings', row);
  await refused(400, `DELETE ${at('212')}`);
  expect(await call(`DELETE ${at('212999')}`)).toEqual({ count: 1 });
  expect(await stored(`select to_char(at, 'US ') || value from readings where sensor = 'a' order by at`)).toEqual([
    '212345 3',
    '213000 1',
  ]);
});

test('a materialized view says when it is not populated, and a domain may have capitals in its name', async () => {
  await api.sql(`create domain "Pos" as int check (value > 0);
    create materialized view ranks as select generate_series(9, 10)::"Pos" as rank with no data`);
  expect((await refused(500, 'GET /ranks')).message).toContain('REFRESH MATERIALIZED VIEW');
  await api.sql('refresh materialized view ranks');
  expect(await call('GET /ranks?where[rank][gt]=9')).toEqual([{ rank: '10' }]);
  expect(await call('GET /ranks?where[rank]=-1')).toEqual([]);
});

describe('generated values', () => {
  test('a generated column is read-only, but may be sent back', async () => {
    const row = await call('POST /gadgets', { price: 4 });
    expect(row.doubled).toBe(8);
    expect((await call(`PUT /gadgets/${row.id}`, { ...row, price: 5 })).doubled).toBe(10);
    for (const line of ['POST /gadgets', `PATCH /gadgets/${row.id}`]) {
      expect((await refused(422, line, { doubled: 1 })).details.codes).toEqual({ doubled: ['absence'] });
    }
  });

  test('each row of an array gets the defaults that it leaves out', async () => {
    const full = { position: 500, price: 1, token: 't', edits: 7, settings: [], labels: [] };
    const [a, b, c] = await call('POST /gadgets', [full, {}, {}]);
    expect([a, b]).toMatchObject([full, { price: 10, edits: 0, settings: { on: true }, labels: ['a'] }]);
    expect([c.position - b.position, b.token === c.token]).toEqual([1, false]);
  });

  test('$onUpdate runs unless the field is given a new value', async () => {
    const row = await call('POST /gadgets', { touched: '2000-01-01' });
    const updated = await call(`PUT /gadgets/${row.id}`, { ...row, price: 1 });
    expect([updated.edits, updated.touched > row.touched, updated.token]).toEqual([1, true, row.token]);
    expect((await call(`PATCH /gadgets/${row.id}`, { edits: 50 })).edits).toBe(50);
    const replaced = await call(`POST /gadgets/${row.id}/replace`, {});
    expect(replaced).toMatchObject({ price: 10, edits: 51, position: row.position, labels: ['a'] });
  });
});

describe('shapes and names', () => {
  test('200 columns', async () => {
    const row = Object.fromEntries(Array.from({ length: 199 }, (_, i) => [`c${i}`, i % 2 ? `v${i}` : i]));
    expect(await call('POST /wide', [row, row])).toEqual([1, 2].map((id) => ({ id, ...row })));
    expect(await call('PUT /wide/2', { ...row, c198: 0 })).toEqual({ id: 2, ...row, c198: 0 });
    expect(idsOf(await find('/wide', { where: row }))).toEqual([1]);
  });

  test('keywords, quotes and 63-byte names, in another schema', async () => {
    const [a, b] = [`${'n'.repeat(62)}a_and_longer_than_a_column_can_be`, `${'n'.repeat(62)}b`];
    const row = { from: 'f', and: 1, user: 'in', 'it\'s "odd"': 'o', [a]: 'a', [b]: 'b' };
    expect(await call('POST /keywords', row)).toEqual({ select: 1, ...row });
    expect(await call('POST /keywords/1/table', {})).toEqual({ id: 1, group: 1 });
    expect(
      await find('/keywords', { where: { ...row, table: { group: 1 } }, order: [a, b, 'user desc'], include: 'table' }),
    ).toEqual([{ select: 1, ...row, table: [{ id: 1, group: 1 }] }]);
    expect((await refused(409, 'POST /keywords', { from: 'f' })).details.fields).toEqual(['from']);
    expect(await call(`PATCH /keywords?${json({ where: { [a]: 'a' } })}`, { user: 'out' })).toEqual({ count: 1 });
    expect(await call('DELETE /keywords/1')).toEqual({ count: 1 });
  });
});
