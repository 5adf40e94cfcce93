// Aggregates, computed fields, order through a relation, search and totals.
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { POLICY, startSales } from '../../fixtures/sales/start.ts';
import { param } from '../../support/start-fixture.ts';

const app = await startSales();
const { ann, get, client } = app;
afterAll(app.stop);
beforeEach(app.reset);

const n = 'count';
const COUNTED = { Prefer: 'count=exact' };
const ids = async (path, filter) => (await get(path, filter)).body.map(({ id }) => id);
const call = async (name, ...args) => (await ann('POST', '/call', { name, args })).body;

async function allPages(path, filter) {
  const rows = [];
  for await (const page of client.resource(path).pages(filter)) rows.push(...page);
  return rows;
}

describe('aggregates', () => {
  test('sum up the readable rows in one round trip, with every digit', async () => {
    const aggregate = { n, total: { sum: 'amount' }, items: { sum: 'items' }, titled: { count: 'title' } };
    const { text, headers } = await get('/sales', { groupBy: ['shopId'], aggregate });
    expect(text).toBe(
      '[{"shopId":1,"n":2,"total":30.10,"items":2147483648,"titled":2},' +
        '{"shopId":2,"n":2,"total":12345678901234567890.03,"items":2147483647,"titled":1}]',
    );
    expect(headers.get('Server-Timing')).toContain('trips: 1');
  });

  test('give one row without `groupBy`, even of no rows', async () => {
    const aggregate = { n, mean: { avg: 'amount' }, first: { min: 'at' }, took: { sum: 'took' } };
    expect((await get('/sales', { where: { shopId: 1 }, aggregate })).body).toEqual([
      { n: 2, mean: 15.05, first: '2026-01-31T23:30:00.000Z', took: '1 day 01:00:00' },
    ]);
    expect((await get('/sales', { where: { shopId: 3 }, aggregate })).body).toEqual([
      { n: 0, mean: null, first: null, took: null },
    ]);
  });

  test.each([
    [{ month: 'at' }, ['2026-01-01T00:00:00.000Z', '2026-02-01T00:00:00.000Z', '2026-07-01T00:00:00.000Z']],
    [{ month: 'at', timeZone: 'Europe/Paris' }, ['2026-01-31T23:00:00.000Z', '2026-06-30T22:00:00.000Z']],
    [{ day: 'at', timeZone: 'CET' }, ['2026-01-31T23:00:00.000Z', '2026-07-01T22:00:00.000Z']],
    [{ year: 'at', timeZone: 'america/new_york' }, ['2026-01-01T05:00:00.000Z']],
    [{ hour: 'local', timeZone: 'Asia/Kolkata' }, ['2026-01-31T23:30:00.000Z']],
    [{ week: 'due' }, ['2026-02-23', '2026-03-02']],
  ])('group by %j', async (bucket, starts) => {
    const { body } = await get('/sales', { groupBy: [{ ...bucket, as: 'start' }] });
    expect(body).toEqual([...starts, null].map((start) => ({ start })));
  });

  test('take `having`, `order` and pages, and group through a relation', async () => {
    const filter = { groupBy: 'shop.name', aggregate: { most: { max: 'amount' } } };
    expect((await get('/sales', { ...filter, having: { most: { lt: 100 } } })).body).toEqual([
      { 'shop.name': 'North', most: 20 },
    ]);
    const pages = await allPages('sales', { ...filter, order: 'most', limit: 1 });
    expect(pages.map((group) => group['shop.name'])).toEqual(['North', 'East']);
  });

  test('work in brackets, relation routes, includes, batches and repositories', async () => {
    const aggregate = { n, total: { sum: 'amount' } };
    const north = [{ n: 2, total: 30.1 }];
    const brackets = 'filter[aggregate][n]=count&filter[aggregate][total][sum]=amount';
    expect((await ann('GET', `/shops/1/sales?${brackets}`)).body).toEqual(north);
    expect((await ann('GET', `/shops/9/sales?${brackets}`)).status).toBe(404);
    const include = { relation: 'sales', scope: { aggregate } };
    const filter = { where: { id: { neq: 2 } }, fields: 'id', include };
    expect((await get('/shops', filter)).body).toEqual([
      { id: 1, sales: north },
      { id: 3, sales: [{ n: 0, total: null }] },
    ]);
    const batch = await ann('POST', '/batch', [{ method: 'GET', path: `/shops/1/sales?${brackets}` }]);
    expect(batch.body).toEqual([{ status: 200, body: north }]);
    expect((await call('shops.find', filter))[0].sales).toEqual([{ n: 2, total: 'Decimal 30.1' }]);
    expect(await call('sales.find', { aggregate: { total: { sum: 'amount' }, items: { sum: 'items' } } })).toEqual([
      { total: 'Decimal 12345678901234567920.13', items: 4294967295 },
    ]);
  });

  test('of a domain are compared and paged as what they give, which may not fit the domain', async () => {
    const aggregate = {
      total: { sum: 'points' },
      mean: { avg: 'points' },
      ratio: { avg: 'ratio' },
      best: { max: 'grade' },
    };
    const shops = async (filter) =>
      (await allPages('scores', { groupBy: 'shopId', aggregate, limit: 1, ...filter })).map(({ shopId }) => shopId);
    expect(await shops({ having: { total: { gt: 60_000 } } })).toEqual([1]);
    expect(await shops({ having: { mean: { inq: [1.5, 7] } } })).toEqual([2, 3]);
    expect(await shops({ having: { best: 'high' } })).toEqual([1]);
    expect(await shops({ order: 'total DESC' })).toEqual([1, 3, 2]);
    expect(await shops({ order: 'mean' })).toEqual([2, 3, 1]);
    expect(await shops({ order: 'ratio' })).toEqual([1, 2, 3]);
    expect(await shops({ order: 'best' })).toEqual([2, 3, 1]);
    const filter = { where: { points: { gt: 60_000 } }, fields: 'id', include: ['points', 'bestGrade'] };
    expect((await get('/shops', filter)).body).toEqual([{ id: 1, points: '60001', bestGrade: 'high' }]);
    const ofSums = { aggregate: { mean: { avg: 'points' } }, having: { mean: { gt: 20_003.5 } } };
    expect((await get('/shops', ofSums)).body).toHaveLength(1);
  });

  test('keep an alias as text', async () => {
    const names = [`a'); drop table sales; --`, '"\\', '__proto__', '$1'];
    const { text } = await get('/sales', { aggregate: Object.fromEntries(names.map((name) => [name, n])) });
    expect(Object.entries(JSON.parse(text)[0])).toEqual(names.map((name) => [name, 4]));
  });

  test('leave a field that has the name of a new key its meaning', async () => {
    const filter = { where: { search: { neq: 'c' } }, groupBy: 'groupBy', aggregate: { count: { sum: 'count' } } };
    expect((await get('/words', filter)).body).toEqual([{ groupBy: 'x', count: 5 }]);
  });

  test('refuse more groups than a page has, unless there is a `limit`', async () => {
    await app.policy(POLICY, { limits: { pageRows: 3 } });
    const { status, body } = await get('/sales', { groupBy: 'id' });
    expect([status, body.error.message]).toEqual([400, expect.stringMatching(/`groupBy`.*too many groups/)]);
    expect(await allPages('sales', { groupBy: 'id', limit: 3 })).toHaveLength(4);
  });
});

