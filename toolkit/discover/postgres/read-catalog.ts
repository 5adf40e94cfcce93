// Reads Postgres's catalog. Partitions and what belongs to an extension are left out.
import type pg from 'pg';
import { queryOn } from '../../migrate/connect.ts';
import { pinSettings } from '../../migrate/settings.ts';
import type { Catalog, ForeignKey, Table } from '../catalog.ts';

const isUsers = (catalog: string, oid: string) => `
  n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
  and not exists (select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e')`;

const columnNames = (table: string, numbers: string) => `
  array(select attname from unnest(${numbers}) with ordinality k(number, place)
        join pg_attribute on attrelid = ${table} and attnum = k.number order by k.place)`;

const action = (code: string) => `
  case ${code} when 'r' then 'restrict' when 'c' then 'cascade' when 'n' then 'set null'
               when 'd' then 'set default' else 'no action' end`;

const SEQUENCE = `
  'name', sc.relname, 'startWith', seqstart::text, 'increment', seqincrement::text, 'minValue', seqmin::text,
  'maxValue', seqmax::text, 'cache', seqcache::text, 'cycle', seqcycle`;

// A trigger that runs before each row's insert, and whose code or arguments mention the column.
const MAY_BE_FILLED = `
  exists (select from pg_trigger g join pg_proc p on p.oid = g.tgfoid
          where g.tgrelid = any (c.oid || array(select relid::oid from pg_partition_tree(c.oid)))
            and g.tgtype & 7 = 7 and g.tgenabled <> 'D'
            and strpos(lower(concat(p.prosrc, encode(g.tgargs, 'escape'))), lower(a.attname)) > 0)`;

const COLUMNS = `
  select json_strip_nulls(json_build_object(
    'name', a.attname,
    'type', regexp_replace(format_type(a.atttypid, a.atttypmod), '\\[\\]$', ''),
    'notNull', a.attnotnull,
    'dimensions', case when t.typcategory = 'A' and t.typtype <> 'd' then greatest(a.attndims, 1) end,
    'enum', (select json_build_object('schema', nspname, 'name', typname)
             from pg_type e join pg_namespace en on en.oid = e.typnamespace
             where e.typtype = 'e' and e.oid in (t.oid, t.typelem)),
    'default', case when a.attgenerated = '' then pg_get_expr(d.adbin, d.adrelid) end,
    'filledBy', case when d.adbin is null and a.attidentity = '' and c.relkind in ('r', 'p') then
      coalesce(pg_get_expr(t.typdefaultbin, 0), case when a.attnotnull and ${MAY_BE_FILLED} then 'null' end) end,
    'generated', case when a.attgenerated <> '' then pg_get_expr(d.adbin, d.adrelid) end,
    'identity', (select json_build_object('always', a.attidentity = 'a', 'sequence', json_build_object(${SEQUENCE}))
                 from pg_depend join pg_sequence on seqrelid = objid join pg_class sc on sc.oid = seqrelid
                 where classid = 'pg_class'::regclass and refobjid = c.oid and refobjsubid = a.attnum and deptype = 'i')
  ))::jsonb || jsonb_build_object('standard', jsonb_build_object(
    'dataType', case when b.typcategory = 'A' then 'ARRAY'
                     when b.typnamespace = 'pg_catalog'::regnamespace then format_type(b.oid, null)
                     else 'USER-DEFINED' end,
    'length', information_schema._pg_char_max_length(b.oid, modifier),
    'precision', information_schema._pg_numeric_precision(b.oid, modifier),
    'scale', information_schema._pg_numeric_scale(b.oid, modifier)))
  from pg_attribute a
  join pg_type t on t.oid = a.atttypid
  join pg_type b on b.oid = case when t.typtype = 'd' then t.typbasetype else t.oid end
  cross join lateral (select case when t.typtype = 'd' then t.typtypmod else a.atttypmod end) m(modifier)
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
  order by a.attnum`;

const keys = (type: 'p' | 'u') => `
  select json_build_object('name', conname, 'columns', ${columnNames('c.oid', 'conkey')},
                           'nullsNotDistinct', pg_get_constraintdef(oid) like 'UNIQUE NULLS NOT DISTINCT%')
  from pg_constraint where conrelid = c.oid and contype = '${type}' order by conname`;

const FOREIGN_KEYS = `
  select json_build_object(
    'name', conname, 'columns', ${columnNames('conrelid', 'conkey')},
    'target', json_build_object('schema', tn.nspname, 'name', tc.relname),
    'targetColumns', ${columnNames('confrelid', 'confkey')},
    'onUpdate', ${action('confupdtype')}, 'onDelete', ${action('confdeltype')}, 'relationOnly', conrelid <> c.oid)
  from pg_constraint join pg_class tc on tc.oid = confrelid join pg_namespace tn on tn.oid = tc.relnamespace
  where contype = 'f' and not tc.relispartition
    and conrelid = any (c.oid || array(select relid::oid from pg_partition_tree(c.oid)))
  order by conrelid <> c.oid, conname`;

