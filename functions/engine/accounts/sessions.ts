// Sessions and their tokens: opening one, refreshing it, and ending it.
import { createHmac } from 'node:crypto';
import * as z from 'zod';
import { run } from '../app/execute.ts';
import type { Tokens } from '../app/types.ts';
import { badToken } from '../auth/authenticate.ts';
import { requireSecret, signToken } from '../auth/own-tokens.ts';
import { parseObject } from '../http/parse-input.ts';
import type { Resource } from '../model/resource.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import type { Builder } from '../sql/builder.ts';
import type { Accounts } from './options.ts';
import { type Handler, OFFERED, randomSecret, raw, sessionOf, sweeping } from './requests.ts';
import { assignedTo } from './statements.ts';

/** How long after its use a refresh token still gives the same successor, for a client that never got the answer. */
const RETRY_SECONDS = 30;

/** Under `JWT_SECRET`, so that changing the secret ends these tokens too. */
function keyed({ env }: RequestState, purpose: 'stored' | 'next', token: string): string {
  return createHmac('sha256', requireSecret(env.JWT_SECRET)).update(`${purpose}:${token}`).digest('base64url');
}

const after = (seconds: number): string => `now() + interval '${seconds} seconds'`;

function sessionEnd({ refreshTokens, refreshSeconds, tokenSeconds }: Accounts): string {
  return after(refreshTokens ? Math.max(refreshSeconds + RETRY_SECONDS, tokenSeconds + RETRY_SECONDS) : tokenSeconds);
}

/** SQL for what `tokensFrom` takes, from a row of the sessions. */
function opened(accounts: Accounts, alias: string): string {
  return `json_build_array(${alias}.user_id::text, ${alias}.id, ${assignedTo(accounts, `${alias}.user_id`)})`;
}

async function tokensFrom(
  state: RequestState,
  accounts: Accounts,
  json: string,
  refreshToken: string,
): Promise<Tokens> {
  const [user, session, assigned] = JSON.parse(json) as [string, string, string[]];
  const token = await signToken(requireSecret(state.env.JWT_SECRET), user, session, assigned, accounts.tokenSeconds);
  return accounts.refreshTokens ? { token, refreshToken } : { token };
}

/**
 * `account` gives CTEs, among them "rowgate account" with the user's `id`. If that has no row, the same statements run,
 * and there are no tokens. The queries `before` are part of the same transaction.
 */
export async function openSession(
  state: RequestState,
  accounts: Accounts,
  account: (b: Builder) => string,
  before: readonly AnyQuery[] = [],
): Promise<Tokens | undefined> {
  const { sessions, refreshTokens, refreshSeconds } = accounts;
  const [session, refreshToken] = [crypto.randomUUID(), randomSecret()];
  const stored = keyed(state, 'stored', refreshToken);
  function open(b: Builder): void {
    const values = `${b.param(session)}::uuid, id, ${sessionEnd(accounts)}`;
    const first = refreshTokens
      ? `, "rowgate token" as (insert into ${refreshTokens.sql} (hash, session_id, expires_at)
          select ${b.param(stored)}::text, id, ${after(refreshSeconds)} from "rowgate session")`
      : '';
    b.add(`with ${account(b)}, "rowgate session" as (insert into ${sessions.sql} (id, user_id, expires_at)
      select ${values} from "rowgate account" returning id, user_id)${first}
      select ${opened(accounts, 's')} from "rowgate session" s`);
  }
  const body = (await run(state, [...before, raw(true, open), sweeping(sessions)])).at(-2)?.body;
  return body ? tokensFrom(state, accounts, body, refreshToken) : undefined;
}

function rotate(b: Builder, accounts: Accounts, tokens: Resource, used: string, next: string): void {
  const { sessions, refreshSeconds } = accounts;
  const hash = (text: string): string => `${b.param(text)}::text`;
  // Two uses of one token take turns here, and the second statement then sees what the first use did.
  b.add(
    `select from ${sessions.sql} where id = (select session_id from ${tokens.sql} where hash = ${hash(used)}) for update`,
  );
  const isRetry = `used_at > now() - interval '${RETRY_SECONDS} seconds'
    and exists(select from ${tokens.sql} where hash = ${hash(next)} and used_at is null)`;
  const inSession = (state: string): string => `id in (select session_id from "rowgate found" where state ${state})`;
  b.add(`with "rowgate found" as (
      select hash, session_id, case when used_at is null then 'new' when ${isRetry} then 'retry' else 'reused' end as state
      from ${tokens.sql} where hash = ${hash(used)} and expires_at > now()),
    "rowgate used" as (update ${tokens.sql} set used_at = now(), expires_at = greatest(expires_at, ${after(RETRY_SECONDS)})
      where hash in (select hash from "rowgate found" where state = 'new')),
    "rowgate next" as (insert into ${tokens.sql} (hash, session_id, expires_at)
      select ${hash(next)}, session_id, ${after(refreshSeconds)} from "rowgate found" where state = 'new'),
    "rowgate kept" as (update ${sessions.sql} set expires_at = ${sessionEnd(accounts)} where ${inSession("= 'new'")}),
    "rowgate ended" as (delete from ${sessions.sql} where ${inSession("= 'reused'")})
    select ${opened(accounts, 's')} from ${sessions.sql} s where ${inSession("<> 'reused'")}`);
}

/** A token's successor follows from the token and the secret, so a retry gets the same one although none is stored. */
export const refresh: Handler = async (state, accounts, body) => {
  const { refreshToken } = parseObject('refresh', z.strictObject({ refreshToken: OFFERED }), body);
  const tokens = accounts.refreshTokens as Resource;
  const next = keyed(state, 'next', refreshToken);
  const [rotated] = await run(state, [
    raw(true, (b) => rotate(b, accounts, tokens, keyed(state, 'stored', refreshToken), keyed(state, 'stored', next))),
    sweeping(tokens),
  ]);
  if (!rotated?.body) throw badToken('is not valid', 'the refresh token is unknown, has expired or was used before');
  return JSON.stringify(await tokensFrom(state, accounts, rotated.body, next));
};

export const logout: Handler = async (state, { sessions }) => {
  const session = sessionOf(state);
  await run(state, [raw(true, (b) => b.add(`delete from ${sessions.sql} where id = ${b.param(session)}::uuid`))]);
  return undefined;
};
