// The SQL that takes a privilege away from a data API's role.
import type { Reached, Step } from './api-roles.ts';
import type { DefaultGrant, Grant, Relation, Role } from './read-privileges.ts';

/** One way in which a role may use a relation. */
export interface Access {
  readonly relation: Relation;
  /** Whose privilege it is. Absent for PUBLIC's. */
  readonly holder: Reached | undefined;
  /** Absent where none is needed, as for a superuser. */
  readonly grant: Grant | undefined;
}

const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** Quoted, and safe to print: Postgres reads the escapes of `U&"…"` back as the characters. */
function identifier(name: string): string {
  const quoted = `"${name.replaceAll('"', '""')}"`;
  if (!name.match(UNPRINTABLE)) return quoted;
  const escaped = (character: string): string => `\\+${character.codePointAt(0)?.toString(16).padStart(6, '0')}`;
  return `U&${quoted.replaceAll('\\', '\\\\').replace(UNPRINTABLE, escaped)}`;
}

const granteeOf = (name: string | null): string => (name === null ? 'PUBLIC' : identifier(name));
const tableOf = ({ schema, name }: Relation): string => `${identifier(schema)}.${identifier(name)}`;

export function revokeMembership({ role, member, grantor }: Step): string {
  return `REVOKE ${identifier(role)} FROM ${identifier(member)}${grantor ? ` GRANTED BY ${identifier(grantor)}` : ''};`;
}

export function revokeDefault({ creator, schema, grantee }: DefaultGrant): string {
  const scope = schema === null ? '' : ` IN SCHEMA ${identifier(schema)}`;
  return `ALTER DEFAULT PRIVILEGES FOR ROLE ${identifier(creator)}${scope} REVOKE ALL ON TABLES FROM ${granteeOf(grantee)};`;
}

/** An owner or an account keeps its privileges, since the app may run as it. The way to it is cut instead. */
export function stepToCut(holder: Reached | undefined, owner: string, roles: readonly Role[]): Step | undefined {
  return holder?.path.find(({ role }) => role === owner || roles.some((it) => it.name === role && it.isPowerful));
}

export function revokeAccess(accesses: readonly Access[], roles: readonly Role[]): string[] {
  const first = new Set<string>();
  const last = new Set<string>();
  const grantees = new Map<Relation, Set<string>>();
  for (const { relation, holder, grant } of accesses) {
    const step = stepToCut(holder, relation.owner, roles);
    if (step) last.add(revokeMembership(step));
    else if (!grant) last.add(`ALTER ROLE ${granteeOf(holder?.role.name ?? null)} NOSUPERUSER;`);
    else if (grant.grantee === relation.owner) last.add(`ALTER TABLE ${tableOf(relation)} OWNER TO CURRENT_USER;`);
    else if (grant.grantor !== relation.owner) {
      // Only its grantor can revoke a grant.
      const revoke = `REVOKE ALL ON ${tableOf(relation)} FROM ${granteeOf(grant.grantee)} CASCADE;`;
      first.add(`SET ROLE ${identifier(grant.grantor)}; ${revoke} RESET ROLE;`);
    } else grantees.set(relation, (grantees.get(relation) ?? new Set<string>()).add(granteeOf(grant.grantee)));
  }
  // Revoking on a table revokes on its columns too.
  const revokes = [...grantees].map(([relation, names]) => {
    const cascade = relation.grants.some(({ grantee, isGrantable }) => isGrantable && names.has(granteeOf(grantee)));
    return `REVOKE ALL ON ${tableOf(relation)} FROM ${[...names].sort().join(', ')}${cascade ? ' CASCADE' : ''};`;
  });
  return [...first, ...revokes, ...last];
}
