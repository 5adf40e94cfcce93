// Why one request is allowed or refused, from the grants and the SQL that the request itself would get.

import type { Rule } from '../../functions/engine/access/check-lines.ts';
import { type Grants, subjectsOf } from '../../functions/engine/access/grants.ts';
import {
  isAboutRow,
  isFixed,
  keyAccess,
  namedSubjects,
  requirement,
  takesDefault,
} from '../../functions/engine/access/matrix.ts';
import type { Policy } from '../../functions/engine/access/policy.ts';
import type { Accounts } from '../../functions/engine/accounts/options.ts';
import { run } from '../../functions/engine/app/execute.ts';
import type { Statement } from '../../functions/engine/db/database.ts';
import { type Field, type Resource, visibleFields } from '../../functions/engine/model/resource.ts';
import { fitted } from '../../functions/engine/query/parse-value.ts';
import { byKey } from '../../functions/engine/query/row-source.ts';
import { ALWAYS, and, type Condition, NEVER, type RowRef } from '../../functions/engine/query/tree.ts';
import type { Engine, RequestState } from '../../functions/engine/run/state.ts';
import { bind } from '../../functions/engine/sql/bind.ts';
import type { Param } from '../../functions/engine/sql/builder.ts';
import { createBuilder } from '../../functions/engine/sql/builder.ts';
import { PING } from '../../functions/engine/sql/stamp.ts';
import { selectGranted, testConditions } from './explain-statements.ts';
import { keyRules, lockOf, roleFieldRule, writeRules } from './write-rules.ts';

export interface Question {
  readonly action: string;
  readonly resource: Resource;
  readonly field: Field | undefined;
  readonly id: readonly string[] | undefined;
}

/** Null where it depends on the row. */
type Holds = boolean | null;

export interface Decision {
  readonly action: string;
  readonly object: string;
  readonly granted: Holds;
  /** Casbin's deciding line for each role that has one. Those of the roles that are held make the decision. */
  readonly lines: readonly { source: string; text: string; effect: Rule['effect']; role: string; held: Holds }[];
}

export interface Explanation {
  readonly verdict: 'allowed' | 'refused' | 'depends';
  readonly reason: string;
  readonly roles: readonly { name: string; held: Holds }[];
  /** All must be granted. */
  readonly decisions: readonly Decision[];
  /** What `strictWrites` and the resource's options add to a write. */
  readonly rules: readonly { object: string; text: string }[];
  /** Selects the rows on which the request is granted. */
  readonly sql: Statement;
}

type Need = readonly [action: string, object: string, grant: Condition];

const objectOf = ({ resource, name }: Field): string => `${resource.name}.${name}`;
const constant = (grant: Condition): Holds => (grant === ALWAYS ? true : grant === NEVER ? false : null);

/** Undefined if the row is missing. */
async function test(
  state: RequestState,
  rowRef: RowRef,
  conditions: readonly Condition[],
): Promise<boolean[] | undefined> {
  const [result] = await run(state, [
    { kind: 'raw', writes: false, compile: (b) => testConditions(b, rowRef, conditions) },
  ]);
  return result?.body ? JSON.parse(result.body) : undefined;
}

/** False only if there are built-in accounts, and the caller has none. */
export async function hasAccount(state: RequestState, accounts: Accounts | undefined): Promise<boolean> {
  if (!accounts || state.caller.id === null) return true;
  const id = fitted(accounts.id.type, state.caller.id);
  return id !== null && (await test(state, { resource: accounts.users, id: [id] }, [])) !== undefined;
}

function needsOf({ engine }: RequestState, grants: Grants, { action, resource, field, id }: Question): Need[] {
  if (!isAboutRow(engine, resource, action))
    return [[action, resource.name, requirement(engine, grants, resource, action)]];
  const actions = action === 'create' || action === 'read' ? [action] : ['read', action];
  const needs = actions.map((name): Need => [name, resource.name, grants.row(resource, name)]);
  // A row is found by its id only if the caller may read that.
  for (const key of id ? resource.key : []) {
    const grant = grants.field(key, 'read');
    if (grant !== ALWAYS && !(key === field && action === 'read')) needs.push(['read', objectOf(key), grant]);
  }
  return field
    ? [...needs, [action, objectOf(field), isFixed(field, action) ? NEVER : grants.field(field, action)]]
    : needs;
}

/** Of the field, or else of the row and each field that a caller could try to send. */
function rulesFor(engine: Engine, { action, resource, field }: Question): Explanation['rules'] {
  const about = field ? [field] : [undefined, ...visibleFields(resource).filter((each) => !isFixed(each, action))];
  return about.flatMap((each) =>
    writeRules(engine, resource, action, each).map((text) => ({ object: each ? objectOf(each) : resource.name, text })),
  );
}

function linesFor(policy: Policy, roles: Explanation['roles'], [action, object]: Need): Decision['lines'] {
  return roles.flatMap(({ name: role, held }) => {
    const rule = policy.decide(role, object, action);
    if (!rule) return [];
    const text = ['p', rule.subject, rule.object, rule.action, rule.effect].join(', ');
    return { source: rule.source, text, effect: rule.effect, role, held };
  });
}

