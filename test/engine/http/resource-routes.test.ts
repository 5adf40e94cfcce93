import { readFileSync } from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { ERROR_STATUS } from '../../../functions/engine/errors.ts';
import { idsOf, json, startShop } from '../../fixtures/shop/shop.ts';

const { api, call, find, refused, reset, stored } = await startShop();
beforeEach(reset);

const names = () => stored('select name from customers order by id');
const blank = { email: null, age: null, vip: false, joined: null, userId: null };

describe('resources', () => {
  test('POST gives the stored row, and an array its rows in order', async () => {
    expect(await call('POST /customers', { name: 'Dee' })).toEqual({ id: 5, name: 'Dee', ...blank });
    expect(
      await call('POST /customers', [
        { name: 'Z', vip: true },
        { name: 'A', id: null },
      ]),
    ).toMatchObject([
      { id: 6, name: 'Z', vip: true },
      { id: 7, name: 'A', vip: false },
    ]);
    expect(await call('POST /customers', [])).toEqual([]);
  });

  test('a generated id in the body is 422', async () => {
    expect((await refused(422, 'POST /customers', { id: 9, name: 'x' })).details.codes).toEqual({ id: ['absence'] });
  });

  test('a list is in key order, whatever the case of its path', async () => {
    await api.sql('update customers set age = 31 where id = 1');
    expect(idsOf(await call('GET /CUSTOMERS/'))).toEqual([1, 2, 3, 4]);
  });

  test('findOne and an id give a row or 404', async () => {
    expect((await find('/customers/findOne', { where: { age: 20 }, order: 'id desc' })).id).toBe(4);
    expect(await find('/customers/2', { fields: ['name'] })).toEqual({ name: 'Bob' });
    await refused(404, 'GET /customers/findOne?filter[where][age]=99');
    await refused(404, 'GET /customers/2?filter[where][age]=99');
    expect((await refused(404, 'GET /customers/99')).code).toBe('MODEL_NOT_FOUND');
  });

  test('count, exists and HEAD', async () => {
    expect(await call('GET /customers/count?where[age]=20')).toEqual({ count: 2 });
    expect(await call('GET /customers/1/exists')).toEqual({ exists: true });
    expect(await call('GET /customers/exists/99')).toEqual({ exists: false });
    await call('HEAD /customers/1');
    await refused(404, 'HEAD /customers/99');
  });

  test.each(['PATCH', 'PUT'])('%s of an id merges', async (method) => {
    expect(await call(`${method} /customers/1`, { age: 31 })).toMatchObject({ name: 'Ann', age: 31, vip: true });
    expect((await call(`${method} /customers/1`, {})).age).toBe(31);
    await refused(404, `${method} /customers/99`, { age: 1 });
    await refused(400, `${method} /customers/1`, { id: 2 });
  });

  test('a replace returns omitted fields to their default, and keeps hidden ones', async () => {
    expect(await call('POST /customers/1/replace', { name: 'A' })).toEqual({ id: 1, name: 'A', ...blank });
    expect(await call('POST /customers/replaceOrCreate', { id: 2, name: 'B' })).toEqual({ id: 2, name: 'B', ...blank });
    expect(await stored('select secret from customers where id < 3')).toEqual(['hush', 'hush']);
    await refused(400, 'POST /orders/1/replace');
    expect(await call('POST /tags/replaceOrCreate', { id: 'new' })).toEqual({ id: 'new', label: null });
    expect((await refused(422, 'POST /customers/1/replace', {})).details.codes).toEqual({ name: ['presence'] });
  });

  test.each(['PATCH', 'PUT'])('%s of the resource upserts by id', async (method) => {
    expect(await call(`${method} /customers`, { id: 2, age: 21 })).toMatchObject({ name: 'Bob', age: 21 });
    expect((await call(`${method} /customers`, { name: 'Dee' })).id).toBe(5);
    expect(await call(`${method} /tags`, { id: 'x', label: 'X' })).toEqual({ id: 'x', label: 'X' });
    await refused(404, `${method} /customers`, { id: 99, name: 'x' });
    await refused(422, `${method} /customers`, { age: 1 });
  });

  test('simultaneous upserts of one new id make one row', async () => {
    const sent = Array.from({ length: 6 }, (_, i) => api.request('PUT', '/tags', { body: { id: 'x', label: `${i}` } }));
    expect((await Promise.all(sent)).map(({ status }) => status)).toEqual(Array(6).fill(200));
  });

  test('a bulk update counts its rows, and needs a where', async () => {
    expect(await call('PATCH /customers?where[age]=20', { name: 'x' })).toEqual({ count: 2 });
    expect(await call(`POST /customers/update?${json({ where: { age: null } })}`, { name: 'y' })).toEqual({ count: 1 });
    await refused(400, 'POST /customers/update', { name: 'z' });
    await refused(400, 'POST /customers/update?where=', { name: 'z' });
    expect(await names()).toEqual(['Ann', 'x', 'y', 'x']);
  });

  test('upsertWithWhere updates one match, creates for none and refuses several', async () => {
    expect((await call('POST /customers/upsertWithWhere?where[name]=Bob', { age: 5 })).id).toBe(2);
    expect((await call('POST /customers/upsertWithWhere?where[name]=Dee', { name: 'Dee' })).id).toBe(5);
    await refused(400, 'POST /customers/upsertWithWhere?where[vip]=false', { age: 1 });
  });

  test('DELETE counts one row or none, and there is none for a whole table', async () => {
    expect(await call('DELETE /customers/3')).toEqual({ count: 1 });
    expect(await call('DELETE /customers/3')).toEqual({ count: 0 });
    await refused(404, 'DELETE /customers');
  });

  test('health answers', async () => expect(await call('GET /health')).toEqual({ status: 'ok' }));

  test('a composite id is its parts, each percent-encoded', async () => {
    const path = `/orderLines/1,${encodeURIComponent('a,b/c')}`;
    expect(await call(`PATCH ${path}`, { quantity: 7 })).toEqual({ orderId: 1, sku: 'a,b/c', quantity: 7 });
    expect((await refused(400, 'GET /orderLines/1')).message).toContain('orderId,sku');
    expect(await call(`DELETE ${path}`)).toEqual({ count: 1 });
  });

  test('an id that is also a word of the routes is reached by encoding a letter', async () => {
    await call('POST /tags', { id: 'count' });
    expect((await call('GET /tags/%63ount')).id).toBe('count');
  });

  test.each(['orderTotals', 'orderTags'])('%s, having no key, can only be listed and counted', async (name) => {
    const rows = await call(`GET /${name}`);
    expect(await call(`GET /${name}/count`)).toEqual({ count: 3 });
    expect(await call(`GET /${name}/findOne`)).toEqual(rows[0]);
    for (const line of [`GET /${name}/1`, `POST /${name}`, `PATCH /${name}?where={}`, `DELETE /${name}/1`]) {
      expect((await refused(404, line)).code).toBe('ROUTE_NOT_FOUND');
    }
  });

  test("a view's expressions can be filtered and sorted, and relations lead to and from it", async () => {
    const include = { relation: 'customer', scope: { fields: 'name' } };
    expect(await find('/orderTotals', { where: { spent: { gt: 4 } }, order: 'spent', include })).toEqual([
      { customerId: 2, spent: 5, firstStatus: 'new', customer: { name: 'Bob' } },
      { customerId: 1, spent: 60.5, firstStatus: 'new', customer: { name: 'Ann' } },
    ]);
    expect(await call('GET /orderTotals/count?where[firstStatus][like]=ne_')).toEqual({ count: 3 });
    expect((await call('GET /customers/1/totals')).spent).toBe(60.5);
  });
});

