// The statements behind signup, login, logout and a change of password.

import { TOKEN_SECONDS } from '../auth/own-tokens.ts';
import type { Resource } from '../model/resource.ts';
import { type Builder, FIRST_VARIABLE } from '../sql/builder.ts';
import { sweep } from '../sql/idempotency.ts';
import { keysOf } from '../sql/write/parts.ts';
import { writtenJson } from '../sql/write/result.ts';
import { type LoginName, refuseBlocked } from './failures.ts';
import type { Accounts } from './options.ts';

/** What `findAccount` gives as JSON. */
export type Account = [id: string, hash: string | null, assigned: string[]];

/** The key of the user that the query before has just created. */
export const NEW_USER_ID = `(${keysOf(FIRST_VARIABLE)} -> 0 ->> 0)`;

export function findAccount(
  b: Builder,
  accounts: Accounts,
  assignments: Resource | undefined,
  loginName: LoginName,
): void {
  const { users, id, password, passwordOwner } = accounts;
  const { field, value } = loginName;
  const [stored, sent] = [`u.${field.sql}`, b.value(value, field.type)];
  const match =
    field === id
      ? `${stored} = ${sent}`
      : `lower(${stored}) = lower(${sent}) order by ${stored} = ${sent} desc, u.${id.sql}`;
  const hash = `(select c.${password.sql} from ${password.resource.sql} c where c.${passwordOwner.sql} = u.${id.sql})`;
  const roles = assignments
    ? `array(select role from ${assignments.sql} where user_id = u.${id.sql}::${assignments.fields.get('userId')?.type.sql} order by role)`
    : "'{}'::text[]";
  const account = `select json_build_array(u.${id.sql}::text, ${hash}, ${roles}) from ${users.sql} u where ${match} limit 1`;
  b.add(`select (${account}), ${refuseBlocked(b, accounts, loginName)}`);
}

/** CTEs that lock the account if its hash is still the one that was checked, and store `replacement` if there is one. */
function stillCurrent(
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

/** Gives a row if the session was opened. Without an account the same statements run, and do nothing. */
export function openSession(
  b: Builder,
  accounts: Accounts,
  account: Account | undefined,
  session: string,
  upgraded: string | null,
): void {
  b.add(sweep(accounts.sessions).text);
  const values = `${b.param(session)}::uuid, id, now() + interval '${TOKEN_SECONDS} seconds'`;
  b.add(`with ${stillCurrent(b, accounts, account, upgraded)}
    insert into ${accounts.sessions.sql} (id, user_id, expires_at) select ${values} from "rowgate account" returning id`);
}

/** Gives a row if the password was changed, which ends every session of the account. */
export function replacePassword(b: Builder, accounts: Accounts, account: Account, hash: string): void {
  b.add(`with ${stillCurrent(b, accounts, account, hash)} select from "rowgate account"`);
  // A statement of its own, so that it sees a login that held the lock a moment ago.
  const { id, password, passwordOwner, sessions } = accounts;
  const changed = `select ${passwordOwner.sql} as id from ${password.resource.sql} where ${passwordOwner.sql} = ${b.value(account[0], id.type)} and ${password.sql} = ${b.param(hash)}::text`;
  b.add(`with "rowgate changed" as (${changed}),
    "rowgate ended" as (delete from ${sessions.sql} where user_id in (select id from "rowgate changed")) select id from "rowgate changed"`);
}

export function closeSession(b: Builder, { sessions }: Accounts, session: string): void {
  b.add(`delete from ${sessions.sql} where id = ${b.param(session)}::uuid`);
}

/** Follows the creation of a user: stores the hash if it has a table of its own, and reads the user back. */
export function finishSignup(b: Builder, { users, id, password, passwordOwner }: Accounts, hash: string): void {
  if (password.resource !== users) {
    const values = `${NEW_USER_ID}::${id.type.sql}, ${b.param(hash)}::text`;
    b.add(`insert into ${password.resource.sql} (${passwordOwner.sql}, ${password.sql}) values (${values})`);
  }
  b.add(`select ${writtenJson(b, { resource: users, key: users.key, action: 'create', variable: FIRST_VARIABLE })}`);
}