type Outcome = Pick<Explanation, 'verdict' | 'reason'>;

function judge(decisions: readonly Decision[], question: Question): Outcome {
  const refused = decisions.find(({ granted }) => granted === false);
  if (refused) {
    const denial = refused.lines.find(({ held, effect }) => held && effect === 'deny');
    const what = `${refused.action} on ${refused.object}`;
    const cause = denial ? `${denial.source} denies ${what}` : `no role that the caller holds is allowed ${what}`;
    const isFirst = refused === decisions[0] && refused.action === 'read' && question.action !== 'read';
    return { verdict: 'refused', reason: isFirst ? `${cause}, which ${question.action} needs too` : cause };
  }
  if (decisions.some(({ granted }) => granted === null)) {
    const row = question.action === 'create' ? 'the new row' : 'the row';
    return { verdict: 'depends', reason: `it is decided by the roles that the caller holds on ${row}` };
  }
  const after = question.action === 'update' && question.id ? ', provided that this still holds after the change' : '';
  return { verdict: 'allowed', reason: `the caller is granted it, and no line denies it${after}` };
}

/** The outcome of a write to a field, where something other than the lines decides it. */
function judgeField(
  engine: Engine,
  grants: Grants,
  decisions: readonly Decision[],
  question: Question,
): Outcome | undefined {
  const { field, action } = question;
  const own = decisions.at(-1);
  if (!field || !own || action === 'read') return undefined;
  const because = (verdict: Outcome['verdict'], rules: readonly string[]): Outcome => ({
    verdict,
    reason: `${own.object} ${rules.join(', and ')}`,
  });
  const lock = lockOf(field, action);
  if (lock) return because('refused', [lock]);
  const isRowRefused = decisions.some((decision) => decision !== own && decision.granted === false);
  if (isRowRefused || own.lines.some(({ held, effect }) => held && effect === 'deny')) return undefined;

  const hasLine = own.lines.some(({ held, effect }) => held && effect === 'allow');
  const rule = hasLine || own.granted ? undefined : roleFieldRule(engine, field, action);
  if (own.granted === false) return rule ? because('refused', [rule]) : undefined;
  const keys = keyAccess(grants, field);
  if (keys === 'no') return because('refused', [...keyRules(engine, field), 'no value can meet that']);
  const rules = [...(rule ? [rule] : []), ...(keys === 'some' ? keyRules(engine, field) : [])];
  return rules.length > 0 ? because('depends', rules) : undefined;
}

export async function explainAccess(state: RequestState, question: Question): Promise<Explanation> {
  const { engine, caller } = state;
  const { action, resource, field, id } = question;
  // Any transaction brings the stored lines and the caller's assigned roles up to date.
  await run(state, [{ kind: 'raw', writes: false, compile: (b) => b.add(PING.text) }]);
  const snapshot = engine.policyCache.snapshot(caller);
  const [policy, grants] = [snapshot.policy(), snapshot.grants()];
  const needs = needsOf(state, grants, question);
  const rowRoles = isAboutRow(engine, resource, action) ? [...(engine.rowRoles.get(resource) ?? [])] : [];

  const conditions = [...needs.map(([, , grant]) => grant), ...rowRoles.map(([, where]) => where)];
  const found = id ? await test(state, { resource, id }, conditions) : conditions.map(constant);
  const holds = (i: number): Holds => found?.[i] ?? null;
  const own = new Set([
    ...subjectsOf(policy, caller, snapshot.stamp.assigned),
    ...caller.roles,
    ...snapshot.stamp.assigned,
  ]);
  const others = ['$authenticated', ...namedSubjects(policy)].filter(
    (name) => !own.has(name) && !name.startsWith('user:'),
  );
  const roles = [
    ...[...own].map((name) => ({ name, held: true })),
    ...rowRoles.map(([name], i) => ({ name, held: holds(needs.length + i) })),
    ...others.map((name) => ({ name, held: false })),
  ];
  const decisions = needs.map((need, i) => ({
    action: need[0],
    object: need[1],
    granted: field && i === needs.length - 1 && !holds(i) && takesDefault(grants, field, action) ? null : holds(i),
    lines: linesFor(policy, roles, need),
  }));

  const b = createBuilder({ grants, limits: engine.limits, index: 0 });
  const grant = and(id ? byKey({ resource, id }) : ALWAYS, ...needs.map(([, , part]) => part));
  selectGranted(b, resource, grant, id !== undefined);
  const sql = bind(b.finish().statements[0] as Statement<Param>, caller, '');
  const outcome = found
    ? (judgeField(engine, grants, decisions, question) ?? judge(decisions, question))
    : ({ verdict: 'refused', reason: 'there is no such row' } as const);
  return { ...outcome, roles, decisions, rules: rulesFor(engine, question), sql };
}
