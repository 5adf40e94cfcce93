import { parse } from 'csv-parse/sync';
import pg from 'pg';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { POLICY, startSales } from '../../fixtures/sales/start.ts';
import { letTimePass } from '../access/fixtures/control.ts';

const app = await startSales();
const { api, ann, get, client } = app;
afterAll(app.stop);
beforeEach(app.reset);

const CSV = { Accept: 'text/csv' };
const cast = (text, { quoting }) => (text === '' && !quoting ? null : text);
const rowsOf = (text) => parse(text, { columns: true, cast });
const csv = async (path, filter) => rowsOf((await get(path, filter, CSV)).text);
const addSales = (count, remark = "'x'") =>
  api.sql(`insert into sales (id, "shopId", remark) select i, 1, ${remark} from generate_series(11, ${10 + count}) i`);

test('text comes back through a parser, and none of it runs as a formula', async () => {
  const plain = [
    'a,b',
    'say "hi"',
    'one\ntwo',
    'one\r\ntwo',
    'one\rtwo',
    ' café 日本 😀 ',
    '',
    null,
    "it's",
    "'a",
    'a;b',
  ];
  const formulas = ['=1+1', '+1', '-1', '-1+A1', '@SUM(A1)', '\t=1', '\r=1', ' =1', '\n=1', "'=1", '＝1'];
  const rows = [...plain, ...formulas].map((title, i) => ({ id: 10 + i, shopId: 1, title }));
  await ann('POST', '/sales', rows);
  const found = await csv('/sales', { where: { id: { gte: 10 } }, fields: ['id', 'title'] });
  expect(found.map(({ title }) => title)).toEqual([...plain, ...formulas.map((text) => `'${text}`)]);
});

test('each type has its digits or its JSON, and a negative number stays a number', async () => {
  await api.sql(`update sales set amount = -12345678901234567890.10, items = -5, weight = -1e-7, took = '-1 day',
    tags = '{a,"b,c"}', data = '{"n": 1.50, "t": "=1"}' where id = 1`);
  const { text, headers } = await get(
    '/sales',
    { limit: 1, include: { relation: 'shop', scope: { fields: 'id' } } },
    CSV,
  );
  expect(text).toBe(
    'id,shopId,title,remark,amount,items,weight,paid,at,local,due,took,tags,data,shop\r\n' +
      '1,1,Red kettles,dented,-12345678901234567890.10,-5,-1e-07,true,2026-01-31T23:30:00.000Z,2026-01-31T23:30:00.000Z,' +
      `2026-03-01,'-1 days,"[""a"",""b,c""]","{""n"":1.50,""t"":""=1""}","{""id"":1}"\r\n`,
  );
  expect(headers.get('Content-Type')).toMatch(/^text\/csv; charset=utf-8/);
});

test('an expression in a view is plain text, and a negative domain a number', async () => {
  await api.sql(`update sales set title = '=a' where id = 2`);
  const where = { title: { inq: ['Lids', '=a'] } };
  for (const filter of [{ fields: 'loud' }, { groupBy: 'loud' }])
    expect((await csv('/titles', { where, ...filter })).map(({ loud }) => loud).sort()).toEqual(["'=A", 'LIDS']);
  expect(await csv('/scores', { where: { points: 1 }, fields: 'ratio' })).toEqual([{ ratio: '-1e-07' }]);
});

test('JSON comes as it is stored, however deep', async () => {
  const deep = `${'['.repeat(6000)}1.50,"a \\" ]"${']'.repeat(6000)}`;
  const keys = '{"b":{},"10":[null]}';
  await api.sql(`update sales set data = case id when 1 then '${deep}' else '${keys}' end::jsonb`);
  expect(await csv('/sales', { fields: 'data', limit: 2 })).toEqual([{ data: deep }, { data: keys }]);
});

test('a field that is withheld is an empty cell, or no column if it always is', async () => {
  await app.policy(`${POLICY}\np, $owner, shops.name, read, allow\np, $everyone, shops.ownerId, read, deny`);
  const { text } = await get('/shops', { include: 'saleCount' }, CSV);
  expect(text).toBe('id,name,saleCount\r\n1,North,2\r\n2,East,2\r\n3,,0\r\n');
  expect((await get('/shops', { where: { id: 9 } }, CSV)).text).toBe('id,name\r\n');
});

