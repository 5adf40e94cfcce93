// The tables of the built-in accounts. An app's schema re-exports them to turn the accounts on.

import { index, integer, type PgColumn, pgTable, text, timestamp, uuid } from 'drizzle-orm/pg-core';
import { userReference, withPurpose } from '../model/engine-tables.ts';

/**
 * The tables behind signup, login and logout, for the given users table. None of them is ever served.
 *
 * @example
 * export const { credentials, sessions, loginAttempts } = accountTables(users.id);
 */
export function accountTables<Id extends PgColumn>(userId: Id) {
  const credentials = pgTable('credentials', {
    userId: userReference(userId).primaryKey(),
    password: text('password').notNull(),
  });
  const sessions = pgTable(
    'rowgate_sessions',
    {
      id: uuid('id').primaryKey(),
      userId: userReference(userId),
      expiresAt: timestamp('expires_at', { withTimezone: true }).notNull(),
    },
    (t) => [index('rowgate_sessions_user_idx').on(t.userId), index('rowgate_sessions_expiry_idx').on(t.expiresAt)],
  );
  const loginAttempts = pgTable(
    'rowgate_login_attempts',
    {
      account: text('account').primaryKey(),
      failures: integer('failures').notNull(),
      expiresAt: timestamp('expires_at', { withTimezone: true }).notNull(),
    },
    (t) => [index('rowgate_login_attempts_expiry_idx').on(t.expiresAt)],
  );
  return {
    credentials: withPurpose('credentials', credentials),
    sessions: withPurpose('sessions', sessions),
    loginAttempts: withPurpose('loginAttempts', loginAttempts),
  };
}
