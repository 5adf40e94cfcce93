// Whether another data API on the same database, such as Neon's or Supabase's, can serve the app's tables.
import { showName } from '../../migrate/catalog/objects.ts';
import type { Query } from '../../migrate/connect.ts';
import type { RelationName } from '../../migrate/declared-relations.ts';
import { type ApiRole, findApiRoles } from './api-roles.ts';
import { type Relation, readDefaultGrants, readRelations, readRoles, readSchemaUsage } from './read-privileges.ts';
import { type Access, revokeAccess, revokeDefault, revokeMembership, stepToCut } from './revocations.ts';

export interface Exposure {
  readonly roles: readonly string[];
  /** The tables and views that one of the roles can read or write now. */
  readonly relations: readonly string[];
  /** Default privileges would open the next table too. */
  readonly opensNewTables: boolean;
  /** Statements that stop all of it. */
  readonly sql: readonly string[];
}

/** What Postgres's own roles may do to every table, without a grant. */
const BUILT_IN = new Map([
  ['pg_read_all_data', ['SELECT']],
  ['pg_write_all_data', ['INSERT', 'UPDATE', 'DELETE']],
]);

function passesRowSecurity({ role, holds }: ApiRole, relation: Relation, privilege: string): boolean {
  const names = ['public', ...holds.map((held) => held.role.name)];
  // An owner can turn it off, even where it is forced.
  if (!relation.hasRowSecurity || role.bypassesRowSecurity || names.includes(relation.owner)) return true;
  return relation.policies.some(
    ({ command, roles }) => [privilege, 'ALL'].includes(command) && roles.some((name) => names.includes(name)),
  );
}

/** Leaves the Postgres schema aside, since a view reads its tables without `USAGE` on theirs. */
function accessTo(relation: Relation, api: ApiRole, byId: ReadonlyMap<string, Relation>): Access[] {
  if (api.role.isSuperuser) return [{ relation, holder: api.holds[0], grant: undefined }];
  const sources = relation.invokes?.flatMap((id) => byId.get(id) ?? []) ?? [];
  // Views can be made to read each other in a circle.
  const others = sources.length > 0 ? new Map([...byId].filter(([id]) => id !== relation.id)) : byId;
  if (sources.length > 0 && sources.every((source) => accessTo(source, api, others).length === 0)) return [];
  const passes = (privilege: string): boolean => passesRowSecurity(api, relation, privilege);
  const granted = relation.grants
    .filter(({ privilege }) => passes(privilege))
    .flatMap((grant) => {
      const holders =
        grant.grantee === null ? [undefined] : api.holds.filter(({ role }) => role.name === grant.grantee);
      return holders.map((holder) => ({ relation, holder, grant }));
    });
  const builtIn = api.holds.filter(({ role }) => BUILT_IN.get(role.name)?.some(passes));
  return [...granted, ...builtIn.map((holder) => ({ relation, holder, grant: undefined }))];
}

/** Undefined if no such role can reach the declared tables and views. It only reads the catalog. */
export async function findExposure(query: Query, declared: readonly RelationName[]): Promise<Exposure | undefined> {
  const roles = await readRoles(query);
  const apiRoles = findApiRoles(roles);
  if (apiRoles.length === 0) return undefined;
  const schemas = [...new Set(declared.map(({ schema }) => schema))];
  const relations = await readRelations(query, declared);
  const byId = new Map(relations.map((relation) => [relation.id, relation]));
  const own = new Set(declared.map(showName));
  const owners = relations.filter((relation) => own.has(showName(relation))).map(({ owner }) => owner);
  const defaults = await readDefaultGrants(query, schemas, [...new Set(owners)]);
  const usage = await readSchemaUsage(
    query,
    apiRoles.map(({ role }) => role.name),
  );

  const found = apiRoles.map((api) => {
    const usable = usage.get(api.role.name) ?? [];
    const now = relations.filter(({ schema }) => usable.includes(schema)).flatMap((it) => accessTo(it, api, byId));
    const later = defaults
      .filter(({ schema }) => (schema === null ? schemas : [schema]).some((name) => usable.includes(name)))
      .flatMap((grant) => {
        if (grant.grantee === null) return revokeDefault(grant);
        const steps = api.holds
          .filter(({ role }) => role.name === grant.grantee)
          .map((holder) => stepToCut(holder, grant.creator, roles));
        return steps.map((step) => (step ? revokeMembership(step) : revokeDefault(grant)));
      });
    return { name: api.role.name, now, later };
  });
  const exposed = found.filter(({ now, later }) => now.length + later.length > 0);
  if (exposed.length === 0) return undefined;
  const accesses = exposed.flatMap(({ now }) => now);
  const later = exposed.flatMap((it) => it.later);
  return {
    roles: [...new Set(exposed.map(({ name }) => name))].sort(),
    relations: [...new Set(accesses.map(({ relation }) => showName(relation)))].sort(),
    opensNewTables: later.length > 0,
    sql: [...new Set([...revokeAccess(accesses, roles), ...later])],
  };
}
