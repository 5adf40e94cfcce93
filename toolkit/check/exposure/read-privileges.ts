// What Postgres's catalog says of who may use the app's tables. Any role may read all of it.
import type { Query } from '../../migrate/connect.ts';
import type { RelationName } from '../../migrate/declared-relations.ts';

export interface Role {
  readonly name: string;
  readonly isSuperuser: boolean;
  readonly bypassesRowSecurity: boolean;
  /** It logs in, manages roles or is one of Postgres's own, so more than a data API relies on its privileges. */
  readonly isPowerful: boolean;
  /** Its own settings in this database, as `name=value`. */
  readonly settings: readonly string[];
  readonly memberships: readonly Membership[];
}

export interface Membership {
  readonly role: string;
  readonly inherits: boolean;
  readonly canSet: boolean;
  /** From Postgres 16, each grantor's grant of a role is revoked by itself. */
  readonly grantor: string | null;
}

export interface Grant {
  /** Null is PUBLIC. */
  readonly grantee: string | null;
  readonly grantor: string;
  readonly privilege: string;
  readonly isGrantable: boolean;
}

export interface Relation extends RelationName {
  readonly id: string;
  readonly owner: string;
  readonly hasRowSecurity: boolean;
  /** For a view that runs with its caller's privileges, the relations that it reads. */
  readonly invokes: readonly string[] | null;
  /** On the relation or on any of its columns. */
  readonly grants: readonly Grant[];
  /** The permissive ones. `public` among the roles is everyone. */
  readonly policies: readonly { readonly command: string; readonly roles: readonly string[] }[];
}

export interface DefaultGrant {
  readonly creator: string;
  /** Null is every schema. */
  readonly schema: string | null;
  readonly grantee: string | null;
}

const DATA_PRIVILEGES = `privilege_type in ('SELECT', 'INSERT', 'UPDATE', 'DELETE')`;
const GRANTEE = 'pg_get_userbyid(nullif(grantee, 0))';

// The options of a membership are columns only from Postgres 16.
const ROLES = `
  select rolname as name, rolsuper as "isSuperuser", rolbypassrls as "bypassesRowSecurity",
    rolsuper or rolcanlogin or rolcreaterole or rolname ~ '^pg_' as "isPowerful",
    array(
      select unnest(setconfig) from pg_db_role_setting
      where setrole = r.oid and setdatabase in (0, (select oid from pg_database where datname = current_database()))
    ) as settings,
    array(
      select json_build_object('role', pg_get_userbyid(roleid),
        'inherits', coalesce((options ->> 'inherit_option')::bool, rolinherit),
        'canSet', coalesce((options ->> 'set_option')::bool, true),
        'grantor', case when options ? 'set_option' then pg_get_userbyid(grantor) end)
      from pg_auth_members m, to_jsonb(m) options where member = r.oid
    ) as memberships
  from pg_roles r order by 1`;

// The declared relations, their partitions and heirs, and whatever shows their rows: a parent table or a view.
const RELATIONS = `
  with recursive reads as (
    select distinct ev_class as reader, refobjid as source from pg_rewrite w
    join pg_depend on classid = 'pg_rewrite'::regclass and objid = w.oid and refclassid = 'pg_class'::regclass
    where ev_type = '1' and refobjid <> ev_class
  ), stored as (
    select c.oid from pg_class c join pg_namespace n on n.oid = relnamespace
    join unnest($1::name[], $2::name[]) declared(schema, name) on (nspname, relname) = (declared.schema, declared.name)
    where not exists(select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
    union select inhrelid from pg_inherits join stored on inhparent = stored.oid
  ), shown as (
    select oid from stored
    union select reader from (select * from reads union all select inhparent, inhrelid from pg_inherits) links
    join shown on source = shown.oid
  )
  select c.oid::text as id, nspname as schema, relname as name, pg_get_userbyid(relowner) as owner,
    relrowsecurity as "hasRowSecurity",
    (select array(select source::text from reads where reader = c.oid) from pg_options_to_table(reloptions)
      where case when option_name = 'security_invoker' then option_value::bool end) as invokes,
    array(
      select json_build_object('grantee', ${GRANTEE}, 'grantor', pg_get_userbyid(grantor),
        'privilege', privilege_type, 'isGrantable', is_grantable)
      from (
        select coalesce(relacl, acldefault('r', relowner))
        union all select attacl from pg_attribute where attrelid = c.oid and not attisdropped
      ) lists(acl), aclexplode(acl) where ${DATA_PRIVILEGES}
    ) as grants,
    array(
      select json_build_object('command', cmd, 'roles', roles) from pg_policies
      where (schemaname, tablename) = (nspname, relname) and permissive = 'PERMISSIVE'
    ) as policies
  from shown join pg_class c using (oid) join pg_namespace n on n.oid = relnamespace
  where relpersistence <> 't' order by 2, 3`;

const DEFAULT_GRANTS = `
  select distinct pg_get_userbyid(defaclrole) as creator, nspname as schema, ${GRANTEE} as grantee
  from pg_default_acl left join pg_namespace n on n.oid = defaclnamespace, aclexplode(defaclacl)
  where defaclobjtype = 'r' and grantee <> defaclrole and ${DATA_PRIVILEGES}
    and (nspname is null or nspname = any($1)) and pg_get_userbyid(defaclrole) = any($2::name[] || current_user)
  order by 1, 2, 3`;

export function readRoles(query: Query): Promise<Role[]> {
  return query<Role>(ROLES);
}

export function readRelations(query: Query, declared: readonly RelationName[]): Promise<Relation[]> {
  return query<Relation>(RELATIONS, [declared.map(({ schema }) => schema), declared.map(({ name }) => name)]);
}

/** What a table gets when the connected role, or one of `creators`, makes it in one of these Postgres schemas. */
export function readDefaultGrants(
  query: Query,
  schemas: readonly string[],
  creators: readonly string[],
): Promise<DefaultGrant[]> {
  return query<DefaultGrant>(DEFAULT_GRANTS, [schemas, creators]);
}

/** The Postgres schemas that each role may look into. */
export async function readSchemaUsage(query: Query, roles: readonly string[]): Promise<Map<string, string[]>> {
  const rows = await query<{ role: string; schemas: string[] }>(
    `select role, array(select nspname::text from pg_namespace where has_schema_privilege(role, oid, 'usage')) as schemas
     from unnest($1::name[]) role`,
    [roles],
  );
  return new Map(rows.map(({ role, schemas }) => [role, schemas]));
}
