// The roles that the policy file lets write a resource.
import { CALLER_ROLES, isRowRole } from '../../functions/engine/access/check-lines.ts';
import { createGrants, type Grants } from '../../functions/engine/access/grants.ts';
import { isFixed, namedSubjects } from '../../functions/engine/access/matrix.ts';
import type { Field, Resource } from '../../functions/engine/model/resource.ts';
import { ALWAYS, type Condition, NEVER } from '../../functions/engine/query/tree.ts';
import type { Engine } from '../../functions/engine/run/state.ts';

export interface Writer {
  readonly role: string;
  readonly action: string;
  /** Where the role is held. */
  readonly where: Condition;
  /** The roles that its holder has on every row of every resource. */
  readonly subjects: readonly string[];
  /** On the rows where the role is held. */
  readonly grants: Grants;
}

export function writersOf(engine: Engine, resource: Resource, action: string): Writer[] {
  const { policy } = engine;
  const everywhere = [...CALLER_ROLES, ...namedSubjects(policy)].map((role) => [role, ALWAYS] as const);
  const roles = [...everywhere, ...(engine.rowRoles.get(resource) ?? [])];
  const allowed = (act: string): typeof roles =>
    roles.filter(([role]) => policy.decide(role, resource.name, act)?.effect === 'allow');
  const canUpdate = resource.key.length > 0 && allowed('read').length > 0;
  if (resource.isView || (action === 'update' && !canUpdate)) return [];
  return allowed(action).flatMap(([role, where]) => {
    const isGuest = role === '$unauthenticated' || action === 'signup';
    const subjects = ['$everyone', isGuest ? '$unauthenticated' : '$authenticated', ...(isRowRole(role) ? [] : [role])];
    const grants = createGrants(policy, engine, [...subjects, role]);
    return grants.row(resource, action) === NEVER ? [] : { role, action, where, subjects, grants };
  });
}

export function maySend({ action, grants }: Writer, field: Field): boolean {
  return !field.hidden && !isFixed(field, action) && grants.field(field, action) !== NEVER;
}
