import fc from 'fast-check';
import { beforeEach, describe, expect, test } from 'vitest';
import { idsOf, startShop } from '../../fixtures/shop/shop.ts';

const shop = await startShop('app');
const { api, stored } = shop;
const under = (line) => line.replace(' ', ' /api/v1');
const call = (line, ...rest) => shop.call(under(line), ...rest);
const refused = (status, line, body?) => shop.refused(status, under(line), body);
const events = async () => (await api.request('GET', '/events')).body;

/** Makes a repository call in a handler. */
async function repo(on, method, ...args) {
  const [name, ...related] = [on].flat();
  const body = { on: name, related: related.length ? related : undefined, call: method, args };
  const answer = (await api.request('POST', '/api/v1/handle', { body })).body;
  return 'result' in answer ? answer.result : answer;
}

beforeEach(() => Promise.all([shop.reset(), events()]));

describe('a mounted API', () => {
  test("shares the app with its own routes, behind the app's middleware", async () => {
    const answer = await api.request('GET', '/api/v1/Clients?filter[limit]=1');
    expect([idsOf(answer.body), answer.headers.get('x-app')]).toEqual([[1], 'shop']);
    expect(answer.headers.get('link')).toContain(`<${api.url}/api/v1/Clients?`);
    expect((await api.request('GET', '/api/v1/clients', { headers: { 'x-closed': '1' } })).status).toBe(418);
    expect((await api.request('GET', '/api/v1/clients/before')).text).toBe('before');
    expect((await api.request('GET', '/api/v1/after')).text).toBe('after');
  });

  test.each([
    '/clients',
    '/api/clients',
    '/api/v1/customers',
    '/api/v1/appointments',
    '/api/v1/physicians/1/appointments',
  ])('has no route %s', async (path) => expect((await api.request('GET', path)).status).toBe(404));

  test('does not lead to a private resource, but through one', async () => {
    await refused(400, 'GET /physicians?filter[include]=appointments');
    await refused(400, 'GET /physicians?where[appointments][room]=r1');
    expect(idsOf(await call('GET /physicians/1/patients'))).toEqual([1, 2]);
  });

  test('with replaceOnPut, every PUT of a row replaces and PATCH merges', async () => {
    expect((await call('PATCH /orders/1', { total: 1 })).status).toBe('paid');
    expect(await call('PUT /orders/1', {})).toEqual({ id: 1, customerId: null, total: null, status: 'new' });
    expect((await call('PUT /orders', { id: 2 })).total).toBe(null);
    expect(await call('PUT /clients/1/orders/3', {})).toMatchObject({ customerId: 1, total: null });
    expect(await call('PUT /clients/1/profile', {})).toEqual({ id: 1, customerId: 1, bio: null });
  });
});

describe('validation and defaults', () => {
  test('a default may be in any spelling that a body may', async () => {
    expect((await call('POST /scalars', {})).numeric).toBe(1.5);
  });

  test("an app's schema checks a value, and may change it", async () => {
    expect(await call('POST /clients', { name: 'x', email: 'A@Example.test' })).toMatchObject({
      email: 'a@example.test',
      age: 18,
    });
    const { details } = await refused(422, 'POST /clients', { name: 'x', email: 'no', age: '151' });
    expect(details.codes).toEqual({ email: ['format'], age: ['numericality.max'] });
    expect(await repo('customers', 'updateAll', {}, { age: 151 })).toEqual({ rejected: 'VALIDATION_FAILED' });
  });
});

