// The engine's own tables. An app's schema re-exports those it wants, and each one turns a feature on.
import { sql } from 'drizzle-orm';
import {
  bigint,
  check,
  index,
  integer,
  jsonb,
  type PgColumn,
  pgTable,
  primaryKey,
  text,
  timestamp,
  unique,
  uuid,
  varchar,
} from 'drizzle-orm/pg-core';

export type Purpose =
  | 'credentials'
  | 'sessions'
  | 'loginAttempts'
  | 'mailTokens'
  | 'refreshTokens'
  | 'apiKeys'
  | 'roleAssignments'
  | 'policies'
  | 'policyRevision'
  | 'idempotencyKeys';

/** The column of the address that a user has verified. It is always hidden, since whoever could write it could verify any. */
export const VERIFIED_EMAIL = 'rowgate_verified_email';

// Tables are known by this symbol and not by name, so that an app's own `sessions` is never taken for the engine's.
const PURPOSE = Symbol.for('rowgate.purpose');

export function withPurpose<T extends object>(purpose: Purpose, table: T): T {
  return Object.assign(table, { [PURPOSE]: purpose });
}

export function purposeOf(table: object): Purpose | undefined {
  return (table as { [PURPOSE]?: Purpose })[PURPOSE];
}

export function userReference<Id extends PgColumn>(userId: Id) {
  const type = userId.getSQLType();
  const builder = /^(integer|serial|small)/.test(type)
    ? integer('user_id')
    : /^big/.test(type)
      ? bigint('user_id', { mode: 'number' })
      : type === 'uuid'
        ? uuid('user_id')
        : text('user_id');
  return (builder as ReturnType<typeof text>)
    .$type<Id['_']['data']>()
    .notNull()
    .references(() => userId, { onDelete: 'cascade' });
}

/**
 * Who holds which named role. Without a users column, `userId` is text: the id of an outside issuer's caller.
 *
 * @example
 * export const roleAssignments = roleAssignmentsTable(users.id);
 */
export function roleAssignmentsTable<Id extends PgColumn>(userId?: Id) {
  const holder = userId ? userReference(userId) : text('user_id').notNull();
  const table = pgTable(
    'role_assignments',
    {
      id: integer('id').primaryKey().generatedAlwaysAsIdentity(),
      userId: holder as ReturnType<typeof userReference<Id>>,
      role: varchar('role', { length: 100 }).notNull(),
    },
    (t) => [
      unique('role_assignments_user_role_key').on(t.userId, t.role),
      check('role_assignments_role_check', sql`${t.role} !~ '^([$]|user:|$)'`),
    ],
  );
  return withPurpose('roleAssignments', table);
}

/**
 * Policy lines that can change at run time, in Casbin's standard table, and the revision that tells isolates so.
 *
 * @example
 * export const { policies, policyRevision } = policyTables();
 */
export function policyTables() {
  const cell = (name: string) => varchar(name, { length: 255 });
  const policies = pgTable('casbin_rule', {
    id: integer('id').primaryKey().generatedByDefaultAsIdentity(),
    ptype: cell('ptype').notNull(),
    v0: cell('v0'),
    v1: cell('v1'),
    v2: cell('v2'),
    v3: cell('v3'),
    v4: cell('v4'),
    v5: cell('v5'),
  });
  const policyRevision = pgTable('rowgate_policy_revision', {
    id: integer('id').primaryKey(),
    revision: uuid('revision').notNull(),
  });
  return { policies: withPurpose('policies', policies), policyRevision: withPurpose('policyRevision', policyRevision) };
}

/**
 * Where the responses to writes with an `Idempotency-Key` are kept.
 *
 * @example
 * export const idempotencyKeys = idempotencyKeysTable();
 */
export function idempotencyKeysTable() {
  const table = pgTable(
    'rowgate_idempotency_keys',
    {
      caller: text('caller').notNull(),
      key: text('key').notNull(),
      request: text('request').notNull(),
      results: jsonb('results'),
      expiresAt: timestamp('expires_at', { withTimezone: true }).notNull(),
    },
    (t) => [
      primaryKey({ name: 'rowgate_idempotency_keys_pkey', columns: [t.caller, t.key] }),
      index('rowgate_idempotency_keys_expiry_idx').on(t.expiresAt),
    ],
  );
  return withPurpose('idempotencyKeys', table);
}
