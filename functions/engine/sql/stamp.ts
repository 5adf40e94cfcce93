// The check at the start of every transaction. It aborts with the current values if the transaction was compiled for a
// policy, roles or a session that no longer hold.

import type { Stamp } from '../access/policy-cache.ts';
import type { Statement } from '../db/database.ts';
import { type Caller, caller as callerValue } from '../model/caller.ts';
import type { Model, Resource } from '../model/resource.ts';
import type { CallerParam } from '../query/tree.ts';
import { NONCE, type Param } from './builder.ts';
import { settingsFor } from './settings.ts';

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
  return Boolean(engineTables.policies || (caller.id !== null && engineTables.roleAssignments) || caller.session);
}

/**
 * Neon plans every statement afresh, so this one is kept small: it builds one JSON array of facts, a `StampMismatch`, and
 * compares its text with the stamp's own.
 */
export function compileStamp(model: Model, caller: Caller, stamp: Stamp): Statement<Param> {
  const { sessions, roleAssignments, policies } = model.engineTables;
  const params: Param[] = [];
  const param = (value: Param, type: string): string => `$${params.push(value)}::${type}`;
  const user = (table: Resource): string => param(callerIn(table), callerIn(table).type.sql);
  const settings = settingsFor(model);
  if (!hasStamp(model, caller)) return { text: `select ${settings}`, params };

  const isAssignable = roleAssignments && caller.id !== null;
  const facts = [
    sessions && caller.session
      ? `(select user_id = ${user(sessions)} from ${sessions.sql} where id = ${param(caller.session, 'uuid')})`
      : 'true',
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
  const surprise = `nullif(json_build_array(${facts.join(', ')})::text, ${expected})`;
  return { text: `select ${settings}, (${param(NONCE, 'text')} || ${surprise})::int`, params };
}

export const PING: Statement<Param> = { text: 'select 1', params: [] };

/** Tells every isolate that the stored lines have changed. */
export function moveRevision(table: Resource): Statement<Param> {
  const text = `insert into ${table.sql} (id, revision) values (1, gen_random_uuid()) on conflict (id) do update set revision = excluded.revision`;
  return { text, params: [] };
}
