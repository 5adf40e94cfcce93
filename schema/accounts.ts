import { sql } from 'drizzle-orm';
import { integer, pgTable, uniqueIndex, varchar } from 'drizzle-orm/pg-core';
import {
  accountTables,
  apiKeysTable,
  emailVerification,
  idempotencyKeysTable,
  mailTokensTable,
  policyTables,
  refreshTokensTable,
  roleAssignmentsTable,
} from 'rowgate';

export const users = pgTable(
  'users',
  {
    id: integer('id').primaryKey().generatedAlwaysAsIdentity(),
    username: varchar('username', { length: 64 }).notNull(),
    email: varchar('email', { length: 254 }).notNull(),
    ...emailVerification(),
  },
  (t) => [
    uniqueIndex('users_username_key').on(sql`lower(${t.username})`),
    uniqueIndex('users_email_key').on(sql`lower(${t.email})`),
  ],
);

export const { credentials, sessions, loginAttempts } = accountTables(users.id);
export const mailTokens = mailTokensTable(users.id);
export const refreshTokens = refreshTokensTable(sessions);
export const apiKeys = apiKeysTable(users.id);
export const roleAssignments = roleAssignmentsTable(users.id);
export const { policies, policyRevision } = policyTables();
export const idempotencyKeys = idempotencyKeysTable();