test.each([
  ['/sales', { aggregate: { total: { sum: 'title' } } }, '`aggregate.total.sum`, `title` is not a number'],
  ['/sales', { aggregate: { total: { sum: 'cost' } } }, 'Unknown field `cost`'],
  ['/sales', { aggregate: { total: { summ: 'items' } } }, 'Did you mean `sum`?'],
  ['/sales', { aggregate: { most: { max: 'paid' } } }, '`aggregate.most.max`'],
  [
    '/scores',
    { aggregate: { most: { max: 'host' }, total: { sum: 'host' } } },
    'In `aggregate.total`, Postgres has no `sum`',
  ],
  ['/scores', { groupBy: ['shopId', 'note'] }, 'In `groupBy.1`, Postgres cannot compare'],
  ['/scores', { aggregate: { kinds: { countDistinct: 'note' } } }, 'In `aggregate.kinds`, Postgres cannot compare'],
  ['/sales', { groupBy: { day: 'at', timeZone: 'Canada/East-Saskatchewan' } }, '`groupBy.0.timeZone` is not a'],
  ['/titles', { aggregate: { last: { max: 'loud' } } }, '`loud` is an expression in a view'],
  ['/titles', { groupBy: { day: 'loud' } }, '`loud` is an expression in a view'],
  ['/sales', { aggregate: { total: 'sum' } }, '`aggregate.total` takes'],
  ['/sales', { aggregate: {} }, 'Give `groupBy` a field'],
  ['/sales', { groupBy: 'shopId', aggregate: { shopId: n } }, '`aggregate.shopId` and an earlier term'],
  ['/sales', { groupBy: [{ year: 'at' }, { day: 'at' }] }, 'another name with `as`'],
  ['/sales', { groupBy: { day: 'at', timeZone: 'Mars/Base' } }, '`groupBy.0.timeZone` is not a known time zone'],
  ['/sales', { groupBy: { day: 'at', timeZone: '+02:00' } }, '`groupBy.0.timeZone` is not a known time zone'],
  ['/sales', { groupBy: { day: 'title' } }, 'neither a timestamp nor a date'],
  ['/sales', { groupBy: { hour: 'due' } }, 'has no hour'],
  ['/sales', { groupBy: 'shopId', order: 'amount' }, 'Unknown field `amount` in the `order`'],
  ['/sales', { groupBy: 'shopId', having: { n: 1 } }, 'Unknown field `n` in the `having`'],
  ['/sales', { groupBy: 'shopId', include: 'shop' }, '`include` cannot stand beside'],
  ['/sales/1', { groupBy: 'shopId' }, 'work on a list'],
  ['/sales/count', { groupBy: 'shopId' }, 'work on a list'],
  ['/sales', { include: { relation: 'shop', scope: { groupBy: 'id' } } }, 'work on a list'],
  ['/shops', { order: 'sales.amount' }, '`sales` leads to many rows'],
  ['/sales', { order: 'shop.nmae' }, 'Did you mean `shop.name`?'],
  ['/shops', { include: { relation: 'saleCount', scope: {} } }, 'takes no scope'],
  ['/shops', { fields: ['saleCount'] }, 'when `include` names it'],
  ['/shops', { search: 'north' }, 'does not have the option `search`'],
  ['/sales', { search: ['red'] }, '`search`'],
  ['/sales', { search: 'a'.repeat(1001) }, 'at most 1000 characters'],
])('GET %s with %j is refused', async (path, filter, message) => {
  const { status, body } = await get(path, filter);
  expect([status, body.error?.message]).toEqual([400, expect.stringContaining(message)]);
});