describe('bodies', () => {
  test('may be a form, or JSON after a byte-order mark', async () => {
    const form = new URLSearchParams('name=null&age=7&vip=true&joined=&email=');
    expect(await call('POST /customers', form)).toMatchObject({
      name: 'null',
      age: 7,
      vip: true,
      joined: null,
      email: '',
    });
    expect((await call('POST /customers', '\uFEFF{"name":"é"}')).name).toBe('é');
  });

  test('cannot write a relation, and say so', async () => {
    const row = await find('/customers/1', { include: ['orders', 'profile'] });
    const { details, message } = await refused(422, 'PUT /customers/1', row);
    expect(details.codes).toEqual({ orders: ['unknown-property'], profile: ['unknown-property'] });
    expect(message).toContain('is a relation');
  });
});

describe('errors', () => {
  test('the manual lists exactly the codes that there are', () => {
    const rows = readFileSync('docs/rest-api.md', 'utf8').matchAll(/^\| (\d{3}) +\| `(\w+)`/gm);
    expect(Object.fromEntries([...rows].map(([, status, code]) => [code, Number(status)]))).toEqual(ERROR_STATUS);
  });

  test('400 suggests the nearest visible name', async () => {
    expect(await refused(400, 'GET /customers?filter[where][nmae]=x')).toMatchObject({
      statusCode: 400,
      name: 'BadRequestError',
      code: 'INVALID_FILTER',
      message: expect.stringContaining('Did you mean `name`?'),
    });
    expect((await refused(400, 'GET /customers?filter[include]=order')).message).toContain('`orders`?');
    expect((await refused(400, 'GET /customers?filter[where][age][gtt]=1')).message).toContain('`gt`?');
    expect((await refused(400, 'GET /customers?filter[limt]=1')).message).toContain('`limit`?');
    expect((await refused(400, 'GET /customers?filter[order]=secrets')).message).not.toContain('`secret`');
  });

  test.each(['{"name":', '"x"', 'null', '[1]', '{"name":"a","name":"b"}'])('the body %s is 400', async (body) => {
    expect((await refused(400, 'POST /customers', body)).code).toBe('INVALID_BODY');
  });

  test('a bad token is 401 even on a public route', async () => {
    const { status, headers } = await api.request('GET', '/customers', { token: 'nonsense' });
    expect([status, headers.get('www-authenticate')]).toEqual([401, expect.stringContaining('Bearer')]);
  });

  test('404 tells a missing route from a missing row', async () => {
    expect(await refused(404, 'GET /customer')).toMatchObject({
      code: 'ROUTE_NOT_FOUND',
      message: expect.stringContaining('`customers`'),
    });
  });

  test('412, 413 and 415', async () => {
    await refused(412, 'PATCH /customers/1', { age: 1 }, { headers: { 'if-match': '"0"' } });
    await refused(413, 'POST /customers', Array(1001).fill({ name: 'x' }));
    await refused(415, 'POST /customers', 'x', { headers: { 'content-type': 'text/plain' } });
  });

  test('422 lists all bad fields at once', async () => {
    const { name, details } = await refused(422, 'POST /orderLines', { sku: 5, quantity: 1.5, colour: 'red' });
    expect([name, details.context, details.codes]).toEqual([
      'ValidationError',
      'orderLines',
      { orderId: ['presence'], sku: ['type'], quantity: ['type'], colour: ['unknown-property'] },
    ]);
    expect(details.messages.orderId).toEqual(["can't be blank"]);
  });

  test.each([
    ['/customers', { name: 'x'.repeat(21) }, { name: ['length.max'] }],
    ['/customers', { name: null }, { name: ['presence'] }],
    ['/customers', { name: 'x', age: -1 }, { age: ['check'] }],
    ['/shipments', { orderId: 3, sku: 'tea' }, { orderId: ['reference'], sku: ['reference'] }],
  ])('422 names the field of POST %s %j', async (path, body, codes) => {
    expect((await refused(422, `POST ${path}`, body)).details.codes).toEqual(codes);
  });
});

