// The statements that find an account, and that store its password.

import { type Builder, FIRST_VARIABLE } from '../sql/builder.ts';
import { keysOf } from '../sql/write/parts.ts';
import { writtenJson } from '../sql/write/result.ts';
import { type LoginName, refuseBlocked } from './failures.ts';
import type { Accounts } from './options.ts';

/** What `findAccount` gives as JSON. */
export type Account = [id: string, hash: string | null];

/** The key of the user that the query before has just created. */
export const NEW_USER_ID = `(${keysOf(FIRST_VARIABLE)} -> 0 ->> 0)`;

/** SQL for the names of a user's assigned roles. */
export function assignedTo({ roleAssignments: table }: Accounts, user: string): string {
  if (!table) return "'{}'::text[]";
  return `array(select role from ${table.sql} where user_id = ${user}::${table.fields.get('userId')?.type.sql} order by role)`;
}

/** The end of a WHERE that finds the user `u` by a name in any letter case, with the best match first. */
export function byLogin(b: Builder, { id }: Accounts, { field, value }: LoginName): string {
  const [stored, sent] = [`u.${field.sql}`, b.value(value, field.type)];
  if (field === id) return `${stored} = ${sent}`;
  return `lower(${stored}) = lower(${sent}) order by ${stored} = ${sent} desc, u.${id.sql}`;
}

export function findAccount(b: Builder, accounts: Accounts, loginName: LoginName): void {
  const { users, id, password, passwordOwner } = accounts;
  const hash = `(select c.${password.sql} from ${password.resource.sql} c where c.${passwordOwner.sql} = u.${id.sql})`;
  const account = `select json_build_array(u.${id.sql}::text, ${hash}) from ${users.sql} u where ${byLogin(b, accounts, loginName)} limit 1`;
  b.add(`select (${account}), ${refuseBlocked(b, accounts, loginName)}`);
}

/** CTEs that lock the account if its hash is still the one that was checked, and store `replacement` if there is one. */
export function stillCurrent(
  b: Builder,
  { id, password, passwordOwner }: Accounts,
  account: Account | undefined,
  replacement: string | null,
): string {
  const table = password.resource.sql;
  const [owner, hash] = [passwordOwner.sql, password.sql];
  const next = `${b.param(replacement)}::text`;
  return `"rowgate account" as (select ${owner} as id from ${table}
      where ${owner} = ${b.value(account?.[0] ?? null, id.type)} and ${hash} = ${b.param(account?.[1] ?? null)}::text for no key update),
    "rowgate rehash" as (update ${table} set ${hash} = ${next} where ${next} is not null and ${owner} in (select id from "rowgate account"))`;
}

/** SQL that has changes to one user's credentials take turns. It comes before any lock on a password, session or token. */
export function lockUser({ users, id }: Accounts, user: string): string {
  return `select from ${users.sql} where ${id.sql} = ${user} for no key update`;
}

/** Gives a row if the password was changed, which ends every session of the account. */
export function replacePassword(b: Builder, accounts: Accounts, account: Account, hash: string): void {
  const { id, password, passwordOwner, sessions, mailTokens } = accounts;
  if (mailTokens) b.add(lockUser(accounts, b.value(account[0], id.type)));
  b.add(`with ${stillCurrent(b, accounts, account, hash)} select from "rowgate account"`);
  // A statement of its own, so that it sees a login that held the lock a moment ago.
  const changed = `select ${passwordOwner.sql} as id from ${password.resource.sql} where ${passwordOwner.sql} = ${b.value(account[0], id.type)} and ${password.sql} = ${b.param(hash)}::text`;
  const isTheirs = 'user_id in (select id from "rowgate changed")';
  const mails = mailTokens
    ? `, "rowgate mails" as (delete from ${mailTokens.sql} where ${isTheirs} and kind = 'reset')`
    : '';
  b.add(`with "rowgate changed" as (${changed}),
    "rowgate ended" as (delete from ${sessions.sql} where ${isTheirs})${mails} select id from "rowgate changed"`);
}

/**
 * For a reset. Whoever knew the old password may have sessions and keys, and may have asked for a mail. Each kind goes in
 * a statement of its own, which sees what was committed while the one before it waited.
 */
export function setPassword(b: Builder, accounts: Accounts, user: () => string, hash: string): void {
  const { users, password, passwordOwner, sessions, apiKeys, mailTokens } = accounts;
  const [table, owner, next] = [password.resource.sql, passwordOwner.sql, `${b.param(hash)}::text`];
  b.add(
    password.resource === users
      ? `update ${table} set ${password.sql} = ${next} where ${owner} = ${user()}`
      : `insert into ${table} (${owner}, ${password.sql}) values (${user()}, ${next})
        on conflict (${owner}) do update set ${password.sql} = excluded.${password.sql}`,
  );
  for (const held of [sessions, apiKeys]) if (held) b.add(`delete from ${held.sql} where user_id = ${user()}`);
  if (mailTokens) b.add(`delete from ${mailTokens.sql} where user_id = ${user()} and kind = 'reset'`);
}

/** Follows the creation of a user: stores the hash if it has a table of its own, and reads the user back. */
export function finishSignup(b: Builder, { users, id, password, passwordOwner }: Accounts, hash: string): void {
  if (password.resource !== users) {
    const values = `${NEW_USER_ID}::${id.type.sql}, ${b.param(hash)}::text`;
    b.add(`insert into ${password.resource.sql} (${passwordOwner.sql}, ${password.sql}) values (${values})`);
  }
  b.add(`select ${writtenJson(b, { resource: users, key: users.key, action: 'create', variable: FIRST_VARIABLE })}`);
}
