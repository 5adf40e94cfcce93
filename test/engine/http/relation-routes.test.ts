import { beforeEach, describe, expect, test } from 'vitest';
import { idsOf, startShop } from '../../fixtures/shop/shop.ts';

// `call` fails any success that takes more than one round trip.
const { api, call, find, refused, reset, stored } = await startShop();
beforeEach(reset);

const remove = (path) => call(`DELETE ${path}`, undefined, { status: 204 });
const links = () => stored(`select physician_id || '-' || patient_id from appointments order by id`);

describe('belongsTo', () => {
  test('gives the row, or 404 if there is none', async () => {
    expect((await call('GET /orders/4/customer')).name).toBe('Bob');
    await refused(404, 'GET /orders/5/customer');
    await refused(404, 'GET /orders/99/customer');
  });

  test.each(['POST', 'PATCH', 'DELETE'])('has no %s', (method) => refused(404, `${method} /orders/4/customer`));

  test('follows a composite key, and not half of one', async () => {
    expect(await call('GET /shipments/2/line')).toEqual({ orderId: 2, sku: 'tea', quantity: 3 });
    await refused(404, 'GET /shipments/3/line');
  });
});

describe('hasOne', () => {
  test('is created once, updated and deleted', async () => {
    await refused(404, 'GET /customers/2/profile');
    await refused(404, 'PATCH /customers/2/profile', { bio: 'x' });
    expect(await call('POST /customers/2/profile', { bio: 'a' })).toEqual({ id: 2, customerId: 2, bio: 'a' });
    await refused(409, 'POST /customers/2/profile', { bio: 'b' });
    expect((await call('PUT /customers/2/profile', { bio: 'c' })).bio).toBe('c');
    expect(await call('PATCH /customers/2/profile', { bio: 'd' })).toEqual(await call('GET /customers/2/profile'));
    await remove('/customers/2/profile');
    expect(await stored('select bio from profiles')).toEqual(['Likes tea']);
  });
});

describe('hasMany', () => {
  test('lists, counts and finds the children', async () => {
    expect(idsOf(await find('/customers/1/orders', { order: 'total desc', limit: 2 }))).toEqual([3, 2]);
    expect(await call('GET /customers/3/orders')).toEqual([]);
    expect(await call('GET /customers/1/orders/count?where[status]=new')).toEqual({ count: 2 });
    expect((await call('GET /customers/1/orders/2')).total).toBe(20.5);
  });

  test('POST sets the key, composite or not, and refuses another', async () => {
    expect(await call('POST /customers/2/orders', [{}, { customerId: 2 }])).toMatchObject([
      { customerId: 2 },
      { customerId: 2 },
    ]);
    expect(await call('POST /orderLines/2,tea/shipments', {})).toMatchObject({ orderId: 2, sku: 'tea' });
    expect(await call('POST /orders/3/lines', { sku: 'x' })).toEqual({ orderId: 3, sku: 'x', quantity: 1 });
    expect((await call('POST /categories/3/children', {})).parentId).toBe(3);
    await refused(400, 'POST /customers/2/orders', { customerId: 1 });
  });

  test('updates and deletes one child or all that match', async () => {
    expect(await call('PUT /customers/1/orders/2', { total: 1 })).toMatchObject({ total: 1, status: 'new' });
    expect((await call('PATCH /orders/1/lines/1,tea', { quantity: 9 })).quantity).toBe(9);
    await refused(400, 'PATCH /customers/1/orders/2', { customerId: 2 });
    expect(await call('PATCH /customers/1/orders?where[status]=new', { status: 'x' })).toEqual({ count: 2 });
    await remove('/customers/1/orders/3');
    await remove('/customers/2/orders');
    expect(await stored('select id || status from orders order by id')).toEqual(['1paid', '2x', '5new']);
  });

  test.each([
    ...['GET', 'POST', 'DELETE'].map((method) => `${method} /customers/99/orders`),
    ...['GET /customers/99/orders/count', 'PATCH /customers/99/orders?where={}', 'POST /customers/99/profile'],
    ...['GET', 'PUT', 'PATCH', 'DELETE'].flatMap((method) => [
      `${method} /customers/1/orders/4`,
      `${method} /physicians/1/patients/3`,
    ]),
    ...['PUT /physicians/99/patients/rel/1', 'PUT /physicians/1/patients/rel/99', 'POST /physicians/99/patients'],
  ])('%s is 404, for a missing row or the child of another', async (line) => {
    expect((await refused(404, line)).code).toBe('MODEL_NOT_FOUND');
  });

  test("keeps to the relation's own where, which also fills in a new row", async () => {
    expect(idsOf(await call('GET /customers/1/paidOrders'))).toEqual([1]);
    await refused(404, 'DELETE /customers/1/paidOrders/3');
    expect((await call('POST /customers/2/paidOrders', {})).status).toBe('paid');
    const rows = await find('/customers', { where: { paidOrders: {} }, include: 'paidOrders' });
    expect(rows.map(({ paidOrders }) => idsOf(paidOrders))).toEqual([[1], [6]]);
  });
});