test('all the pages come, up to the `limit`, of rows, groups, a relation and a view', async () => {
  await addSales(100);
  await app.policy(POLICY, { limits: { pageRows: 3 } });
  const all = (await api.sql('select id::text from sales where "shopId" < 3 order by sales.id desc')).map(
    ({ id }) => id,
  );
  const ids = async (path, filter) => (await csv(path, { order: 'id DESC', ...filter })).map(({ id }) => id);
  expect(await ids('/sales')).toEqual(all);
  for (const limit of [2, 3, 9, 10, 104, 5000])
    expect(await ids('/sales', { limit, skip: 2 })).toEqual(all.slice(2, 2 + limit));
  expect(await ids('/sales', { groupBy: 'id' })).toEqual(all);
  expect(await ids('/shops/1/sales')).toHaveLength(102);
  expect(await csv('/titles', {})).toHaveLength(105);
  const { text, headers } = await get('/sales', { aggregate: { '=n': 'count' } }, { ...CSV, Prefer: 'count=exact' });
  expect([text, headers.get('X-Total-Count')]).toEqual(["'=n\r\n104\r\n", '1']);
});

test('pages shrink to fit `responseBytes`', async () => {
  await addSales(30, "repeat('x', 1000)");
  await app.policy(POLICY, { limits: { responseBytes: 3000 } });
  expect(await csv('/sales', {})).toHaveLength(34);
});

test.each([
  ['text/csv', true],
  ['Text/CSV; charset=utf-8', true],
  ['text/csv, */*', true],
  ['application/json;q=0.5, text/csv', true],
  ['application/json, text/csv', false],
  ['text/csv;q=0.5, */*', false],
  ['text/csv;q=0', false],
])('`Accept: %s` gives CSV: %s', async (Accept, isCsv) => {
  const { headers } = await get('/shops', {}, { Accept });
  expect(headers.get('Content-Type').startsWith('text/csv')).toBe(isCsv);
});

test('a refusal has its usual status and body, and anything but a list stays JSON', async () => {
  const guest = await app.as();
  expect((await guest('GET', '/sales', undefined, CSV)).body.error.statusCode).toBe(401);
  expect((await get('/shops/9/sales', {}, CSV)).body.error.statusCode).toBe(404);
  expect((await get('/shops/1', {}, CSV)).body.name).toBe('North');
  const inBatch = (path) => ann('POST', '/batch', [{ method: 'GET', path, headers: CSV }]);
  expect((await inBatch('/shops')).body[0].body).toHaveLength(3);
  expect((await inBatch('/shops?filter[limit]=5000')).status).toBe(400);
  expect(await ann('HEAD', '/shops', undefined, CSV)).toMatchObject({ status: 200, text: '' });
});

test('the client streams it, for a filter that is too long for a URL too', async () => {
  for (const name of ['x', 'x'.repeat(20_000)]) {
    const stream = await client.resource('shops').csv({ where: { name: { neq: name } }, fields: 'id' });
    expect(await new Response(stream).text()).toBe('id\r\n1\r\n2\r\n3\r\n');
  }
  await expect(client.resource('shops').csv({ order: 'x' })).rejects.toMatchObject({ status: 400 });
});

const download = (token) =>
  fetch(`${api.url}/sales`, { headers: { ...CSV, Authorization: `Bearer ${token}` } }).then((response) =>
    response.text(),
  );

test.each([3, 100])('a failure after %i rows breaks the stream, and is logged', async (count) => {
  await addSales(count, `case when i = ${10 + count} then repeat('x', 5000) end`);
  await app.policy(POLICY, { limits: { pageRows: 3, responseBytes: 4000 } });
  api.logs.length = 0;
  await expect(download(app.token)).rejects.toThrow(/terminated|fetch failed/);
  await expect.poll(() => api.logs.join()).toContain('LIMIT_EXCEEDED');
});

// Last, since the clock stays ahead.
test('no page is read after the token has expired', async () => {
  await addSales(6);
  await app.policy(POLICY, { limits: { pageRows: 3 } });
  const whileWaiting = async (meanwhile) => {
    const locker = new pg.Client(api.databaseUrl);
    await locker.connect();
    await locker.query('begin; lock table sales');
    const text = download(app.token).catch(() => 'broken');
    await expect
      .poll(
        async () => (await api.sql('select from pg_locks where not granted and relation = $$sales$$::regclass')).length,
      )
      .toBeGreaterThan(0);
    await meanwhile();
    await locker.query('commit').finally(() => locker.end());
    return text;
  };
  expect(rowsOf(await whileWaiting(() => {}))).toHaveLength(10);
  expect(await whileWaiting(() => letTimePass(api, 365 * 86_400))).toBe('broken');
});