describe('computed fields', () => {
  const include = ['saleCount', 'takings', 'lastSale', 'hasMention'];

  test('appear when they are included, and count only readable rows', async () => {
    expect((await ann('GET', '/shops/1')).body).toEqual({ id: 1, name: 'North', ownerId: 'ann' });
    expect((await get('/shops', { fields: 'id', include })).body).toEqual([
      { id: 1, saleCount: 2, takings: 30.1, lastSale: '2026-02-01T00:30:00.000Z', hasMention: false },
      { id: 2, saleCount: 2, takings: null, lastSale: '2026-07-01T22:30:00.000Z', hasMention: true },
      { id: 3, saleCount: 0, takings: null, lastSale: null, hasMention: false },
    ]);
    const sale = await call('sales.findById', 1, { include: { shop: ['takings', 'saleCount'] } });
    expect(sale.shop).toMatchObject({ takings: 'Decimal 30.1', saleCount: 2 });
  });

  test('work in `where`, `order`, cursors and bulk writes', async () => {
    expect(await ids('/shops', { where: { saleCount: 0 } })).toEqual([3]);
    expect(await ids('/sales', { where: { shop: { hasMention: true } } })).toEqual([3, 4]);
    const pages = await allPages('shops', { order: 'lastSale DESC', limit: 1 });
    expect(pages.map(({ id }) => id)).toEqual([3, 2, 1]);
    const updated = await ann('PATCH', `/shops?${param('where', { takings: { gt: 30 } })}`, { name: 'Rich' });
    expect(updated.body).toEqual({ count: 1 });
  });

  test('take field rules', async () => {
    await app.policy(`${POLICY}\np, $owner, shops.saleCount, read, allow`);
    expect((await get('/shops/3', { fields: 'id', include: 'saleCount' })).body).toEqual({ id: 3 });
    expect(await ids('/shops', { where: { saleCount: null } })).toEqual([3]);
  });

  test('are no part of the tag that `If-Match` compares, shape the answer of a write, and cannot be written', async () => {
    const tag = (await get('/shops/1', { include })).headers.get('ETag');
    await ann('DELETE', '/sales/1');
    expect((await get('/shops/1', { include }, { 'If-None-Match': tag })).status).toBe(200);
    const body = { name: 'New', sales: { create: [{ id: 8 }, { id: 9 }] } };
    const updated = await ann('PATCH', '/shops/1?filter[include]=saleCount', body, { 'If-Match': tag });
    expect(updated.body).toMatchObject({ name: 'New', saleCount: 3 });
    const refused = await ann('PATCH', '/shops/1', { saleCount: 1 });
    expect([refused.status, refused.text]).toEqual([422, expect.stringContaining('is a computed field')]);
  });
});