describe('hooks', () => {
  test('beforeSave can set a hidden field, refuse, and read the stored rows', async () => {
    expect(await call('POST /clients', { name: 'Dee' })).not.toHaveProperty('secret');
    expect(await stored('select secret from customers where id = 5')).toEqual(['for Dee']);
    await refused(422, 'POST /clients', [{ name: 'x' }, { name: 'nobody' }]);
    await refused(409, 'PATCH /clients/1', { age: 29 });
    await call('PATCH /clients/1', { age: 31 }, { trips: 2 });
  });

  const total = { total: 7 };
  test.each([
    ['POST /orders', 'create', null, 'create', 1],
    ['POST /clients/2/orders', 'create', 2, 'create', 1],
    ['POST /tags/gift/orders', 'create', null, 'create', 1],
    ['PATCH /orders', 'upsert', null, 'create', 1],
    ['PATCH /orders/1', 'update', null, 'update', 1],
    ['POST /orders/1/replace', 'update', null, 'update', 1],
    ['POST /orders/upsertWithWhere?where[id]=1', 'upsert', null, 'update', 1],
    ['PATCH /clients/1/orders?where={}', 'update', 1, 'update', 3],
    ['POST /orders/update?where[status]=new', 'update', null, 'update', 4],
  ])('run around %s', async (line, asked, customerId, done, count) => {
    await call(line, total);
    expect(await events()).toEqual([
      ['beforeSave', asked, customerId],
      ['afterSave', done, Array(count).fill('7')],
    ]);
  });

  test("run around a repository's writes", async () => {
    await repo(['customers', 2, 'orders'], 'create', total);
    await repo('orders', 'deleteById', 6);
    expect(await events()).toEqual([
      ['beforeSave', 'create', 2],
      ['afterSave', 'create', ['7']],
      ['beforeDelete'],
      ['afterDelete', [6]],
    ]);
  });

  test('beforeDelete can refuse', async () => {
    await refused(409, 'DELETE /clients/1/orders');
    await call('DELETE /clients/1/orders?where[total]=30', undefined, { status: 204, trips: 2 });
    expect(await events()).toEqual([['beforeDelete'], ['afterDelete', [3]]]);
  });

  test('run for link rows', async () => {
    await call('POST /physicians/1/patients', {});
    await call('PUT /physicians/1/patients/rel/3', { room: 'x' });
    await call('DELETE /physicians/2/patients/rel/1', undefined, { status: 204 });
    expect(await events()).toEqual([
      ['linked', 'create', ['lobby']],
      ['linked', 'create', ['x']],
      ['unlinked', 2],
    ]);
  });

  test('an after hook does not run for a failed write, and cannot fail one', async () => {
    await refused(422, 'POST /orders', { customerId: 99 });
    expect(await events()).toEqual([['beforeSave', 'create', 99]]);
    expect((await call('POST /orders', { status: 'crash' })).status).toBe('crash');
  });
});

describe('repositories', () => {
  test('read', async () => {
    expect(idsOf(await repo('orders', 'find', { where: { total: { gt: 10 } } }))).toEqual([2, 3]);
    expect(await repo('orders', 'findOne', { order: 'total', fields: 'total' })).toEqual({ total: 5 });
    expect((await repo('orderLines', 'findById', [1, 'a,b/c'], { include: 'order' })).order.total).toBe(10);
    expect([
      await repo('orders', 'findById', 99),
      await repo('orders', 'exists', 1),
      await repo('appointments', 'count'),
    ]).toEqual([null, true, 4]);
  });

  test('write', async () => {
    expect(idsOf(await repo('tags', 'create', [{ id: 'a' }, { id: 'b' }]))).toEqual(['a', 'b']);
    expect(await repo('tags', 'upsert', { id: 'a', label: 'A' })).toEqual({ id: 'a', label: 'A' });
    expect(await repo('tags', 'updateById', 'b', { label: 'A' })).toEqual({ id: 'b', label: 'A' });
    expect(await repo('tags', 'updateAll', { label: 'A' }, { label: 'B' })).toBe(2);
    expect([await repo('tags', 'deleteById', 'a'), await repo('tags', 'deleteAll', { label: 'B' })]).toEqual([1, 1]);
    expect(await stored('select id from tags order by id')).toEqual(['gift', 'rush']);
  });

  test('have a scope for each relation', async () => {
    const scope = ['physicians', 1, 'patients'];
    expect((await repo(scope, 'create', { name: 'x' })).id).toBe(4);
    expect(await repo(scope, 'add', 3, { room: 'y' })).toMatchObject({ patientId: 3, room: 'y' });
    expect([await repo(scope, 'remove', 1), await repo(scope, 'destroy', 2)]).toEqual([1, 1]);
    expect([idsOf(await repo(scope, 'find')), await repo(scope, 'findById', 1)]).toEqual([[3, 4], null]);
    expect(await repo(scope, 'destroyAll')).toBe(2);
    expect(await stored('select id from patients order by id')).toEqual([1, 3, 4]);
  });

  test.each([
    ['AUTHORIZATION_REQUIRED', 'shipments', 'find', []],
    ['AUTHORIZATION_REQUIRED', 'orderLines', 'find', [{ include: 'shipments' }]],
    ['INVALID_FILTER', 'customers', 'find', [{ where: { secret: 'hush' } }]],
    ['INVALID_FILTER', 'tags', 'deleteAll', []],
    ['INVALID_ID', 'orders', 'findById', ['abc']],
    ['MODEL_NOT_FOUND', 'orders', 'updateById', [99, {}]],
    ['MODEL_NOT_FOUND', ['customers', 99, 'orders'], 'find', []],
    ['ConfigurationError', ['customers', 1, 'orders'], 'add', [4]],
  ])('reject with %s: %s.%s', async (code, on, method, args) => {
    expect(await repo(on, method, ...args)).toEqual({ rejected: code });
  });

  test('go beyond the grants only when unguarded', async () => {
    expect(await call('POST /handle', { on: 'shipments', call: 'count', unguarded: true })).toEqual({ result: 3 });
  });

  test('give a hidden field to code that names it, and never to the wire unnamed', async () => {
    const { row, named } = await call('GET /clients/2/reveal', undefined, { trips: 2 });
    expect([row.name, 'secret' in row, named]).toEqual(['Bob', false, 'hush']);
    const steps = [{ on: 'orders', call: 'find', args: [{ include: 'customer' }], unguarded: true }];
    expect(JSON.stringify(await call('POST /plan', { steps }))).not.toContain('hush');
  });
});

