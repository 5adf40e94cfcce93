// One of each thing that Drizzle can declare, written as a person would write it.
import { eq, sql } from 'drizzle-orm';
import * as p from 'drizzle-orm/pg-core';

const custom = (type: string) => p.customType({ dataType: () => type })();

export const shop = p.pgSchema('Shop');
export const mood = shop.enum('Mood', ['low', "it's high"]);
export const counter = shop.sequence('counter', { increment: -2, cache: 5, cycle: true });

export const values = p.pgTable('values', {
  id: p.bigserial({ mode: 'number' }).primaryKey(),
  small: p.smallint().default(-1),
  big: p.bigint({ mode: 'bigint' }).default(9007199254740993n),
  exact: p.numeric({ precision: 8, scale: 2 }).default('1.5'),
  whole: p.numeric({ precision: 8 }),
  real: p.real().default(0.1),
  flag: p.boolean().default(true),
  letter: p.char().default('x'),
  text: p.text().default("it's a \\ text"),
  none: p.varchar({ length: 4 }).default(sql`null`),
  uuid: p.uuid().defaultRandom().unique(),
  day: p.date().defaultNow(),
  moment: p.timestamp({ precision: 3, withTimezone: true }).default(new Date(0)),
  local: p.timestamp({ mode: 'string' }).default('2020-01-02T03:04:05'),
  clock: p.time({ precision: 2, withTimezone: true }).default('12:00+02'),
  span: p.interval({ fields: 'day to second', precision: 2 }).default('36 hours'),
  json: p.json().default({ b: 1, a: [2] }),
  jsonb: p.jsonb().default({ b: 1, a: [2] }),
  place: p.point({ mode: 'xy' }).default({ x: 1, y: 2 }),
  bits: p.bit({ dimensions: 3 }).default('101'),
  tags: p.varchar({ length: 9 }).array().default(['a b', 'c']),
  grid: p
    .integer()
    .array('[][]')
    .default([[1], [2]]),
  empty: p.text().array().default(sql`ARRAY[]::text[]`),
  mood: mood().default('low'),
  moods: mood().array().default(['low']),
  alias: custom('TIMESTAMPTZ'),
  decimal: custom('decimal(6, 1)'),
  ticket: p.integer().default(sql`nextval('"Shop".counter')`),
});

export const orders = shop.table(
  'orders_with_a_name_that_leaves_no_room_for_those_of_its_keys',
  {
    id: p.integer().generatedByDefaultAsIdentity({ startWith: 10, cache: 3 }),
    line: p.smallserial(),
    valueId: p.bigint({ mode: 'number' }).references(() => values.id, { onDelete: 'set null' }),
    code: p.varchar({ length: 9 }).unique(),
    twice: p.bigint({ mode: 'number' }).generatedAlwaysAs(() => sql`${orders.id} * 2`),
  },
  (t) => [
    p.primaryKey({ name: 'orders_key', columns: [t.id, t.line] }),
    p.unique().on(t.valueId),
    p.index().on(t.code.desc(), t.id.nullsFirst()),
    p.index('hashed').using('hash', t.code).with({ fillfactor: 70 }),
    p.uniqueIndex('lowered').on(sql`lower(${t.code}) text_pattern_ops desc`).where(eq(t.code, 'a')),
    p.check('known', sql`${t.code} in ('a', 'b') and ${t.id} between 1 and 99`),
    p.pgPolicy('mine', { to: 'current_user', for: 'update', using: sql`${t.code} = current_user` }),
    p.pgPolicy('valued', { as: 'restrictive', using: sql`${t.valueId} in (select ${values.id} from ${values})` }),
  ],
);

export const flagged = p
  .pgView('flagged')
  .with({ securityBarrier: true })
  .as((query) => query.select({ id: values.id }).from(values).where(eq(values.flag, true)));
export const totals = p
  .pgMaterializedView('totals', { n: p.bigint({ mode: 'number' }) })
  .withNoData()
  .as(sql`select count(*) as n from flagged`);
