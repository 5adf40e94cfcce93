// The first statement of every transaction. It sets the time limit, and aborts with the truth if the transaction was
// compiled for a policy, roles or a session that no longer hold.
import type { Stamp } from '../access/live-policy.ts';
import type { Limits } from '../limits.ts';
import { type Caller, caller as callerValue } from '../model/caller.ts';
import { arrayText } from '../model/postgres-text.ts';
import type { Model, Resource } from '../model/resource.ts';
import type { CallerParam } from '../query/tree.ts';
import { MARK, type Param, type Step, signal } from './builder.ts';

function callerIn(table: Resource): CallerParam {
  const type = table.fields.get('userId')?.type;
  if (!type) throw new TypeError('The table has no `userId`.');
  return { caller: callerValue.id, type };
}

/** Whether the stamp has anything to say for this caller. */
export function hasStamp({ engineTables }: Model, caller: Caller): boolean {
  return Boolean(engineTables.policies || (caller.id !== null && engineTables.roleAssignments) || caller.session);
}

export function compileStamp(model: Model, limits: Limits, caller: Caller, stamp: Stamp): Step {
  const { sessions, roleAssignments, policies, policyRevision } = model.engineTables;
  const params: Param[] = [];
  const param = (value: Param, type: string): string => `$${params.push(value)}::${type}`;
  const user = (table: Resource): string => param(callerIn(table), callerIn(table).type.sql);
  const settings = `set_config('statement_timeout', '${limits.statementMs}', true), set_config('jit', 'off', true)`;
  if (!hasStamp(model, caller)) return { text: `select ${settings}`, params };

  const facts: string[] = [];
  const holds: string[] = [];
  let lines = '';
  if (sessions && caller.session) {
    facts.push(
      `exists(select from ${sessions.sql} where id = ${param(caller.session, 'uuid')} and user_id = ${user(sessions)}) as session`,
    );
    holds.push('s.session');
  }
  if (roleAssignments && caller.id !== null) {
    const believed = param(arrayText(stamp.assigned), 'varchar[]');
    facts.push(`array(select role from ${roleAssignments.sql} where user_id = ${user(roleAssignments)}) as assigned`);
    holds.push(`s.assigned @> ${believed} and s.assigned <@ ${believed}`);
  }
  if (policies && policyRevision) {
    const stored = `coalesce((select json_agg(r order by r.id) from ${policies.sql} r)::text, '[]')`;
    facts.push(`concat((select revision from ${policyRevision.sql} where id = 1)) as revision`);
    const current = [`s.revision = ${param(stamp.revision, 'text')}`];
    if (stamp.digest !== undefined) current.push(`md5(${stored}) = ${param(stamp.digest, 'text')}`);
    holds.push(...current);
    lines = ` || jsonb_build_object('lines', case when not (${current.join(' and ')}) then ${stored} end)`;
  }
  const check = signal(`when not (${holds.join(' and ')}) then ${param(MARK, 'text')} || (to_jsonb(s)${lines})::text`);
  return { text: `select ${settings}, ${check} from (select ${facts.join(', ')} offset 0) s`, params };
}

export const PING: Step = { text: 'select 1', params: [] };

/** Sent before the stamp, it makes changes to inheritance take turns: two that are each sound can form a circle. */
export const POLICY_TURN: Step = {
  text: "select pg_advisory_xact_lock(hashtextextended('rowgate policy', 0))",
  params: [],
};

/** Tells every isolate that the stored lines have changed. */
export function moveRevision(table: Resource): Step {
  const text = `insert into ${table.sql} (id, revision) values (1, gen_random_uuid()) on conflict (id) do update set revision = excluded.revision`;
  return { text, params: [] };
}
