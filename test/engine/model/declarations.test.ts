import { defineRelations } from 'drizzle-orm';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { createApi } from 'rowgate';
import { expect, test } from 'vitest';
import * as shop from '../../fixtures/shop/schema.ts';

const start = (options) => createApi({ schema: shop, policy: { lines: '' }, ...options });
const method = (path) => ({ resource: 'orders', verb: 'GET', path, handler() {} });
const { customers, orders } = shop;
const withRelation = (declare) => ({ customers, orders, relations: defineRelations({ customers, orders }, declare) });
const ordersOf = (r, more = {}) => r.many.orders({ from: r.customers.id, to: r.orders.customerId, ...more });

test.each([
  [{ resources: { customer: {} } }, 'Did you mean `customers`?'],
  [{ resources: { customers: { hiden: [] } } }, 'Did you mean `hidden`?'],
  [{ resources: { customers: { hidden: ['secrets'] } } }, 'Did you mean `secret`?'],
  [{ resources: { customers: { hidden: ['id'] } } }, 'a primary key cannot be hidden'],
  [{ resources: { customers: { defaults: { age: 'old' } } } }, 'does not fit'],
  [{ resources: { customers: { path: 'a/b' } } }, 'one URL segment'],
  [{ resources: { customers: { path: 'Orders' } } }, 'would share a path'],
  [{ resources: { customers: { computed: { n: { count: 'order' } } } } }, 'Did you mean `orders`?'],
  [{ resources: { customers: { computed: { name: { count: 'orders' } } } } }, 'has this name already'],
  [{ resources: { customers: { computed: { n: { sum: 'orders.status' } } } } }, 'is not a number'],
  [{ resources: { customers: { computed: { n: { sum: 'orders' } } } } }, 'a relation and one of its fields'],
  [{ resources: { customers: { computed: { n: { count: 'orders', where: { x: 1 } } } } } }, '`customers.n`'],
  [{ resources: { customers: { computed: { n: { count: 'orders', where: undefined } } } } }, 'must be an object'],
  [
    { resources: { customers: { computed: { n: { count: 'orders' } } } }, roles: { customers: { $big: { n: 9 } } } },
    '`n` is a computed field',
  ],
  [{ resources: { customers: { search: { fields: ['age'] } } } }, '`age` is not text'],
  [{ resources: { customers: { hidden: ['secret'], search: { fields: ['secret'] } } } }, '`secret` is hidden'],
  [{ resources: { customers: { search: { fields: ['name'], language: "a'b" } } } }, '`language` takes a name'],
  [{ schema: { health: pgTable('health', { id: integer() }) } }, 'would share a path'],
  [{ schema: { orders, again: orders } }, 'Keep one'],
  [
    { schema: { ...withRelation((r) => ({ customers: { orders: ordersOf(r) } })), orders: undefined } },
    'does not export',
  ],
  [
    { schema: withRelation((r) => ({ customers: { orders: ordersOf(r, { where: { RAW: () => true } }) } })) },
    '`customers.orders`',
  ],
  [{ methods: { a: method('/x/{id}'), b: method('/X/{name}') } }, '`a` and `b` share a verb and a path'],
])('a mistake in the declarations stops the start: %#', (options, message) => {
  expect(() => start(options)).toThrow(message);
});
