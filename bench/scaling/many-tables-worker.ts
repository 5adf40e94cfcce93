// The reference app grown to 200 tables. Each new one has eight columns, two relations, a row role and three lines.
import { defineRelations, is } from 'drizzle-orm';
import { boolean, index, integer, numeric, PgTable, pgTable, text, timestamp, varchar } from 'drizzle-orm/pg-core';
import { caller, createApi } from 'rowgate';
import * as reference from '../../schema/index.ts';
import { referenceWith } from './reference-app.ts';

const { users, projects } = reference;

function createTable(name: string) {
  const columns = {
    id: integer('id').primaryKey().generatedAlwaysAsIdentity(),
    name: varchar('name', { length: 200 }).notNull(),
    note: text('note'),
    price: numeric('price', { precision: 14, scale: 2 }),
    active: boolean('active').notNull().default(true),
    createdAt: timestamp('created_at', { withTimezone: true }).notNull().defaultNow(),
    ownerId: integer('owner_id').references(() => users.id),
    projectId: integer('project_id').references(() => projects.id),
  };
  return pgTable(name, columns, (t) => [index(`${name}_owner_idx`).on(t.ownerId)]);
}

const present = Object.values(reference).filter((value) => is(value, PgTable)).length;
const names = Array.from({ length: 200 - present }, (_, i) => `things${i}`);
const byName = <T>(make: (name: string) => T) => Object.fromEntries(names.map((name) => [name, make(name)]));
const tables = byName(createTable);

// The types know of one new table, which stands for each in turn.
type Typed = { users: typeof users; projects: typeof projects; thing: ReturnType<typeof createTable> };
const added = defineRelations({ users, projects, ...tables } as Typed, (r) =>
  byName((name) => ({
    owner: r.one.users({ from: r[name as 'thing'].ownerId, to: r.users.id }),
    project: r.one.projects({ from: r[name as 'thing'].projectId, to: r.projects.id }),
  })),
);

const app = referenceWith(
  names.flatMap((name) => [
    `p, $authenticated, ${name}, read, allow`,
    `p, $owner, ${name}, *, allow`,
    `p, admin, ${name}, *, allow`,
  ]),
);

export default createApi({
  ...app,
  schema: { ...reference, ...tables, relations: { ...added, ...reference.relations } },
  roles: { ...app.roles, ...byName(() => ({ $owner: { ownerId: caller.id } })) },
} as typeof app);
