// A caller's roles and the policy -> for each resource, field and action, the condition under which it is granted.

import { ApiError, quote, validationError } from '../errors.ts';
import type { Caller } from '../model/caller.ts';
import type { Reference } from '../model/references.ts';
import { referencesOf } from '../model/references.ts';
import type { Field, Resource } from '../model/resource.ts';
import { ALWAYS, and, type Condition, NEVER, negate, or } from '../query/tree.ts';
import type { PolicySchema } from './check-lines.ts';
import type { Policy } from './policy.ts';
import { forGuest, simplify } from './row-roles.ts';

export interface Grants {
  /** What they were worked out from. Whatever is cached for them goes when this does. */
  readonly version: object;
  readonly guest: boolean;
  row(resource: Resource, action: string): Condition;
  /** What a field asks beyond its row's grant. */
  field(field: Field, action: string): Condition;
  /** When a create that `field` refuses may still send the field's default. That is never, but for a role field. */
  sentDefault(field: Field): Condition;
  /** The keys that may only be set to a row that the caller may read. */
  references(resource: Resource): readonly Reference[];
  /** For a remote method that is not about a row, where no row role can be held. */
  withoutRow(resource: Resource, action: string): boolean;
}

export const UNGUARDED: Grants = {
  version: {},
  guest: false,
  row: () => ALWAYS,
  field: () => ALWAYS,
  sentDefault: () => NEVER,
  references: () => [],
  withoutRow: () => true,
};

/** The roles that a caller holds whatever the row. Those that no line mentions are left out, so that callers share grants. */
export function subjectsOf(policy: Policy, caller: Caller, assigned: readonly string[]): string[] {
  if (caller.id === null) return ['$everyone', '$unauthenticated'];
  const own = [...new Set([`user:${caller.id}`, ...caller.roles, ...assigned])].filter(policy.mentions).sort();
  return ['$everyone', '$authenticated', ...own];
}

function memoize<Key extends object, T>(compute: (key: Key, action: string) => T): (key: Key, action?: string) => T {
  const byAction = new Map<string, Map<Key, T>>();
  return (key, action = '') => {
    const known = byAction.get(action) ?? new Map<Key, T>();
    if (!known.has(key)) byAction.set(action, known.set(key, compute(key, action)));
    return known.get(key) as T;
  };
}

/** Whether the resource's options keep callers from writing the field, whatever the policy says. */
export function isLocked(field: Field, action: string): boolean {
  return (field.readOnly && action !== 'read') || (field.immutable && action === 'update');
}

export function createGrants(policy: Policy, schema: PolicySchema, subjects: readonly string[]): Grants {
  const { model, rowRoles, roleFields, strictWrites } = schema;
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

  /** `free` is what the field may be given without a line of its own, unless the policy itself names it. */
  const fieldGrant = (field: Field, action: string, free: Condition): Condition => {
    if (isLocked(field, action)) return NEVER;
    const object = `${field.resource.name}.${field.name}`;
    const [allowed, notDenied] = decide(field.resource, object, action);
    return and(policy.names(object, action) ? allowed : or(allowed, guest ? forGuest(free) : free), notDenied);
  };
  const references = memoize((resource: Resource) => (strictWrites ? referencesOf(model, resource) : []));
  const sentDefault = memoize((field: Field) =>
    strictWrites && roleFields.has(field) ? fieldGrant(field, 'create', ALWAYS) : NEVER,
  );

  return {
    version: policy,
    guest,
    row: memoize((resource, action) => and(...decide(resource, resource.name, action))),
    field: memoize((field, action) => {
      const own = strictWrites && action !== 'read' ? roleFields.get(field) : undefined;
      return fieldGrant(field, action, own === undefined ? ALWAYS : action === 'create' ? own : NEVER);
    }),
    sentDefault,
    references,
    withoutRow: memoize((resource, action) => and(...decide(undefined, resource.name, action)) === ALWAYS),
  };
}

/** The grants of an API key: those of its user, within the key's lists. With a new address it could reset the password. */
export function narrowed(grants: Grants, { loginFields }: PolicySchema, key: NonNullable<Caller['key']>): Grants {
  const covers = ({ name }: Resource, action: string): boolean =>
    (key.resources?.includes(name) ?? true) && (key.actions?.includes(action) ?? true);
  return {
    ...grants,
    row: (resource, action) => (covers(resource, action) ? grants.row(resource, action) : NEVER),
    field: (field, action) =>
      action === 'update' && loginFields.includes(field) ? NEVER : grants.field(field, action),
    withoutRow: (resource, action) => covers(resource, action) && grants.withoutRow(resource, action),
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

/** Grants under which a resource that the caller may never read has no rows, and is no reason to refuse. */
export function lenient(grants: Grants): Grants {
  const row: Grants['row'] = (resource, action) => {
    const grant = grants.row(resource, action);
    return grant === NEVER ? { kind: 'not', part: ALWAYS } : grant;
  };
  return grants === UNGUARDED ? grants : { ...grants, row };
}

/** The error for a value that the caller may not give the field. */
export function fieldRefusal(grants: Grants, action: string, field: Field): ApiError {
  const { resource, name } = field;
  if (isLocked(field, action)) {
    const message = field.readOnly ? "can't be set, since it is read-only" : "can't be changed once the row is created";
    return validationError(resource.name, [{ field: name, code: field.readOnly ? 'absence' : 'immutable', message }]);
  }
  const advice = action === 'update' ? ' Leave it out, or send it as you read it.' : '';
  return refusal(grants, action, `${resource.name}.${name}`, advice);
}

/** For the headers of an unguarded read: a field is readable if the response shows it, or if the caller may read it. */
export function disclosed(grants: Grants, shown: readonly Field[]): Grants {
  return {
    ...UNGUARDED,
    field(field) {
      if (field.hidden) return NEVER;
      return shown.includes(field) ? ALWAYS : and(grants.row(field.resource, 'read'), grants.field(field, 'read'));
    },
  };
}
