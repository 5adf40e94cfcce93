// The locks that a write takes before it decides.

import type { Kind } from '../../model/field-type.ts';
import { visibleFields } from '../../model/resource.ts';
import type { Link } from '../../query/row-source.ts';
import type { Condition } from '../../query/tree.ts';
import { reachesOtherRows } from '../../query/tree.ts';
import { type Builder, FIRST, LAST } from '../builder.ts';
import type { AliasedRow } from '../condition.ts';
import { aliasRow } from '../condition.ts';
import { foundInTable } from '../shapes/find-rows.ts';
import { takeTurns } from '../take-turns.ts';
import type { KeyedTable } from './parts.ts';
import { fieldsIn, OLD_ROWS, returningKey } from './parts.ts';

export type RowLock = 'key share' | 'no key update' | 'update';

/**
 * `from ... for update`, for the readable rows that match. They are locked in key order, so that two bulk writes cannot
 * deadlock, and are read with their latest values.
 *
 * A statement that waits for a lock goes on to see every other row as it was before the wait. So if `decisive`, the
 * grants that it will test, rest on other rows, a statement of its own does the waiting. Call this before anything else
 * takes a parameter.
 */
export function lockedRows(
  b: Builder,
  table: KeyedTable & { readonly ifMatch?: readonly string[] | undefined },
  where: Condition,
  row: AliasedRow,
  lock: RowLock,
  decisive: readonly Condition[],
): string {
  const { resource, key } = table;
  const order = key.length > 0 ? ` order by ${returningKey(table, row.alias)}` : '';
  const rows = (): string =>
    `from ${resource.sql} ${row.alias} where ${foundInTable(b, resource, where, row)}${order} for ${lock} of ${row.alias}`;
  // A tag is made of every field that the caller may read.
  const seen = [...fieldsIn(where), ...(table.ifMatch ? visibleFields(resource) : [])];
  const filtered = seen.map((field) => b.grants.field(field, 'read'));
  if (![where, b.grants.row(resource, 'read'), ...filtered, ...decisive].some(reachesOtherRows)) return rows();
  b.add(`select ${FIRST}(select count(*) from (select ${rows()}) x)${LAST}`);
  // A row that is locked by someone else now did not match a moment ago, and counts as having come after this write.
  return `${rows()} skip locked`;
}

export function oldRows(
  b: Builder,
  table: KeyedTable & { readonly where: Condition; readonly shape: AliasedRow['shape'] },
  lock: RowLock,
  decisive: readonly Condition[],
): string {
  const row = aliasRow(b, table.shape);
  return `${OLD_ROWS} as materialized (select ${row.alias}.* ${lockedRows(b, table, table.where, row, lock, decisive)})`;
}

/** Types whose equal values reach the compiler as one text. */
const ONE_SPELLING: readonly Kind[] = ['integer', 'bigint', 'numeric', 'uuid', 'boolean', 'enum', 'date'];

/** The same for all the conditions that ask for the same value. Two that do not may share it, and then only wait. */
function equalityName(part: Condition): string | undefined {
  if (part.kind === 'null' && !part.negated && !part.path) return part.field.name;
  if (part.kind !== 'compare' || part.operator !== '=' || part.path || typeof part.value !== 'string') return undefined;
  const { name, type } = part.field;
  if (type.dimensions === 0 && ONE_SPELLING.includes(type.kind)) return `${name}=${part.value}`;
  // A collation can ignore letter case, accents and punctuation.
  const letters = part.value
    .normalize('NFKD')
    .toUpperCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
  return type.kind === 'text' ? `${name}=${letters}` : name;
}

/**
 * Makes upserts of one row take turns, so that the second sees what the first created. A `where` of equalities locks those
 * values. Any other could mean the same as any of them, so it takes its turn with all of the table's upserts.
 */
export function lockUpsert(b: Builder, { resource }: KeyedTable, where: Condition): void {
  const names = (where.kind === 'and' ? where.parts : [where]).map(equalityName);
  takeTurns(b, resource, names.length === 0 || names.includes(undefined) ? undefined : [...new Set(names)].sort());
}

/** The same from either end of the link. Without its parent's id, it takes its turn with all of the table's links. */
export function lockLink(b: Builder, link: Link, id: readonly string[]): void {
  const { parent } = link;
  if (!parent.isNew) takeTurns(b, link.resource, parent.found ? undefined : [parent.id, id].toSorted());
}
