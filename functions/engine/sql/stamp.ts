// The check at the start of every transaction. It tells the current values if the transaction was compiled for a
// policy, roles or a session that no longer hold, and then nothing else runs.

import type { Stamp } from '../access/policy-cache.ts';
import type { Statement } from '../db/database.ts';
import { type Caller, caller as callerValue } from '../model/caller.ts';
import type { Model, Resource } from '../model/resource.ts';
import type { CallerParam } from '../query/tree.ts';
import { type CompiledStatement, hasRoom, NONCE, type Param } from './builder.ts';

/** Who a transaction is for, and what it was compiled for. */
export interface Stamped {
  readonly model: Model;
  readonly caller: Caller;
  readonly stamp: Stamp;
}

/** Of a row of the API keys: all that its cached caller was made from, and that it has not expired. */
export const KEY_DIGEST = 'md5(json_build_array(user_id, hash, actions, resources)::text)';
export const KEY_IS_LIVE = '(expires_at is null or expires_at > now())';

function callerIn(table: Resource): CallerParam {
  const type = table.fields.get('userId')?.type;
  if (!type) throw new TypeError('The table has no `userId`.');
  return { caller: callerValue.id, type };
}

function revisionIn({ engineTables: { policyRevision } }: Model): string {
  return policyRevision ? `(select revision from ${policyRevision.sql})` : 'null';
}

function linesIn({ engineTables: { policies } }: Model): string {
  return policies ? `coalesce((select json_agg(r order by r.id) from ${policies.sql} r)::text, '[]')` : "'[]'";
}

/** The stored lines come by a statement of their own, since whatever the stamp signals goes into Postgres's log. */
export function findStoredLines(model: Model): Statement<Param> {
  return { text: `select ${revisionIn(model)}, ${linesIn(model)}`, params: [] };
}

/** Whether the stamp has anything to say for this caller. */
export function hasStamp({ engineTables }: Model, caller: Caller): boolean {
  return Boolean(
    engineTables.policies || (caller.id !== null && engineTables.roleAssignments) || caller.session || caller.key,
  );
}

/**
 * NULL if the stamp holds, and else a `StampMismatch` as text. Neon plans every statement afresh, so this is kept small: it
 * builds one JSON array of facts, and compares its text with the stamp's own. Its parameters are added to `params`.
 */
function mismatch({ model, caller, stamp }: Stamped, params: Param[]): string {
  if (!hasStamp(model, caller)) return 'null::text';
  const { sessions, apiKeys, roleAssignments, policies } = model.engineTables;
  const param = (value: Param, type: string): string => `$${params.push(value)}::${type}`;
  const user = (table: Resource): string => param(callerIn(table), callerIn(table).type.sql);
  const isAssignable = roleAssignments && caller.id !== null;
  const isOpen = (): string => {
    const { key, session } = caller;
    if (key)
      return `(select ${KEY_DIGEST} = ${param(key.digest, 'text')} from ${apiKeys?.sql} where id = ${param(key.id, 'uuid')} and ${KEY_IS_LIVE})`;
    if (!sessions || !session) return 'true';
    return `(select user_id = ${user(sessions)} from ${sessions.sql} where id = ${param(session, 'uuid')})`;
  };
  const facts = [
    isOpen(),
    isAssignable
      ? `array(select role from ${roleAssignments.sql} where user_id = ${user(roleAssignments)} order by role)`
      : 'null',
    revisionIn(model),
  ];
  const cached = [true, isAssignable ? stamp.assigned : null, stamp.revision];
  if (policies && stamp.digest !== undefined) {
    facts.push(`md5(${linesIn(model)}) = ${param(stamp.digest, 'text')}`);
    cached.push(true);
  }
  const expected = param(`[${cached.map((fact) => JSON.stringify(fact)).join(', ')}]`, 'text');
  return `nullif(json_build_array(${facts.join(', ')})::text, ${expected})`;
}

/** NULL, or aborts the transaction with the mismatch. */
function signalled(stamped: Stamped, params: Param[]): string {
  const surprise = mismatch(stamped, params);
  return `($${params.push(NONCE)}::text || ${surprise})::int`;
}

/** The statements, with the stamp inside the first if that has a place for it, and otherwise before it. */
export function withStamp(stamped: Stamped, statements: readonly CompiledStatement[]): readonly CompiledStatement[] {
  if (!hasStamp(stamped.model, stamped.caller)) return statements;
  const [host, ...rest] = statements;
  if (host?.first === undefined || !hasRoom(host)) {
    const params: Param[] = [];
    const text = `select ${signalled(stamped, params)}`;
    return [{ text, params, last: text.length }, ...statements];
  }
  const params = [...host.params];
  const item = `${signalled(stamped, params)}, `;
  const text = host.text.slice(0, host.first) + item + host.text.slice(host.first);
  return [{ text, params, last: host.last && host.last + item.length }, ...rest];
}

/**
 * A read that is all of its transaction, with the stamp and `settings` inside it. It gives at least one row, whose last
 * column is the mismatch. Nothing has to be undone, so nothing aborts, which on Neon would cost the connection.
 */
export function readWithStamp(
  stamped: Stamped,
  read: CompiledStatement,
  settings: readonly string[],
): CompiledStatement {
  const params = [...read.params];
  const first = `select ${[...settings, `${mismatch(stamped, params)} as stale`].join(', ')} offset 0`;
  // As a mere condition of the read, the stamp would be skipped whenever the planner can tell that no row matches.
  const rows = `select * from (${read.text}) x where s.stale is null offset 0`;
  return { text: `select x.*, s.stale from (${first}) s left join lateral (${rows}) x on true`, params };
}

export const PING: Statement<Param> = { text: 'select 1', params: [] };

/** Tells every isolate that the stored lines have changed. */
export function moveRevision(table: Resource): Statement<Param> {
  const text = `insert into ${table.sql} (id, revision) values (1, gen_random_uuid()) on conflict (id) do update set revision = excluded.revision`;
  return { text, params: [] };
}