const INDEXES = `
  select json_strip_nulls(json_build_object(
    'name', ic.relname, 'unique', indisunique, 'method', amname,
    'where', pg_get_expr(indpred, indrelid), 'options', ic.reloptions,
    'parts', array(
      select json_build_object(
        'column', (select attname from pg_attribute where attrelid = c.oid and attnum = indkey[k]),
        'expression', case when indkey[k] = 0 then pg_get_indexdef(indexrelid, k + 1, false) end,
        'descending', indoption[k] & 1 = 1,
        'nulls', case indoption[k] & 3 when 1 then 'last' when 2 then 'first' end,
        'operatorClass', (select case when pg_opclass_is_visible(oid) then '' else opcnamespace::regnamespace || '.' end
                            || quote_ident(opcname) from pg_opclass where oid = indclass[k] and not opcdefault))
      from generate_series(0, indnkeyatts - 1) k order by k)))
  from pg_index join pg_class ic on ic.oid = indexrelid join pg_am am on am.oid = ic.relam
  where indrelid = c.oid
    and not exists (select from pg_constraint where conrelid = c.oid and conindid = indexrelid and contype in ('p', 'u', 'x'))
  order by ic.relname`;

const CHECKS = `
  select json_build_object('name', conname, 'expression', pg_get_expr(conbin, conrelid))
  from pg_constraint where conrelid = c.oid and contype = 'c' order by conname`;

const ROW_POLICIES = `
  select json_strip_nulls(json_build_object('name', policyname, 'as', lower(permissive), 'for', lower(cmd),
                                            'to', roles, 'using', qual, 'withCheck', with_check))
  from pg_policies where schemaname = n.nspname and tablename = c.relname order by policyname`;

const TABLES = `
  select n.nspname as schema, c.relname as name,
    case c.relkind when 'v' then 'view' when 'm' then 'materialized view' else 'table' end as kind,
    array(${COLUMNS}) as columns, (${keys('p')}) as "primaryKey", array(${keys('u')}) as uniques,
    array(${FOREIGN_KEYS}) as "foreignKeys", array(${INDEXES}) as indexes, array(${CHECKS}) as checks,
    array(select rulename::text from pg_rewrite where ev_class = c.oid and c.relkind in ('r', 'p') order by 1) as rules,
    array(select inhrelid::regclass::text from pg_inherits where inhparent = c.oid and c.relkind = 'r' order by 1) as heirs,
    c.relrowsecurity as "rowSecurity", array(${ROW_POLICIES}) as "rowPolicies",
    case when c.relkind in ('v', 'm') then json_build_object(
      'definition', pg_get_viewdef(c.oid, true), 'options', coalesce(c.reloptions, '{}'), 'populated', c.relispopulated)
    end as view
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'v', 'm') and not c.relispartition and ${isUsers('pg_class', 'c.oid')}
    and c.relname <> '__drizzle_migrations'
  order by n.nspname, c.relname`;

const ENUMS = `
  select n.nspname as schema, t.typname as name,
    array(select enumlabel::text from pg_enum where enumtypid = t.oid order by enumsortorder) as values
  from pg_type t join pg_namespace n on n.oid = t.typnamespace
  where t.typtype = 'e' and n.nspname !~ '^pg_' order by 1, 2`;

const SEQUENCES = `
  select json_build_object('schema', n.nspname, ${SEQUENCE}) as sequence
  from pg_sequence join pg_class sc on sc.oid = seqrelid join pg_namespace n on n.oid = sc.relnamespace
  where ${isUsers('pg_class', 'sc.oid')}
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = seqrelid and deptype in ('a', 'i'))
  order by n.nspname, sc.relname`;

/** Each partition repeats a foreign key; one stands for all. */
function withoutRepeats(foreignKeys: ForeignKey[]): ForeignKey[] {
  const shape = (key: ForeignKey) => JSON.stringify([key.columns, key.target, key.targetColumns]);
  return foreignKeys.filter((key) => !key.relationOnly || key === foreignKeys.find((it) => shape(it) === shape(key)));
}

export async function readPostgresCatalog(client: pg.Client): Promise<Catalog> {
  await client.query('begin isolation level repeatable read read only');
  const current = await client.query<{ schema: string }>(`select coalesce(current_schema(), 'public') as schema`);
  // So the SQL is printed as a migration reads it, with every schema but `public` spelled out.
  await pinSettings(queryOn(client));
  const tables = await client.query<Table>(TABLES);
  const enums = await client.query<Catalog['enums'][number]>(ENUMS);
  const sequences = await client.query<{ sequence: Catalog['sequences'][number] }>(SEQUENCES);
  await client.query('commit');
  return {
    dialect: 'postgresql',
    defaultSchema: current.rows[0]?.schema ?? 'public',
    tables: tables.rows.map((table) => ({
      ...table,
      primaryKey: table.primaryKey ?? undefined,
      view: table.view ?? undefined,
      foreignKeys: withoutRepeats(table.foreignKeys),
    })),
    enums: enums.rows,
    sequences: sequences.rows.map((row) => row.sequence),
  };
}
