// The database roles that another data API runs its callers' requests as, and whose privileges each of them has.
import type { Membership, Role } from './read-privileges.ts';

/** Supabase's, Neon's, and that of PostgREST's tutorial. */
const KNOWN = ['anon', 'authenticated', 'anonymous', 'web_anon'];
/** Supabase gives these only to whoever has the project's secret key. */
const TRUSTED = ['service_role', 'supabase_admin'];
const GUEST_SETTING = 'pgrst.db_anon_role=';

/** One step from a role to a role that it is a member of. */
export interface Step extends Membership {
  readonly member: string;
}

/** A role, and the memberships that lead to it. */
export interface Reached {
  readonly role: Role;
  readonly path: readonly Step[];
}

export interface ApiRole {
  readonly role: Role;
  /** Itself, and each role that it inherits from, once for each way there. */
  readonly holds: readonly Reached[];
}

/** The role that PostgREST logs in as, before it becomes the caller's. */
function isAuthenticator({ name, settings }: Role): boolean {
  return /authenticator/i.test(name) || settings.some((setting) => setting.startsWith('pgrst.'));
}

export function findApiRoles(roles: readonly Role[]): ApiRole[] {
  const byName = new Map(roles.map((role) => [role.name, role]));
  // Postgres allows no circle of memberships.
  const follow = (from: Reached, leadsOn: (membership: Membership) => boolean): Reached[] => [
    from,
    ...from.role.memberships.filter(leadsOn).flatMap((membership) => {
      const role = byName.get(membership.role);
      return role ? follow({ role, path: [...from.path, { ...membership, member: from.role.name }] }, leadsOn) : [];
    }),
  ];
  const guests = roles
    .flatMap(({ settings }) => settings)
    .flatMap((setting) => (setting.startsWith(GUEST_SETTING) ? setting.slice(GUEST_SETTING.length) : []));
  const isNamed = (name: string): boolean => KNOWN.includes(name) || guests.includes(name);
  const named = roles.filter(({ name }) => isNamed(name));
  const assumed = roles
    .filter(isAuthenticator)
    .flatMap((role) => follow({ role, path: [] }, ({ canSet, role }) => canSet && !TRUSTED.includes(role)))
    // No request runs as the authenticator itself.
    .filter(({ path }) => path.length > 0)
    // The way into a named role is the data API's own, and must not be cut.
    .map(({ role, path }) => ({ role, path: path.slice(path.findLastIndex((step) => isNamed(step.role)) + 1) }));
  return [...named.map((role) => ({ role, path: [] })), ...assumed].map((start) => ({
    role: start.role,
    holds: follow(start, ({ inherits }) => inherits),
  }));
}