describe("LoopBack's faults", () => {
  const untouched = async () => expect(await names()).toEqual(['Ann', 'Bob', 'cat', 'null']);

  test('a typo in the where of a bulk update changes nothing', async () => {
    await refused(400, 'POST /customers/update?where[nmae]=Ann', { name: 'x' });
    await untouched();
  });

  test('every operator applies, an empty or matches nothing, and deep brackets keep their meaning', async () => {
    expect(idsOf(await find('/orders', { where: { total: { gt: 5, lt: 25 } } }))).toEqual([1, 2]);
    expect(await find('/orders', { where: { or: [] } })).toEqual([]);
    expect(idsOf(await call(`GET /orders?filter[where]${'[and][0][or][0]'.repeat(4)}[id]=2`))).toEqual([2]);
  });

  test('count applies filter, a list applies where, and a write takes no unknown parameter', async () => {
    expect(await call('GET /customers/count?filter[where][age]=20')).toEqual({ count: 2 });
    expect(idsOf(await call('GET /customers?where[age]=20&filter[where][id][gt]=2'))).toEqual([4]);
    await refused(400, 'PATCH /customers?filter[where][id]=1', { name: 'x' });
    await refused(400, 'DELETE /customers/1/orders?wher[id]=1');
    await untouched();
  });

  test('a delete of children keeps to its where, and a PATCH without one rewrites nothing', async () => {
    await call('DELETE /customers/1/orders?where[total]=30', undefined, { status: 204 });
    expect(await stored('select id from orders order by id')).toEqual([1, 2, 4, 5]);
    await call('PATCH /customers', { name: 'Dee' });
    expect(await names()).toEqual(['Ann', 'Bob', 'cat', 'null', 'Dee']);
  });

  test('a hidden field cannot be read, sorted on, filtered on or written', async () => {
    for (const query of ['[order]=secret', '[where][secret]=hush', '[fields]=secret']) {
      await refused(400, `GET /customers?filter${query}`);
      await refused(400, `GET /orders?filter[include][relation]=customer&filter[include][scope]${query}`);
    }
    await refused(400, 'GET /orders?where[customer][secret]=hush');
    await refused(422, 'PATCH /customers/1', { secret: 'x' });
    expect(JSON.stringify(await find('/orders', { include: 'customer' }))).not.toMatch(/secret|hush/);
  });

  test('a value that does not fit, or an unknown property, is refused', async () => {
    const body = { name: 'x', age: 'abc', vip: 'no', joined: '03/04/2021', extra: 1 };
    const { codes } = (await refused(422, 'POST /customers', body)).details;
    expect(Object.keys(codes)).toEqual(['age', 'vip', 'joined', 'extra']);
  });

  test('an array creates all or none', async () => {
    await refused(409, 'POST /customers', [{ name: 'x' }, { name: 'y', email: 'ann@example.test' }]);
    expect((await refused(422, 'POST /customers', [{ name: 'x' }, {}])).details.row).toBe(1);
    await untouched();
  });

  test('violations and a malformed id are not 500', async () => {
    const duplicate = await refused(409, 'PATCH /customers/2', { email: 'ann@example.test' });
    expect([duplicate.code, duplicate.details.fields]).toEqual(['UNIQUE_VIOLATION', ['email']]);
    expect((await refused(409, 'DELETE /customers/1')).code).toBe('STILL_REFERENCED');
    expect((await refused(422, 'POST /orders', { customerId: 99 })).details.codes).toEqual({
      customerId: ['reference'],
    });
    expect((await refused(400, 'GET /customers/abc')).code).toBe('INVALID_ID');
  });
});
