// What a statement really wrote, which can differ from what it was asked to. A trigger or a rule may skip a row, and a
// key may find a second row in a table that inherits from this one.

import { ApiError, validationError } from '../../errors.ts';
import type { Resource } from '../../model/resource.ts';
import { sharedId } from '../../query/row-source.ts';
import type { Builder, Check } from '../builder.ts';
import { all, column } from '../condition.ts';
import type { KeyedTable, WrittenRows } from './parts.ts';
import { hasKey, keysOf, NEW_ROWS, OLD_ROWS, returningKey, sameKey } from './parts.ts';

/**
 * A trigger that skips a row may have cancelled the write, or have done it in another way: in a child table, or as a
 * soft delete. Finding out is dear, so a write only does when it is run again with `checksSkipped`.
 */
export class Skipped extends ApiError {}

function cancelled({ name }: Resource): ApiError {
  return validationError(name, [
    { field: name, code: 'check', message: 'was cancelled by a trigger or rule in the database' },
  ]);
}

function skipped(resource: Resource): ApiError {
  const error = cancelled(resource);
  return new Skipped(error.code, error.message, error);
}

function keyArray({ key }: KeyedTable, alias: string, ...more: readonly string[]): string {
  return `array[${[...key.map((field) => `${column(field, alias)}::text`), ...more].join(', ')}]`;
}

/** An aggregate: the keys as JSON text, unless a check holds. */
function keysJson(b: Builder, key: string, checks: readonly Check[], order = ''): string {
  const json = `coalesce(json_agg(${key}${order}), '[]')::text`;
  return checks.length > 0 ? `concat(${json}, ${b.raise(...checks)})` : json;
}

/**
 * A write finds its rows by their keys, and a second row with such a key was never judged. Counting the written rows
 * would not show it, since a trigger may skip the first.
 */
export function twinCheck(table: KeyedTable): Check[] {
  if (table.resource.key.length === 0) return [];
  const key = returningKey(table, 's');
  const rows = `${table.resource.sql} s where (${key}) in (select ${returningKey(table, 'o')} from ${OLD_ROWS} o)`;
  return [[`exists(select from ${rows} group by ${key} having count(*) > 1)`, sharedId]];
}

/** The keys of the inserted rows `w`. With `checksSkipped`, `requireStored` must look for those that were skipped. */
export function insertedKeys(b: Builder, table: KeyedTable): string {
  const { resource } = table;
  const isShort = `count(*) < (select count(*) from ${NEW_ROWS})`;
  if (!b.checksSkipped) return keysJson(b, keyArray(table, 'w'), [[isShort, () => skipped(resource)]]);
  // This statement does not see its own rows. One that was there before is not this write's.
  const wasThere = `bool_or(exists(select from ${resource.sql} o where ${sameKey(table, 'o', 'n')}))`;
  // One stored row cannot answer for two that were sent.
  const isRepeated = `count(*) > count(distinct (${returningKey(table, 'n')}))`;
  const asked = keysJson(
    b,
    keyArray(table, 'n'),
    [[`${wasThere} or ${isRepeated}`, () => cancelled(resource)]],
    ' order by n."rowgate n"',
  );
  return `case when ${isShort} then (select ${asked} from ${NEW_ROWS} n) else ${keysJson(b, keyArray(table, 'w'), [])} end`;
}

/** Comes before anything is built on the new rows, such as their links. */
export function requireStored(b: Builder, created: WrittenRows): void {
  const { resource, variable } = created;
  const isLost = `not exists(select from ${resource.sql} o where ${hasKey(created, 'o', 'k.v')})`;
  const anyLost = `exists(select from jsonb_array_elements(${keysOf(variable)}) k(v) where ${isLost})`;
  b.add(`select ${b.raise([anyLost, () => cancelled(resource)])}`);
}

/** The one row that an update is about, and whether the update would change it. */
interface OneRow {
  readonly from: string;
  readonly alias: string;
  readonly changes: string;
}

/** The keys of the updated rows `w`. One row that was skipped for having its values already counts as updated. */
export function updatedKeys(b: Builder, table: KeyedTable, one: OneRow | undefined): string {
  const written = keysJson(b, keyArray(table, 'w'), []);
  if (!one) return written;
  const asked = keysJson(b, keyArray(table, one.alias), [[`bool_or(${one.changes})`, () => cancelled(table.resource)]]);
  return `case when count(*) = 0 then (select ${asked} from ${one.from}) else ${written} end`;
}

/** Members for the JSON of a delete's variable: the number of deleted rows `w`, and what `requireGone` needs. */
export function deletedCount(b: Builder, table: KeyedTable, mustGo: boolean): string {
  const isShort: Check = [`count(*) < (select count(*) from ${OLD_ROWS})`, () => skipped(table.resource)];
  const count = `'"count":', count(*), ${b.raise(...(mustGo && !b.checksSkipped ? [isShort] : []))}`;
  if (!mustGo || !b.checksSkipped) return count;
  return `${count}, ',"old":', (select ${keysJson(b, keyArray(table, 'o', 'md5(row(o.*)::text)'), [])} from ${OLD_ROWS} o)`;
}

/** A row that is still there must at least have changed, as a soft delete changes it. */
export function requireGone(b: Builder, deleted: WrittenRows): void {
  const { resource, key, variable } = deleted;
  const same = all(hasKey(deleted, 'o', 'k.v'), `md5(row(o.*)::text) = k.v ->> ${key.length}`);
  const stayed = `exists(select from json_array_elements(current_setting(${variable})::json -> 'old') k(v), ${resource.sql} o where ${same})`;
  b.add(`select ${b.raise([stayed, () => cancelled(resource)])}`);
}
