// A caller's roles and the policy -> for each resource, field and action, the condition under which it is granted.

import { ApiError, quote } from '../errors.ts';
import type { Caller } from '../model/caller.ts';
import type { Field, Resource } from '../model/resource.ts';
import { ALWAYS, and, type Condition, NEVER, negate, or } from '../query/tree.ts';
import type { RowRoles } from './check-lines.ts';
import type { Policy } from './policy.ts';
import { forGuest, simplify } from './row-roles.ts';

export interface Grants {
  readonly guest: boolean;
  row(resource: Resource, action: string): Condition;
  /** What a field asks beyond its row's grant. */
  field(field: Field, action: string): Condition;
  /** For a remote method that is not about a row, where no row role can be held. */
  withoutRow(resource: Resource, action: string): boolean;
}

export const UNGUARDED: Grants = { guest: false, row: () => ALWAYS, field: () => ALWAYS, withoutRow: () => true };

/** The roles that a caller holds whatever the row. Those that no line mentions are left out, so that callers share grants. */
export function subjectsOf(policy: Policy, caller: Caller, assigned: readonly string[]): string[] {
  if (caller.id === null) return ['$everyone', '$unauthenticated'];
  const own = [...new Set([`user:${caller.id}`, ...caller.roles, ...assigned])].filter(policy.mentions).sort();
  return ['$everyone', '$authenticated', ...own];
}

function memoize<Key extends object, T>(compute: (key: Key, action: string) => T): (key: Key, action: string) => T {
  const byAction = new Map<string, Map<Key, T>>();
  return (key, action) => {
    const known = byAction.get(action) ?? new Map<Key, T>();
    if (!known.has(key)) byAction.set(action, known.set(key, compute(key, action)));
    return known.get(key) as T;
  };
}

export function createGrants(policy: Policy, rowRoles: RowRoles, subjects: readonly string[]): Grants {
  const guest = subjects.includes('$unauthenticated');

  /** When some allowing role holds, and when no denying role does. */
  const decide = (resource: Resource | undefined, object: string, action: string): [Condition, Condition] => {
    const roles = [...subjects.map((role) => [role, ALWAYS] as const), ...((resource && rowRoles.get(resource)) ?? [])];
    const holding = { allow: NEVER, deny: NEVER };
    for (const [role, holds] of roles) {
      const effect = policy.decide(role, object, action)?.effect;
      if (effect) holding[effect] = or(holding[effect], guest ? forGuest(holds) : holds);
    }
    return [simplify(holding.allow), negate('unless', simplify(holding.deny))];
  };

  return {
    guest,
    row: memoize((resource, action) => and(...decide(resource, resource.name, action))),
    field: memoize(({ resource, name }, action) => {
      const object = `${resource.name}.${name}`;
      const [allowed, notDenied] = decide(resource, object, action);
      return and(policy.names(object, action) ? allowed : ALWAYS, notDenied);
    }),
    withoutRow: memoize((resource, action) => and(...decide(undefined, resource.name, action)) === ALWAYS),
  };
}

/** `object` is `resource` or `resource.field`. */
export function refusal(grants: Grants, action: string, object: string, advice = ''): ApiError {
  const what = `${quote(action)} on ${quote(object)}`;
  return grants.guest
    ? new ApiError(
        'AUTHORIZATION_REQUIRED',
        `Guests are not granted ${what}. Send a token in the Authorization header.`,
      )
    : new ApiError('ACCESS_DENIED', `You are not granted ${what}.${advice}`);
}

/** The grant, or a refusal if no row could ever meet it. */
export function requireGrant(grants: Grants, resource: Resource, action: string): Condition {
  const grant = grants.row(resource, action);
  if (grant === NEVER) throw refusal(grants, action, resource.name);
  return grant;
}
