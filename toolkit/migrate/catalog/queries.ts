// The queries behind a catalog. Each gives an object's address (class, oid, sub), its table (rel), and the fields that
// objects.ts describes. They must run on Postgres 14, so a later column is read through to_jsonb.

const FIRST_USER_OID = 16384;

const id = (catalog: string, oid: string, sub = '0') => `'${catalog}'::regclass::oid || ':' || ${oid} || ':' || ${sub}`;

const columnIds = (table: string, numbers: string) =>
  `array(select ${id('pg_class', table, 'n')} from unnest(${numbers}) with ordinality k(n, place) order by place)`;

/** SQL, or NULL if one of the values is. */
const statement = (template: string, ...values: string[]) =>
  `case when num_nulls(${values}) = 0 then format('${template}', ${values}) end`;

const role = (oid: string) => `case ${oid} when 0 then 'PUBLIC' else ${oid}::regrole::text end`;

const grants = (acl: string, on: string) => `(
  select string_agg(format('GRANT %s %s TO %s%s', privilege_type, ${on}, ${role('grantee')},
                           case when is_grantable then ' WITH GRANT OPTION' end), '; ' order by grantee, privilege_type)
  from aclexplode(${acl}))`;

const revoke = (acl: string, on: string) =>
  `(select 'REVOKE ALL ' || ${on} || ' FROM ' || string_agg(distinct ${role('grantee')}, ', ') from aclexplode(${acl}))`;

const options = (list: string) => `array_to_string(${list}, ', ')`;
const TABLESPACE = '(select spcname from pg_tablespace where oid = c.reltablespace)';

const included = (index: string) => `(
  select 'INCLUDE (' || string_agg(pg_get_indexdef(indexrelid, k, false), ', ' order by k) || ')'
  from pg_index, generate_series(indnkeyatts + 1, indnatts) k where indexrelid = ${index})`;

const SCHEMAS = `
  select 'pg_namespace'::regclass as class, oid, 0 as sub, null::oid as rel, 'schemas' as kind, nspname as name,
    true as declarable
  from pg_namespace where nspname !~ '^pg_'`;

const ACL = `coalesce(relacl, acldefault(case relkind when 'S' then 's' else 'r' end::"char", relowner))`;

const RELATIONS = `
  select 'pg_class'::regclass as class, c.oid, 0 as sub, null::oid as rel, relname as name,
    case when relkind = 'S' then 'sequences' when relkind in ('v', 'm') then 'views' else 'tables' end as kind,
    case when relispartition then 'partition' end as noun,
    case when relkind = 'S' then owned.id is null else relkind <> 'f' and not relispartition
      and exists (select from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped) end as declarable,
    owned.id as "ownerId",
    (select ${id('pg_class', 'inhparent')} from pg_inherits where inhrelid = c.oid and relispartition) as "sourceId",
    case when relkind in ('v', 'm') then rtrim(ltrim(pg_get_viewdef(c.oid, true)), ';')
         when relkind = 'S' then (seqtypid, seqstart, seqincrement, seqmax, seqmin, seqcache, seqcycle)::text
         else relrowsecurity::text end as definition,
    relrowsecurity as "rowSecurity", relkind = 'p' as "isPartitioned", row_security_active(c.oid) as "hidesRows",
    relforcerowsecurity and pg_has_role(relowner, 'usage') as "canUnforce",
    coalesce(reloptions, '{}') as options, relispopulated as "isPopulated", ${TABLESPACE} as tablespace,
    (select amname from pg_am where oid = relam) as method,
    format_type(seqtypid, null) as type, seqincrement::text as "incrementBy", seqmin::text as "minValue",
    seqmax::text as "maxValue", seqstart::text as "startWith", seqcache::float8 as "cacheSize", seqcycle as cycle,
    case when relkind in ('r', 'p', 'f') then json_build_object(
      'forced row-level security', nullif(relforcerowsecurity, false)::text,
      'inheritance', (select string_agg(inhparent::regclass::text, ', ' order by inhseqno) from pg_inherits where inhrelid = c.oid),
      'partitioning', nullif(concat(pg_get_partkeydef(c.oid), pg_get_expr(relpartbound, c.oid)), ''),
      'persistence', nullif(relpersistence, 'p'), 'replica identity', nullif(relreplident::text, case relkind when 'f' then 'n' else 'd' end),
      'storage options', ${options('reloptions')}, 'tablespace', ${TABLESPACE}) end as clauses,
    json_build_object(
      'owner', format('ALTER TABLE %s OWNER TO %s', c.oid::regclass, relowner::regrole),
      'grants', ${grants(ACL, `'ON ' || c.oid::regclass`)}) as extras,
    ${revoke(ACL, `'ON ' || c.oid::regclass`)} as revoke
  from pg_class c left join pg_sequence on seqrelid = c.oid
  left join lateral (
    select ${id('pg_class', 'refobjid', 'refobjsubid')} as id from pg_depend
    where relkind = 'S' and classid = 'pg_class'::regclass and objid = c.oid and deptype in ('a', 'i')) owned on true
  where relkind in ('r', 'p', 'f', 'v', 'm', 'S') and relpersistence <> 't'`;

