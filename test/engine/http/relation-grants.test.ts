import { beforeEach, expect, test } from 'vitest';
import { idsOf, json, startShop } from '../../fixtures/shop/shop.ts';

const { api, call, refused, reset, stored } = await startShop('guarded');
beforeEach(reset);

async function signUp(username) {
  const body = { username, email: `${username}@example.test`, password: 'long enough' };
  await api.request('POST', '/users/signup', { body });
  const token = await api.login(username, body.password);
  await api.request('GET', '/customers', { token });
  return { token };
}

const ann = await signUp('ann');
const bob = await signUp('bob');
const read = (who, path, filter = {}) => call(`GET ${path}?${json({ filter })}`, undefined, who);
const TABLES = ['customers', 'profiles', 'orders', 'patients', 'appointments', 'tags', 'order_tags'];
const everything = () => stored(TABLES.map((table) => `select t::text from ${table} t`).join(' union all '));

test.each([
  ['GET /customers/1', 404],
  ['HEAD /customers/1', 404],
  ['GET /customers/findOne?where[name]=Ann', 404],
  ['PATCH /customers/1', 404],
  ['POST /customers/1/replace', 404],
  ['GET /orders/1/customer', 404],
  ['PATCH /orders/1', 403],
  ['DELETE /orders/1', 403],
  ['PATCH /orders?where={}', 403],
  ['POST /orders/upsertWithWhere?where[id]=1', 403],
  ...['GET', 'POST', 'PUT', 'DELETE'].map((method) => [`${method} /customers/1/profile`, 404]),
  ...['GET', 'POST', 'DELETE'].map((method) => [`${method} /customers/1/orders`, 404]),
  ...['GET', 'PUT', 'DELETE'].map((method) => [`${method} /customers/1/orders/1`, 404]),
  ['GET /customers/1/orders/count', 404],
  ['PATCH /customers/1/orders?where={}', 404],
  // He may read both ends, but not this link.
  ['GET /physicians/1/patients/1', 404],
  ['HEAD /physicians/1/patients/rel/1', 404],
  ['DELETE /physicians/1/patients/1', 404],
  ['PUT /physicians/1/patients/rel/3', 403],
  // He may read these links, but not change them.
  ['DELETE /physicians/2/patients/rel/1', 403],
  ['DELETE /physicians/2/patients', 403],
  ['DELETE /physicians/2/patients/1', 403],
  ['POST /physicians/2/patients', 403],
  // No line grants this link table.
  ['GET /orders/4/tags', 403],
  ['GET /orders?filter[include]=tags', 403],
  ['GET /orders?where[tags][id]=gift', 403],
  ['PUT /orders/4/tags/rel/gift', 403],
  ['POST /orders/4/tags', 403],
  ['DELETE /orders/4/tags', 403],
  ['GET /orders?filter[include]=lines', 403],
])("a stranger's %s is %i, shows nothing and changes nothing", async (line, status) => {
  const before = await everything();
  expect(JSON.stringify((await refused(status, line, /^P/.test(line) ? {} : undefined, bob)) ?? '')).not.toMatch(
    /Ann|ann@|tea|Pam|r1/,
  );
  expect(await everything()).toEqual(before);
});

test('a guest is asked to sign in for a link table', () => refused(401, 'GET /tags?filter[include]=orders'));

test('lists, counts and exists leave out the rows of others', async () => {
  expect(idsOf(await read(bob, '/orders'))).toEqual([1, 4]);
  expect(await read(bob, '/orders/count')).toEqual({ count: 2 });
  expect(await read(bob, '/orders/2/exists')).toEqual({ exists: false });
  expect(await call('DELETE /orders/3', undefined, bob)).toEqual({ count: 0 });
});

test("an include and a filter carry the related table's grants", async () => {
  const rows = await read(bob, '/orders', { include: 'customer' });
  expect(rows.map(({ customer }) => customer?.name ?? null)).toEqual([null, 'Bob']);
  expect(await read(bob, '/orders', { where: { customer: { name: 'Ann' } } })).toEqual([]);
  expect(idsOf(await read(bob, '/orders', { where: { not: { customer: { name: 'Ann' } } } }))).toEqual([1, 4]);
});

test('a link that the caller may not read leads nowhere', async () => {
  expect(idsOf(await read(ann, '/physicians/1/patients'))).toEqual([1]);
  expect(await read(ann, '/physicians/1/patients/count')).toEqual({ count: 1 });
  const rows = await read(bob, '/physicians', { include: 'patients' });
  expect(rows.map(({ patients }) => idsOf(patients))).toEqual([[2], [1]]);
  expect(await read(ann, '/physicians', { where: { patients: { name: 'Pat' } } })).toEqual([]);
});

test("unlinking all takes only the caller's links", async () => {
  await call('DELETE /physicians/1/patients', undefined, { ...ann, status: 204 });
  expect(await stored('select room from appointments order by id')).toEqual(['r2', 'r3', 'r4']);
});

test('a link may be granted through the row that is created with it', async () => {
  const { id } = await call('POST /physicians/1/patients', { userId: 1 }, ann);
  await call(`PUT /physicians/1/patients/rel/${id}`, { room: 'x' }, ann);
  await call(`DELETE /physicians/1/patients/${id}`, undefined, { ...ann, status: 204 });
});

test('changing a link needs `update` on it', async () => {
  await api.sql('delete from appointments where id = 4');
  expect((await call('PUT /physicians/2/patients/rel/1', { room: 'r3' }, bob)).id).toBe(3);
  await refused(403, 'PUT /physicians/2/patients/rel/1', { room: 'x' }, bob);
});

test('a grant sees the generated column of the row as it would be stored', async () => {
  const { id } = await call('POST /gadgets', {}, ann);
  await refused(403, 'POST /gadgets', [{}, { price: 13 }], ann);
  await refused(403, `PATCH /gadgets/${id}`, { price: 13 }, ann);
  expect((await call(`PATCH /gadgets/${id}`, { price: 12 }, ann)).doubled).toBe(24);
});
