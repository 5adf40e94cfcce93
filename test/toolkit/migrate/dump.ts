// All that a database holds, as sorted lines. It shares nothing with the migration's own reading of the catalog.
const CATALOG = `
  with relations as (select * from pg_class where relnamespace::regnamespace::text !~ '^(pg_|information_schema)')
  select concat_ws(' ', oid::regclass, relkind, relowner::regrole, reloptions, relrowsecurity, relforcerowsecurity,
      relreplident, relispopulated, pg_get_expr(relpartbound, oid), obj_description(oid, 'pg_class'),
      array(select a::text from unnest(coalesce(relacl, acldefault('r', relowner))) a order by 1),
      array(select inhparent::regclass from pg_inherits where inhrelid = oid), pg_get_viewdef(oid), pg_get_indexdef(oid),
      array(select attname from pg_attribute where attrelid = oid and attnum > 0 and not attisdropped and relkind not in ('i', 'I') order by attnum)) as line
    from relations
  union all select concat_ws(' ', attrelid::regclass, case when relkind in ('i', 'I') then attnum::text else attname end,
      format_type(atttypid, atttypmod), attcollation::regcollation,
      attnotnull, attidentity, attgenerated, attstorage, attcompression, attstattarget, attacl, pg_get_expr(adbin, adrelid),
      array(select o from unnest(attoptions) o where o like 'n_distinct%'), col_description(attrelid, attnum))
    from pg_attribute join relations r on r.oid = attrelid left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
    where attnum > 0 and not attisdropped
  union all select concat_ws(' ', indexrelid::regclass, indisclustered, indisreplident, indisvalid)
    from pg_index join relations r on r.oid = indexrelid
  union all select concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint'))
    from pg_constraint k join relations r on r.oid = conrelid where contype <> 'n'
  union all select concat_ws(' ', pg_get_triggerdef(oid), tgenabled, obj_description(oid, 'pg_trigger')) from pg_trigger where not tgisinternal
  union all select concat_ws(' ', pg_get_ruledef(w.oid), ev_enabled) from pg_rewrite w join relations r on r.oid = ev_class
  union all select concat_ws(' ', pg_get_statisticsobjdef(oid), stxstattarget, obj_description(oid, 'pg_statistic_ext')) from pg_statistic_ext
  union all select p::text from pg_policies p
  union all select concat_ws(' ', polname, obj_description(oid, 'pg_policy')) from pg_policy
  union all select concat_ws(' ', seqrelid::regclass, seqtypid::regtype, seqstart, seqincrement, seqmin, seqmax, seqcycle) from pg_sequence
  union all select concat_ws(' ', oid::regtype, typacl, obj_description(oid, 'pg_type'),
      array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder))
    from pg_type t where typtype in ('e', 'd') and oid >= 16384
  union all select oid::regprocedure::text from pg_proc where oid >= 16384`;

/** `query` runs as the owner of every table. */
export async function dump(query): Promise<string[]> {
  const lines = await query(`begin; set local jit = off; ${CATALOG}`);
  const tables = await query(
    `select oid::regclass::text as name, relforcerowsecurity as "isForced" from pg_class
     where oid >= 16384 and relkind in ('r', 'm') and relispopulated`,
  );
  const unforce = tables
    .filter((it) => it.isForced)
    .map(({ name }) => `alter table ${name} no force row level security;`);
  const rows = tables.map(({ name }) => `select tableoid::regclass || to_jsonb(t)::text as line from only ${name} t`);
  lines.push(...(await query(unforce.join('') + rows.join(' union all '))));
  await query('rollback');
  return lines.map(({ line }) => line).sort();
}
