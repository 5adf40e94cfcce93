import { sql } from 'drizzle-orm';
import { integer, pgTable, uniqueIndex, varchar } from 'drizzle-orm/pg-core';
import { accountTables, idempotencyKeysTable, policyTables, roleAssignmentsTable } from 'rowgate';

export const users = pgTable(
  'users',
  {
    id: integer('id').primaryKey().generatedAlwaysAsIdentity(),
    username: varchar('username', { length: 64 }).notNull(),
    email: varchar('email', { length: 254 }).notNull(),
  },
  (t) => [
    uniqueIndex('users_username_key').on(sql`lower(${t.username})`),
    uniqueIndex('users_email_key').on(sql`lower(${t.email})`),
  ],
);

export const { credentials, sessions, loginAttempts } = accountTables(users.id);
export const roleAssignments = roleAssignmentsTable(users.id);
export const { policies, policyRevision } = policyTables();
export const idempotencyKeys = idempotencyKeysTable();