describe('through', () => {
  test('gives a target once, however many links lead to it', async () => {
    expect(idsOf(await call('GET /physicians/2/patients'))).toEqual([1]);
    expect(await call('GET /patients/1/physicians/count')).toEqual({ count: 2 });
    expect(idsOf(await call('GET /tags/gift/orders'))).toEqual([1, 2]);
  });

  test('POST creates and links at once', async () => {
    expect(idsOf(await call('POST /physicians/2/patients', [{ name: 'a' }, { name: 'b' }]))).toEqual([4, 5]);
    expect((await links()).slice(4)).toEqual(['2-4', '2-5']);
    await call('POST /orders/3/tags', { id: 'new' });
    expect(idsOf(await call('GET /orders/3/tags'))).toEqual(['new']);
  });

  test('PUT links once, with the link columns of its body', async () => {
    await refused(404, 'HEAD /physicians/1/patients/rel/3');
    const link = { id: 5, physicianId: 1, patientId: 3, room: 'x' };
    expect(await call('PUT /physicians/1/patients/rel/3', { room: 'x' })).toEqual(link);
    expect(await call('PUT /physicians/1/patients/rel/3')).toEqual(link);
    expect(await call('PUT /physicians/1/patients/rel/3', { ...link, room: 'y' })).toEqual({ ...link, room: 'y' });
    await call('HEAD /physicians/1/patients/rel/3');
    await refused(422, 'PUT /physicians/1/patients/rel/3', { name: 'x' });
    await refused(400, 'PUT /physicians/2/patients/rel/3', { patientId: 2 });
    expect(await links()).toHaveLength(5);
  });

  test('simultaneous links from both ends make one', async () => {
    const paths = ['/physicians/2/patients/rel/3', '/patients/3/physicians/rel/2'];
    await Promise.all([...paths, ...paths, ...paths].map((path) => api.request('PUT', path)));
    expect((await links()).slice(4)).toEqual(['2-3']);
  });

  test('unlinking keeps the targets', async () => {
    await remove('/physicians/2/patients/rel/1');
    await remove('/physicians/2/patients/rel/99');
    await remove('/physicians/1/patients?where[name]=Pat');
    expect(await links()).toEqual(['1-1']);
    await remove('/physicians/1/patients');
    expect([await links(), await call('GET /patients/count')]).toEqual([[], { count: 3 }]);
  });

  test('updates targets, and deletes one unless another parent still links to it', async () => {
    expect((await call('PATCH /physicians/1/patients/2', { name: 'x' })).name).toBe('x');
    expect(await call('PATCH /physicians/2/patients?where={}', { name: 'y' })).toEqual({ count: 1 });
    await remove('/physicians/1/patients/2');
    await refused(409, 'DELETE /physicians/1/patients/1');
    expect([await links(), await stored('select name from patients order by id')]).toEqual([
      ['1-1', '2-1', '2-1'],
      ['y', 'Pia'],
    ]);
  });

  test('works on a link table without a key', async () => {
    for (const _ of [1, 2]) expect(await call('PUT /orders/1/tags/rel/rush')).toEqual({ orderId: 1, tagId: 'rush' });
    await call('PUT /orders/1/tags/rel/gift', { tagId: 'gift' });
    await remove('/orders/1/tags/rel/gift');
    expect(await stored('select order_id || tag_id from order_tags order by 1')).toEqual(['1rush', '2gift']);
    await remove('/orders/1/tags/rush');
    expect(await stored('select id from tags')).toEqual(['gift']);
  });

  test('links a table to itself, one way', async () => {
    expect(await call('PUT /categories/3/related/rel/5')).toEqual({ fromId: 3, toId: 5 });
    expect(idsOf(await call('GET /categories/3/related'))).toEqual([5]);
  });

  test('links only rows that agree on a column that both ends share', async () => {
    expect(await call('PUT /doors/x,front/badges/rel/x,red')).toEqual({ tenant: 'x', door: 'front', badge: 'red' });
    await refused(400, 'PUT /doors/x,front/badges/rel/y,blue');
    await refused(400, 'POST /doors/x,front/badges', { tenant: 'y', code: 'green' });
    await call('POST /doors/x,front/badges', { tenant: 'x', code: 'green' });
    expect(await stored('select tenant || badge from door_badges order by 1')).toEqual(['xgreen', 'xred']);
  });
});

