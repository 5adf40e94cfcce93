// A read with `lock: true`. One statement locks the rows and notes their keys, and the next reads exactly those rows, so
// that it sees whatever was committed while the first one waited.
import type { Selection } from '../../query/tree.ts';
import { type Builder, FIRST, LAST, sqlType } from '../builder.ts';
import { type AliasedRow, all, column } from '../condition.ts';
import { foundInTable } from '../shapes/find-rows.ts';
import { afterCursor, orderBy } from './order.ts';

/** Gives SQL for the row's being one of those that were locked. Call it before anything else takes a parameter. */
export function lockSelected(b: Builder, selection: Selection, row: AliasedRow, limit: number): string {
  const { resource, where, skip, after } = selection;
  const key = resource.key.map((field) => column(field, row.alias));
  const variable = b.variable();
  const found = all(foundInTable(b, resource, where, row), afterCursor(b, selection, row));
  const bounds = `limit ${limit} offset ${b.param(String(skip + (after?.skip ?? 0)))}::int8`;
  const rows = `select array[${key.map((part) => `${part}::text`)}] as key from ${resource.sql} ${row.alias} where ${found}${orderBy(b, selection, row)} ${bounds} for no key update of ${row.alias}`;
  const keys = `(select coalesce(json_agg(x.key), '[]')::text from (${rows}) x)`;
  b.add(`select ${FIRST}set_config(${variable}, ${keys}, true) is null${LAST}`);
  const parts = resource.key.map((field, i) => `(k.v ->> ${i})::${sqlType(field.type)}`);
  return `(${key}) in (select ${parts} from jsonb_array_elements(current_setting(${variable})::jsonb) k(v))`;
}
