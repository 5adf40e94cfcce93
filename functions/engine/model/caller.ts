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

/** A claim by its whole name, which may have dots in it, or else by its path. */
export function claimOf(claims: Readonly<Record<string, unknown>>, name: string): unknown {
  let value: unknown = claims;
  for (const key of Object.hasOwn(claims, name) ? [name] : name.split('.')) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as Record<string, unknown>)[key];
  }
  return value;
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