describe('include', () => {
  const only = (fields, more = {}) => ({ fields, ...more });

  test.each([
    ['orders'],
    [['orders']],
    [{ orders: true, profile: false }],
    [{ orders: [] }],
    [{ orders: null }],
    [{ relation: 'orders' }],
    [[{ relation: 'orders', scope: {} }]],
    [['orders', 'orders']],
  ])('takes %j', async (include) => {
    expect(await find('/customers/2', only('id', { include }))).toEqual({
      id: 2,
      orders: [{ id: 4, customerId: 2, total: 5, status: 'new' }],
    });
  });

  test('gives [] or null where nothing is related, whatever fields leaves out', async () => {
    const include = ['orders', 'profile'];
    expect(await find('/customers/3', only('name', { include }))).toEqual({ name: 'cat', orders: [], profile: null });
    expect(await find('/customers/3', only(include, { include }))).toEqual({ orders: [], profile: null });
  });

  test('gathers what is asked of one relation in several places, unless the scopes differ', async () => {
    const [order] = (await find('/customers/1', { include: [{ orders: 'tags' }, { orders: 'lines' }] })).orders;
    expect([order.tags.length, order.lines.length]).toEqual([1, 2]);
    const twice = '[{"relation":"orders","scope":{"limit":1}},{"relation":"orders","scope":{"limit":2}}]';
    await refused(400, `GET /customers?filter[include]=${twice}`);
  });

  test('applies limit and skip to each parent', async () => {
    const scoped = async (path, relation, scope) =>
      (await find(path, { include: { relation, scope } })).map((row) => idsOf(row[relation]));
    expect(await scoped('/customers', 'orders', { order: 'total desc', limit: 1 })).toEqual([[3], [4], [], []]);
    expect(await scoped('/customers', 'orders', { skip: 1 })).toEqual([[2, 3], [], [], []]);
    expect(await scoped('/physicians', 'patients', { order: 'name desc', limit: 1 })).toEqual([[2], [1]]);
  });

  test('goes four deep through every kind of relation in one round trip', async () => {
    const scope = (relation, ...filter) => ({ relation, scope: only(...(filter as [string])) });
    const lines = scope('lines', 'sku', { include: scope('shipments', 'carrier') });
    const orders = scope('orders', 'id', { limit: 1, include: [scope('tags', 'id'), lines] });
    expect(await find('/profiles/1', only('id', { include: scope('customer', 'name', { include: orders }) }))).toEqual({
      id: 1,
      customer: {
        name: 'Ann',
        orders: [
          {
            id: 1,
            tags: [{ id: 'gift' }],
            lines: [
              { sku: 'a,b/c', shipments: [] },
              { sku: 'tea', shipments: [{ carrier: 'post' }] },
            ],
          },
        ],
      },
    });
  });

  test('walks a tree both ways', async () => {
    const root = await find('/categories/1', { include: { children: { children: 'children' } } });
    expect(root.children[0].children[0].children[0].name).toBe('a1x');
    const leaf = await find('/categories/5', { include: { parent: { parent: { parent: 'parent' } } } });
    expect(leaf.parent.parent.parent).toEqual({ id: 1, name: 'root', parentId: null, parent: null });
  });
});