const alterColumn = (action: string, value: string) =>
  statement(`ALTER TABLE %s ALTER COLUMN %I ${action}`, 'attrelid::regclass', 'attname', value);
const ON_COLUMN = `format('(%I) ON %s', attname, attrelid::regclass)`;

const COLUMNS = `
  select 'pg_class'::regclass as class, attrelid as oid, attnum::int as sub, attrelid as rel, 'columns' as kind,
    attname as name, attname as "storedName", 'column' as noun, true as declarable,
    (select ${id('pg_class', 'inhparent', 'p.attnum')} from pg_inherits
     join pg_attribute p on p.attrelid = inhparent and p.attname = a.attname
     where inhrelid = a.attrelid order by inhseqno limit 1) as "sourceId",
    (format_type(atttypid, atttypmod), atttypid, attnotnull, expression, attidentity, attgenerated)::text as definition,
    format_type(atttypid, atttypmod) as type, attnotnull as "notNull",
    case when attgenerated = '' then expression end as default, case when attgenerated <> '' then expression end as generated,
    case attidentity when 'a' then 'always' when 'd' then 'byDefault' end as "identityKind",
    jsonb_build_object(
      'collation', case when attcollation <> typcollation then 'COLLATE ' || attcollation::regcollation end,
      'VIRTUAL', case when attgenerated = 'v' then 'VIRTUAL' end
    ) - case when typcollation = 0 or relkind in ('v', 'm') then 'collation' else '' end as clauses,
    jsonb_build_object(
      'grants', ${grants('attacl', ON_COLUMN)},
      'default', ${alterColumn('SET DEFAULT %s', `case when relkind = 'v' then expression end`)},
      'statistics target', ${alterColumn('SET STATISTICS %s', 'nullif(attstattarget, -1)')},
      'n_distinct', ${alterColumn('SET (%s)', `(select string_agg(o, ', ') from unnest(attoptions) o where o like 'n_distinct%')`)},
      'storage', ${alterColumn('SET STORAGE %s', `case nullif(attstorage, typstorage) when 'p' then 'PLAIN' when 'e' then 'EXTERNAL' when 'm' then 'MAIN' when 'x' then 'EXTENDED' end`)},
      'compression', ${alterColumn('SET COMPRESSION %s', `case attcompression when 'p' then 'pglz' when 'l' then 'lz4' end`)}
    ) - case when typstorage = 'p' then '{storage,compression}' else '{}' end::text[] as extras,
    ${revoke('attacl', ON_COLUMN)} as revoke
  from pg_attribute a join pg_class c on c.oid = attrelid join pg_type t on t.oid = atttypid
  left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum), pg_get_expr(adbin, adrelid) expression
  where attnum > 0 and not attisdropped and relkind in ('r', 'p', 'f', 'v', 'm') and relpersistence <> 't'
    and attrelid >= ${FIRST_USER_OID}`;

