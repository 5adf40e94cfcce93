import { sql } from 'drizzle-orm';
import { check, index, integer, pgTable, point, primaryKey, text, varchar } from 'drizzle-orm/pg-core';

export const locations = pgTable(
  'locations',
  {
    id: text('id').primaryKey().default(sql`(gen_random_uuid())::text`),
    name: varchar('name', { length: 200 }).notNull(),
    street: varchar('street', { length: 200 }),
    city: varchar('city', { length: 200 }),
    zipcode: integer('zipcode'),
    geo: point('geo', { mode: 'xy' }),
  },
  (t) => [index('locations_geo_idx').using('gist', t.geo)],
);

export const products = pgTable('products', {
  id: text('id').primaryKey(),
  name: varchar('name', { length: 200 }).notNull(),
});

export const inventory = pgTable(
  'inventory',
  {
    productId: text('product_id')
      .notNull()
      .references(() => products.id, { onDelete: 'cascade', onUpdate: 'cascade' }),
    locationId: text('location_id')
      .notNull()
      .references(() => locations.id, { onDelete: 'cascade', onUpdate: 'cascade' }),
    available: integer('available').notNull().default(0),
    total: integer('total').notNull().default(0),
  },
  (t) => [
    primaryKey({ name: 'inventory_pkey', columns: [t.productId, t.locationId] }),
    index('inventory_location_idx').on(t.locationId),
    check('inventory_available_check', sql`${t.available} >= 0 and ${t.available} <= ${t.total}`),
  ],
);
