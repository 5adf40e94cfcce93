// The tables of the built-in accounts. An app's schema re-exports them to turn the accounts on.

import { sql } from 'drizzle-orm';
import {
  boolean,
  index,
  integer,
  type PgColumn,
  type PgTable,
  pgTable,
  text,
  timestamp,
  uuid,
} from 'drizzle-orm/pg-core';
import { userReference, VERIFIED_EMAIL, withPurpose } from '../model/engine-tables.ts';
import { quoteName } from '../model/field-type.ts';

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

const time = (name: string) => timestamp(name, { withTimezone: true });

/**
 * Turns on the reset of passwords and, with `emailVerification`, the verification of addresses.
 *
 * @example
 * export const mailTokens = mailTokensTable(users.id);
 */
export function mailTokensTable<Id extends PgColumn>(userId: Id) {
  const table = pgTable(
    'rowgate_mail_tokens',
    {
      hash: text('hash').primaryKey(),
      userId: userReference(userId),
      kind: text('kind').notNull(),
      email: text('email').notNull(),
      expiresAt: time('expires_at').notNull(),
    },
    (t) => [
      index('rowgate_mail_tokens_user_idx').on(t.userId),
      index('rowgate_mail_tokens_expiry_idx').on(t.expiresAt),
    ],
  );
  return withPurpose('mailTokens', table);
}

/**
 * Two columns for the users' table. Postgres itself compares the address with the one that was verified, so no way of
 * changing it, plain SQL included, leaves it verified. `emailColumn` is the address's name in SQL.
 *
 * @example
 * export const users = pgTable('users', { id: ..., email: text('email'), ...emailVerification() });
 */
export function emailVerification(emailColumn = 'email') {
  const isSame = sql.raw(`coalesce(${VERIFIED_EMAIL} = ${quoteName(emailColumn)}::text collate "C", false)`);
  return {
    verifiedEmail: text(VERIFIED_EMAIL),
    emailVerified: boolean('email_verified').generatedAlwaysAs(isSame),
  };
}

/**
 * Turns on refresh tokens. `sessions` is the table from `accountTables`.
 *
 * @example
 * export const refreshTokens = refreshTokensTable(sessions);
 */
export function refreshTokensTable(sessions: PgTable & { readonly id: PgColumn }) {
  const table = pgTable(
    'rowgate_refresh_tokens',
    {
      hash: text('hash').primaryKey(),
      sessionId: uuid('session_id')
        .notNull()
        .references(() => sessions.id, { onDelete: 'cascade' }),
      usedAt: time('used_at'),
      expiresAt: time('expires_at').notNull(),
    },
    (t) => [
      index('rowgate_refresh_tokens_session_idx').on(t.sessionId),
      index('rowgate_refresh_tokens_expiry_idx').on(t.expiresAt),
    ],
  );
  return withPurpose('refreshTokens', table);
}

/**
 * Turns on API keys.
 *
 * @example
 * export const apiKeys = apiKeysTable(users.id);
 */
export function apiKeysTable<Id extends PgColumn>(userId: Id) {
  const table = pgTable(
    'rowgate_api_keys',
    {
      id: uuid('id').primaryKey(),
      userId: userReference(userId),
      name: text('name').notNull(),
      hash: text('hash').notNull().unique('rowgate_api_keys_hash_key'),
      actions: text('actions').array(),
      resources: text('resources').array(),
      expiresAt: time('expires_at'),
      createdAt: time('created_at').notNull().defaultNow(),
    },
    (t) => [index('rowgate_api_keys_user_idx').on(t.userId)],
  );
  return withPurpose('apiKeys', table);
}