const ENUMS = `
  select 'pg_type'::regclass as class, t.oid, 0 as sub, null::oid as rel, 'enums' as kind, 'enum' as noun, typname as name,
    labels <> '{}' as declarable, labels::text as definition, labels as values,
    json_build_object(
      'owner', format('ALTER TYPE %s OWNER TO %s', t.oid::regtype, typowner::regrole),
      'grants', ${grants(`coalesce(typacl, acldefault('T', typowner))`, `'ON TYPE ' || t.oid::regtype`)}) as extras,
    ${revoke(`coalesce(typacl, acldefault('T', typowner))`, `'ON TYPE ' || t.oid::regtype`)} as revoke
  from pg_type t, lateral (
    select array(select enumlabel::text from pg_enum where enumtypid = t.oid order by enumsortorder)) e(labels)
  where typtype = 'e'`;

const INDEXES = `
  select 'pg_class'::regclass as class, c.oid, 0 as sub, indrelid as rel, 'indexes' as kind, 'index' as noun,
    relname as name, key.oid is null as declarable, ${id('pg_constraint', 'key.oid')} as "ownerId",
    (select ${id('pg_class', 'inhparent')} from pg_inherits where inhrelid = c.oid) as "sourceId",
    definition, indisunique as "isUnique", amname as method, pg_get_expr(indpred, indrelid) as where,
    coalesce(reloptions, '{}') as options, keys.list as keys,
    json_build_object(
      'INCLUDE', ${included('c.oid')},
      'NULLS NOT DISTINCT', case when key.oid is null and (to_jsonb(i) ->> 'indnullsnotdistinct')::bool then 'NULLS NOT DISTINCT' end
    ) as clauses,
    json_build_object(
      'clustering', case when indisclustered then format('ALTER TABLE %s CLUSTER ON %I', indrelid::regclass, relname) end,
      'replica identity', case when indisreplident then format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I', indrelid::regclass, relname) end,
      'tablespace', ${statement('ALTER INDEX %s SET TABLESPACE %I', 'c.oid::regclass', TABLESPACE)},
      'storage options', ${statement('ALTER INDEX %s SET (%s)', 'c.oid::regclass', `case when key.oid is not null then ${options('reloptions')} end`)},
      'statistics target', keys.targets) as extras
  from pg_index i join pg_class c on c.oid = indexrelid join pg_am am on am.oid = relam
  left join pg_constraint key on conindid = c.oid and conrelid = indrelid and contype in ('p', 'u', 'x'),
  pg_get_indexdef(c.oid) definition, lateral (
    select json_agg(json_build_object(
        'column', ${id('pg_class', 'indrelid', 'nullif(indkey[k], 0)')}, 'value', value,
        'asc', indoption[k] & 1 = 0, 'nullsFirst', indoption[k] & 2 = 2,
        'opclass', opcname, 'isDefaultOpclass', opcdefault, 'opclassOptions', '(' || ${options('attoptions')} || ')',
        'collation', case when strpos(definition, value || ' COLLATE ') > 0 then 'COLLATE ' || indcollation[k]::regcollation end
      ) order by k) as list,
      string_agg(${statement('ALTER INDEX %s ALTER COLUMN %s SET STATISTICS %s', 'c.oid::regclass', 'attnum', 'nullif(attstattarget, -1)')}, '; ' order by k) as targets
    from generate_series(0, indnkeyatts - 1) k join pg_opclass o on o.oid = indclass[k]
    join pg_attribute on attrelid = c.oid and attnum = k + 1, pg_get_indexdef(c.oid, k + 1, false) value) keys
  where relpersistence <> 't' and relnamespace <> 'pg_toast'::regnamespace and c.oid >= ${FIRST_USER_OID}`;