describe('a method of statements', () => {
  test('takes input from its path, and answers in its output with one round trip', async () => {
    expect(await call('POST /clients/2/age/5', { note: 'x' })).toEqual({ name: 'Bob', age: 25 });
    expect(await call('GET /tally?_=1')).toEqual({ count: 5 });
  });

  test.each([
    [401, '/clients/1/age/5'],
    [401, '/clients/1/age/x'],
    [404, '/clients/99/age/5'],
    [400, '/clients/x/age/5'],
    [400, '/clients/2/age/5?years=6'],
    [400, '/clients/2/age/5?yaers=6'],
    [422, '/clients/2/age/x'],
    [409, '/clients/2/age/-21'],
  ])('is %i for %s, and changes nothing', async (status, path) => {
    await refused(status, `POST ${path}`);
    expect(await stored('select age from customers where id < 3 order by id')).toEqual([30, 20]);
  });

  test('is never a 500, whatever its input', async () => {
    const word = fc.constantFrom('note', 'years', '__proto__', 'toString', 'length', '\0', '\ud800', '{', '1e999', '%');
    const key = fc.oneof(fc.constant('note'), word);
    const body = fc.dictionary(key, fc.anything({ key, values: [word, fc.double()] }), { maxKeys: 1 });
    const years = fc.oneof(
      fc.double(),
      fc.integer(),
      word.map((text) => text.toWellFormed()),
    );
    await fc.assert(
      fc.asyncProperty(years, body, async (years, body) => {
        const { status, text } = await api.request('POST', `/api/v1/clients/2/age/${encodeURIComponent(years)}`, {
          body,
        });
        expect(status, text).toBeLessThan(500);
      }),
      { seed: 3, numRuns: 100 },
    );
  });

  test.each(['/plan', '/transact'])('%s is all or nothing', async (path) => {
    const create = { on: 'tags', call: 'create', args: [{ id: 'a' }] };
    await refused(409, `POST ${path}`, { steps: [create, create] });
    await refused(401, `POST ${path}`, { steps: [create, { on: 'shipments', call: 'count' }] });
    await refused(422, `POST ${path}`, { steps: [create, { ...create, args: [{}] }] });
    expect(await stored('select count(*)::int from tags')).toEqual([2]);
  });
});

describe('a handler', () => {
  test('does not start unless it is granted on its row', async () => {
    await refused(401, 'GET /clients/1/reveal');
    await refused(404, 'GET /clients/99/reveal');
    expect(await events()).toEqual([]);
  });

  test('gets each result of a transaction, which a row that is not there undoes', async () => {
    const steps = [
      { on: 'tags', call: 'create', args: [{ id: 'a' }] },
      { on: 'tags', call: 'count' },
    ];
    await refused(404, 'POST /transact', { steps: [...steps, { on: 'tags', call: 'findById', args: ['b'] }] });
    expect(await call('POST /transact', { steps })).toEqual([{ id: 'a', label: null }, 3]);
  });

  test('answers with its output, and 204 for nothing', async () => {
    expect(await call('GET /first-total')).toEqual({ total: 10 });
    expect(await call('GET /lines/1,a%2Cb%2Fc', undefined, { trips: 2 })).toEqual({ sku: 'a,b/c' });
    await call('POST /rest', undefined, { status: 204, trips: 0 });
  });

  test('with a fixed path comes before one whose {id} would match it', async () => {
    expect(await call('GET /lines/all', undefined, { trips: 0 })).toBe('all');
  });

  test('that crashes is a 500 without the detail', async () => {
    expect((await refused(500, 'POST /crash')).message).not.toContain('private');
  });
});
