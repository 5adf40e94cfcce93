import { sql } from 'drizzle-orm';
import { check, index, integer, numeric, pgTable, primaryKey, timestamp, varchar } from 'drizzle-orm/pg-core';
import { searchIndex } from 'rowgate';
import { users } from './accounts.ts';

/** One row puts a member on an owner's team. */
export const teams = pgTable(
  'teams',
  {
    ownerId: integer('owner_id')
      .notNull()
      .references(() => users.id, { onDelete: 'cascade' }),
    memberId: integer('member_id')
      .notNull()
      .references(() => users.id, { onDelete: 'cascade' }),
  },
  (t) => [
    primaryKey({ name: 'teams_pkey', columns: [t.ownerId, t.memberId] }),
    index('teams_member_idx').on(t.memberId, t.ownerId),
  ],
);

export const projects = pgTable(
  'projects',
  {
    id: integer('id').primaryKey().generatedAlwaysAsIdentity(),
    name: varchar('name', { length: 200 }).notNull(),
    balance: numeric('balance', { precision: 14, scale: 2 }).notNull().default('0'),
    ownerId: integer('owner_id')
      .notNull()
      .references(() => users.id, { onDelete: 'cascade' }),
  },
  (t) => [
    index('projects_owner_idx').on(t.ownerId, t.id),
    searchIndex('projects_search_idx', { fields: [t.name] }),
    check('projects_balance_check', sql`${t.balance} >= 0`),
  ],
);

export const transfers = pgTable(
  'transfers',
  {
    id: integer('id').primaryKey().generatedAlwaysAsIdentity(),
    projectId: integer('project_id')
      .notNull()
      .references(() => projects.id, { onDelete: 'cascade' }),
    // A transfer outlives the user who made it, or the project's balance would no longer add up.
    userId: integer('user_id').references(() => users.id, { onDelete: 'set null' }),
    amount: numeric('amount', { precision: 14, scale: 2 }).notNull(),
    createdAt: timestamp('created_at', { withTimezone: true }).notNull().defaultNow(),
  },
  (t) => [
    index('transfers_project_idx').on(t.projectId, t.id),
    index('transfers_user_idx').on(t.userId, t.id),
    check('transfers_amount_check', sql`${t.amount} <> 0`),
  ],
);