const action = (code: string) => `
  case ${code} when 'r' then 'RESTRICT' when 'c' then 'CASCADE' when 'n' then 'SET NULL' when 'd' then 'SET DEFAULT' else 'NO ACTION' end`;

// NOT NULL is a part of its column, and a constraint trigger is a trigger. A foreign key stands for its partitions' copies.
const CONSTRAINTS = `
  select 'pg_constraint'::regclass as class, oid, 0 as sub, conrelid as rel, conname as name,
    case contype when 'p' then 'pks' when 'u' then 'uniques' when 'f' then 'fks' when 'c' then 'checks' else 'others' end as kind,
    case contype when 'p' then 'primary key' when 'u' then 'unique constraint' when 'f' then 'foreign key' when 'c' then 'check'
      else 'exclusion constraint' end as noun,
    contype <> 'x' and coninhcount = 0 as declarable,
    (select ${id('pg_constraint', 'p.oid')} from pg_inherits join pg_constraint p on p.conrelid = inhparent
     where inhrelid = k.conrelid and (p.oid = k.conparentid or k.contype = 'c' and k.coninhcount > 0 and p.conname = k.conname)
     limit 1) as "sourceId",
    definition, ${columnIds('conrelid', 'conkey')} as columns, ${columnIds('confrelid', 'confkey')} as "columnsTo",
    ${action('confupdtype')} as "onUpdate", ${action('confdeltype')} as "onDelete", pg_get_expr(conbin, conrelid) as value,
    substring(definition from 'ON DELETE SET (?:NULL|DEFAULT) (\\(.*\\))') as "clearedColumns",
    definition like 'UNIQUE NULLS NOT DISTINCT%' as "nullsNotDistinct",
    json_build_object(
      'MATCH FULL', case when confmatchtype = 'f' then 'MATCH FULL' end,
      'INCLUDE', case when contype <> 'f' then ${included('conindid')} end,
      'deferrability', case when condeferred then 'DEFERRABLE INITIALLY DEFERRED' when condeferrable then 'DEFERRABLE' end,
      'NO INHERIT', case when contype = 'c' and connoinherit then 'NO INHERIT' end,
      'validity', case when not (to_jsonb(k) ->> 'conenforced')::bool then 'NOT ENFORCED' when not convalidated then 'NOT VALID' end,
      'period', nullif(to_jsonb(k) ->> 'conperiod', 'false')) as clauses
  from pg_constraint k, pg_get_constraintdef(oid) definition
  where contype in ('p', 'u', 'c', 'x', 'f') and conrelid >= ${FIRST_USER_OID} and (contype <> 'f' or conparentid = 0)`;

const POLICIES = `
  select 'pg_policy'::regclass as class, oid, 0 as sub, polrelid as rel, 'policies' as kind, polname as name, true as declarable,
    p.*, p::text as definition
  from pg_policy, lateral (
    select case when polpermissive then 'PERMISSIVE' else 'RESTRICTIVE' end as as,
      case polcmd when 'r' then 'SELECT' when 'a' then 'INSERT' when 'w' then 'UPDATE' when 'd' then 'DELETE' else 'ALL' end as for,
      array(select case r when 0 then 'public' else pg_get_userbyid(r)::text end from unnest(polroles) r order by 1) as roles,
      pg_get_expr(polqual, polrelid) as using, pg_get_expr(polwithcheck, polrelid) as "withCheck") p`;

const firing = (type: string, code: string, table: string, name: string) => `
  json_build_object('firing', ${statement(`ALTER TABLE %s %s ${type} %I`, `${table}::regclass`, `case ${code} when 'D' then 'DISABLE' when 'R' then 'ENABLE REPLICA' when 'A' then 'ENABLE ALWAYS' end`, name)})`;

