// The SQL that counts failed logins and mails. Every kind of count is a row of one table, under a digest of what it counts.

import { ApiError } from '../errors.ts';
import type { Field } from '../model/resource.ts';
import type { Builder, Check } from '../sql/builder.ts';
import { sweep } from '../sql/idempotency.ts';
import type { Accounts } from './options.ts';

/** Whom a password is offered for. */
export interface LoginName {
  readonly field: Field;
  readonly value: string;
  /** Where the attempt comes from, if failures count by address. */
  readonly network?: string | undefined;
}

/** All addresses together may fail this many times as often as one. */
const ADDRESSES = 10;

/** How long an address stays known after a login from it. */
const KNOWN_DAYS = 30;

// Failures count against the name as it was typed, so an unknown account is throttled like any other.
// Whatever spellings find one account share its count: any letter case, and the padding that `char(n)` ignores.
// The scope comes first, where no typed name can imitate it.
const digestOf = (text: string): string => `md5(lower(rtrim(${text})))`;
const keyOf = (b: Builder, { field, value }: LoginName, scope = ''): string =>
  digestOf(`${b.param(`${scope}${field.name}:${value}`)}::text`);

/** Whether two spellings share a count. A column's own collation may take more for equal, such as those that differ in accents. */
export const sharesCount = (stored: string, sent: string): string =>
  `${digestOf(`${stored}::text collate "default"`)} = ${digestOf(sent)}`;

const scopeOf = (network: string | undefined): string => (network ? `from ${network} ` : '');
const ownKey = (b: Builder, name: LoginName): string => keyOf(b, name, scopeOf(name.network));
const knownKey = (b: Builder, name: LoginName): string => keyOf(b, name, `known ${name.network} `);

const hasRow = ({ loginAttempts }: Accounts, key: string, failures: number): string =>
  `exists(select from ${loginAttempts.sql} where account = ${key} and expires_at > now() and failures >= ${failures})`;

function throttled({ limits }: Builder, detail: string): () => ApiError {
  const message = `Too many failed logins for this account ${detail}. Try again later.`;
  return () => new ApiError('TOO_MANY_LOGINS', message, { retryAfter: limits.loginWindowSeconds });
}

function overOwn(b: Builder, condition: string): Check {
  return [condition, throttled(b, `(the limit \`loginFailures\` is ${b.limits.loginFailures})`)];
}

/** Guesses from many addresses close the account only to addresses that its user has not logged in from. */
function overTotal(b: Builder, accounts: Accounts, name: LoginName, condition: string): Check {
  return [
    `${condition} and not ${hasRow(accounts, knownKey(b, name), 0)}`,
    throttled(b, 'from many addresses, so only an address that has logged in to it before may try'),
  ];
}

/** An expression that aborts if the name may not be tried, which spares the hash. */
export function refuseBlocked(b: Builder, accounts: Accounts, name: LoginName): string {
  const { loginFailures } = b.limits;
  const own = overOwn(b, hasRow(accounts, ownKey(b, name), loginFailures));
  if (!name.network) return b.raise(own);
  return b.raise(own, overTotal(b, accounts, name, hasRow(accounts, keyOf(b, name), ADDRESSES * loginFailures)));
}

/**
 * Counts the attempt under a row lock, after the hash was checked. Of many guesses made at once, those past the limit
 * are refused whether they were right or not. A refusal undoes the counting, so one address cannot fill the total.
 */
export function countAttempt(b: Builder, accounts: Accounts, name: LoginName, succeeded: boolean): void {
  const { loginFailures, loginWindowSeconds } = b.limits;
  const table = accounts.loginAttempts.sql;
  const failed = (): string => `${b.param(succeeded ? '0' : '1')}::int`;
  function count(key: string, next: string, refusal: Check): void {
    b.add(`with "rowgate attempt" as (insert into ${table} as a (account, failures, expires_at)
      values (${key}, ${failed()}, now() + interval '${loginWindowSeconds} seconds')
      on conflict (account) do update set
        failures = case when a.expires_at <= now() then excluded.failures else ${next} end,
        expires_at = case when a.expires_at <= now() or a.failures = 0 then excluded.expires_at else a.expires_at end
      returning failures) select ${b.raise(refusal)} from "rowgate attempt"`);
  }

  // A success clears its own count.
  count(
    ownKey(b, name),
    `case when a.failures >= ${loginFailures} then a.failures + 1 else (a.failures + 1) * excluded.failures end`,
    overOwn(b, `failures > ${loginFailures}`),
  );
  if (name.network) {
    // It leaves the total, or each of the user's logins would give strangers more guesses.
    const isOver = `failures - ${failed()} >= ${ADDRESSES * loginFailures}`;
    count(keyOf(b, name), 'a.failures + excluded.failures', overTotal(b, accounts, name, isOver));
    b.add(`insert into ${table} (account, failures, expires_at)
      select ${knownKey(b, name)}, 0, now() + interval '${KNOWN_DAYS} days' where ${failed()} = 0
      on conflict (account) do update set expires_at = excluded.expires_at`);
  }
  b.add(sweep(accounts.loginAttempts).text);
}

/** After a reset, the user can log in at once from where they are, whatever was guessed before. */
export function clearFailures(b: Builder, accounts: Accounts, user: string, network: string | undefined): void {
  const { users, id, logins, loginAttempts } = accounts;
  const keys = logins.flatMap(({ name, sql }) =>
    [scopeOf(network), ''].map((scope) => digestOf(`${b.param(`${scope}${name}:`)}::text || u.${sql}`)),
  );
  // A row that a login holds is left, so that the two cannot wait for each other.
  b.add(`delete from ${loginAttempts.sql} where account in (select a.account from ${loginAttempts.sql} a, ${users.sql} u
    where u.${id.sql} = ${user} and a.account in (${keys}) for update of a skip locked)`);
}

/** Aborts if the address has had its share. It counts whether or not an account has the address, so it tells nothing. */
export function countMail(b: Builder, accounts: Accounts, kind: string, address: (b: Builder) => string): void {
  const { mailsPerHour } = b.limits;
  const message = `Too many mails to this address (the limit \`mailsPerHour\` is ${mailsPerHour}). Use one that was sent, or try again later.`;
  const isOver: Check = [
    `failures > ${mailsPerHour}`,
    () => new ApiError('TOO_MANY_LOGINS', message, { retryAfter: 3600 }),
  ];
  b.add(`with "rowgate mails" as (insert into ${accounts.loginAttempts.sql} as a (account, failures, expires_at)
    values (${digestOf(`'mail ${kind}:' || ${address(b)}`)}, 1, now() + interval '1 hour')
    on conflict (account) do update set
      failures = case when a.expires_at <= now() then 1 else a.failures + 1 end,
      expires_at = case when a.expires_at <= now() then excluded.expires_at else a.expires_at end
    returning failures) select ${b.raise(isOver)} from "rowgate mails"`);
  b.add(sweep(accounts.loginAttempts).text);
}
