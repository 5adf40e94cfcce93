// Who is asking, and how a declaration refers to them.

export interface Caller {
  /** The user's id as text, or null for a guest. */
  readonly id: string | null;
  /** The verified token's claims. */
  readonly claims: Readonly<Record<string, unknown>>;
  /** Named roles from a trusted issuer's claim. Assigned roles are the database's to say. */
  readonly roles: readonly string[];
  /** The session behind a built-in account's token. */
  readonly session?: string;
  /** The API key that the request came with. A list that is null does not narrow it. */
  readonly key?: {
    readonly id: string;
    readonly actions: readonly string[] | null;
    readonly resources: readonly string[] | null;
    /** Of the key's row, for the stamp to compare. */
    readonly digest: string;
  };
  /** The roles assigned at login: a first guess that saves a round trip, and is checked like any other. */
  readonly assignedHint?: readonly string[];
}

export const GUEST: Caller = { id: null, claims: {}, roles: [] };

/** A class, so that no JSON from a request can pass for one. */
export class CallerValue {
  readonly claim: string | null;

  constructor(claim: string | null) {
    this.claim = claim;
  }

  of(who: Caller): unknown {
    return this.claim === null ? who.id : claimOf(who.claims, this.claim);
  }
}

/** Any key on the way may have dots in it. The shortest key that leads to a value is taken. */
function valueAt(value: unknown, path: readonly string[]): unknown {
  if (path.length === 0) return value;
  if (typeof value !== 'object' || value === null) return undefined;
  for (let parts = 1; parts <= path.length; parts++) {
    const key = path.slice(0, parts).join('.');
    if (!Object.hasOwn(value, key)) continue;
    const found = valueAt((value as Record<string, unknown>)[key], path.slice(parts));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** A claim by its whole name, which may have dots in it, or else by its path. */
export function claimOf(claims: Readonly<Record<string, unknown>>, name: string): unknown {
  return Object.hasOwn(claims, name) ? claims[name] : valueAt(claims, name.split('.'));
}

/**
 * Stands for the caller in row roles and defaults.
 *
 * @example
 * { ownerId: caller.id, tenantId: caller.claim('org_id') }
 */
export const caller = {
  id: new CallerValue(null),
  claim: (name: string): CallerValue => new CallerValue(name),
} as const;

/** Names that start with `$` or `user:` are the engine's to confer. */
export function isNamedRole(name: unknown): name is string {
  return typeof name === 'string' && name !== '' && !name.startsWith('$') && !name.startsWith('user:');
}