test('a list is ordered through a relation, in which an unreadable value is NULL', async () => {
  const pages = async (order) => (await allPages('sales', { order, limit: 1 })).map(({ id }) => id);
  expect(await pages(['shop.name', 'id DESC'])).toEqual([4, 3, 2, 1]);
  await app.policy(`${POLICY}\np, $everyone, shops.name, read, deny`);
  expect(await pages('shop.name')).toEqual([1, 2, 3, 4]);
});

describe('search', () => {
  test.each([
    ['kettle', [2, 1]],
    ['kettle -lid', [1]],
    ['"red lid"', [2]],
    ['dented or ann', [1, 3]],
    [`'; drop table sales; -- & | ! (`, []],
    [' ', [1, 2, 3, 4]],
    [`kettle ${'-'.repeat(41)}lid`, [1]],
    [`dented ${'- ('.repeat(40)} kettle`, [1]],
  ])('for %j gives the best match first', async (search, found) => {
    expect(await ids('/sales', { search })).toEqual(found);
    expect((await allPages('sales', { search, limit: 1 })).map(({ id }) => id)).toEqual(found);
  });

  test('gives way to an `order`, and works in counts, relations, includes and aggregates', async () => {
    const search = 'kettle';
    expect(await ids('/sales', { search, order: 'id' })).toEqual([1, 2]);
    expect((await get('/sales/count', { search })).body).toEqual({ count: 2 });
    expect(await ids('/shops/2/sales', { search: 'lid' })).toEqual([3]);
    const { body } = await get('/shops/1', { include: { relation: 'sales', scope: { search, fields: 'id' } } });
    expect(body.sales).toEqual([{ id: 2 }, { id: 1 }]);
    expect((await get('/sales', { search, aggregate: { n } })).body).toEqual([{ n: 2 }]);
  });

  test('does not look in a field that the caller may not read', async () => {
    await app.policy(`${POLICY}\np, $everyone, sales.remark, read, deny`);
    expect(await ids('/sales', { search: 'dented' })).toEqual([]);
    expect(await ids('/sales', { search: 'kettle' })).toEqual([1, 2]);
  });
});

describe('totals', () => {
  const totalOf = async (...args) => (await get(...args)).headers.get('X-Total-Count');

  test('count the readable rows of all pages, in the same round trip', async () => {
    const { body, headers } = await get('/sales', { limit: 1, skip: 1 }, COUNTED);
    expect([body.length, headers.get('X-Total-Count')]).toEqual([1, '4']);
    expect(headers.get('Server-Timing')).toContain('trips: 1');
    const next = await ann('GET', /<.*?(\/sales.*)>/.exec(headers.get('Link'))[1], undefined, COUNTED);
    expect([next.body[0].id, next.headers.get('X-Total-Count')]).toEqual([3, '4']);
    expect(await totalOf('/sales', { skip: 9 }, { Prefer: 'respond-async, Count="exact"' })).toBe('4');
    expect(await totalOf('/shops/3/sales', {}, COUNTED)).toBe('0');
    expect(await totalOf('/sales', { groupBy: 'shopId', limit: 1 }, COUNTED)).toBe('2');
    expect(await totalOf('/sales', {})).toBeNull();
  });

  test('reach batches, their replays, repositories, methods and the client', async () => {
    const batch = [
      { method: 'POST', path: '/sales', body: { id: 9, shopId: 1 } },
      { method: 'GET', path: '/sales?filter[where][shopId]=1', headers: COUNTED },
    ];
    for (const replayed of [null, 'true']) {
      const { body, headers } = await ann('POST', '/batch', batch, { 'Idempotency-Key': 'total' });
      expect([body[1].headers['X-Total-Count'], headers.get('Idempotent-Replayed')]).toEqual(['3', replayed]);
    }
    const [filter, found] = [
      { fields: 'id', limit: 1 },
      { rows: [{ id: 1 }], total: 5 },
    ];
    expect(await call('sales.findAndCount', filter)).toEqual(found);
    expect(await client.resource('sales').findAndCount(filter)).toEqual(found);
    const long = { ...filter, where: { title: { neq: 'x'.repeat(20_000) } } };
    expect(await client.resource('sales').findAndCount(long)).toEqual({ ...found, total: 3 });
    const latest = await ann('GET', '/latest');
    expect([latest.body, latest.headers.get('X-Total-Count')]).toEqual([[{ id: 9 }], '5']);
  });
});
