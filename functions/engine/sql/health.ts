// What `/health` asks of the database, beyond a guest's stamp.
import { ApiError } from '../errors.ts';
import { arrayText } from '../model/postgres-text.ts';
import type { Model } from '../model/resource.ts';
import type { Builder } from './builder.ts';

function noTables(): ApiError {
  return new ApiError(
    'MISCONFIGURED',
    "The database has none of the schema's tables, or its user may read none. Run `rowgate migrate`.",
  );
}

export function checkTables(b: Builder, { engineTables: { sessions, roleAssignments }, resources }: Model): void {
  // The stamp of a caller with a token reads these too.
  if (sessions) b.add(`select id, user_id from ${sessions.sql} limit 0`);
  if (roleAssignments) b.add(`select user_id, role from ${roleAssignments.sql} limit 0`);
  // One missing table fails only its own requests, which is no reason to take the whole API out of service.
  const names = [...resources.values()].flatMap(({ purpose, sql }) => (purpose ? [] : sql));
  const tables = `unnest(${b.param(arrayText(names))}::text[]) t`;
  const found = `exists(select from ${tables} where has_any_column_privilege(to_regclass(t), 'select'))`;
  b.add(`select ${b.raise([`${names.length > 0} and not ${found}`, noTables])}`);
}

/** Gives the names of up to 20 declared tables and columns that are missing or unreadable, or null. It reads no row. */
export function findMissing(b: Builder, { engineTables, resources }: Model): void {
  const fields = [...new Set([...resources.values(), ...Object.values(engineTables)])].flatMap((resource) => [
    ...resource.fields.values(),
  ]);
  const tables = b.param(arrayText(fields.map(({ resource }) => resource.sql)));
  const columns = b.param(arrayText(fields.map(({ sql }) => sql)));
  b.add(`select string_agg(name, ', ') from (
    select distinct case when readable then t || '.' || c else t end as name
    from unnest(${tables}::text[], ${columns}::text[]) declared(t, c), to_regclass(t) id,
      has_any_column_privilege(id, 'select') readable
    where readable is not true
      or (select attnum from pg_attribute where attrelid = id and attname = (parse_ident(c))[1]::name) is null
    order by 1 limit 20
  ) missing`);
}