const TRIGGERS_AND_RULES = `
  select 'pg_trigger'::regclass as class, oid, 0 as sub, tgrelid as rel, 'others' as kind, tgname as name,
    ${id('pg_trigger', 'nullif(tgparentid, 0)')} as "sourceId", pg_get_triggerdef(oid) as definition,
    ${firing('TRIGGER', 'tgenabled', 'tgrelid', 'tgname')} as extras
  from pg_trigger where not tgisinternal
  union all
  select 'pg_rewrite'::regclass, oid, 0, ev_class, 'others', rulename, null, pg_get_ruledef(oid),
    ${firing('RULE', 'ev_enabled', 'ev_class', 'rulename')}
  from pg_rewrite where rulename <> '_RETURN'`;

const STATISTICS = `
  select 'pg_statistic_ext'::regclass as class, oid, 0 as sub, stxrelid as rel, 'others' as kind, stxname as name,
    pg_get_statisticsobjdef(oid) as definition,
    json_build_object(
      'owner', format('ALTER STATISTICS %s.%I OWNER TO %s', stxnamespace::regnamespace, stxname, stxowner::regrole),
      'statistics target', ${statement('ALTER STATISTICS %s.%I SET STATISTICS %s', 'stxnamespace::regnamespace', 'stxname', 'nullif(stxstattarget, -1)')}
    ) as extras
  from pg_statistic_ext`;

// Whatever else there is, of any kind: functions, domains, collations, casts, a publication's tables and so on.
const THE_REST = `
  select classid::regclass as class, objid as oid, 0 as sub, 'others' as kind, null as name,
    max(refobjid) filter (where deptype = 'a' and refclassid = 'pg_class'::regclass) as rel,
    case when classid = 'pg_type'::regclass then (select 'domain' from pg_type where oid = objid and typtype = 'd') end as noun
  from pg_depend
  where objid >= ${FIRST_USER_OID} and classid <> all ('{pg_namespace,pg_class,pg_attrdef,pg_constraint,pg_policy,pg_trigger,pg_rewrite,pg_statistic_ext}'::regclass[])
    and (classid, objid) not in (select 'pg_type'::regclass, oid from pg_type where typtype = 'e')
  group by classid, objid having not bool_or(deptype in ('i', 'e'))`;

export const OBJECTS = [
  SCHEMAS,
  RELATIONS,
  COLUMNS,
  ENUMS,
  INDEXES,
  CONSTRAINTS,
  POLICIES,
  TRIGGERS_AND_RULES,
  STATISTICS,
  THE_REST,
].map(
  (objects) => `
    select o.*, concat_ws(':', class::oid, o.oid, sub) as id, ${id('pg_class', 'rel')} as "relationId",
      i.type as "objectType", i.identity as "objectName", to_regnamespace(i.schema)::oid as namespace,
      (select quote_literal(description) from pg_description where (classoid, objoid, objsubid) = (class, o.oid, sub)) as comment,
      exists (select from pg_depend where (classid, objid, deptype) = (class, o.oid, 'e')) as "inExtension"
    from (${objects}) o, pg_identify_object(class, o.oid, sub) i
    where (o.oid >= ${FIRST_USER_OID} or kind = 'schemas') and i.identity is not null order by o.oid, sub`,
);

/** `isPart` marks what Postgres keeps apart and we do not, such as a column's default or a view's query. */
export const DEPENDENCIES = `
  select concat_ws(':', classid, objid, objsubid) as id, concat_ws(':', refclassid, refobjid, refobjsubid) as "needId",
    case when classid = 'pg_attrdef'::regclass
      then (select (adrelid, adnum) = (refobjid, refobjsubid) from pg_attrdef where oid = objid)
      else deptype = 'i' end as "isPart"
  from pg_depend where objid >= ${FIRST_USER_OID} and deptype <> 'e'`;
