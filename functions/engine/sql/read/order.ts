// Sorting, and paging by key.

import { type FieldType, isSortable, TEXT } from '../../model/field-type.ts';
import { visibleFields } from '../../model/resource.ts';
import { foreignCursor } from '../../query/cursor.ts';
import { ALWAYS, type Selection, type Sort } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { type AliasedRow, all, equatable, onlyIf, operand, readable } from '../condition.ts';
import { distance } from '../distance.ts';
import { isStored } from '../leakproof.ts';
import { asBase, baseParam, hasBase, nullTest } from '../other-types.ts';

const FLOAT: FieldType = { kind: 'float', sql: 'float8', dimensions: 0 };

function sortValue(b: Builder, sort: Sort, row: AliasedRow): string {
  const value = operand(b, sort, row);
  if (!sort.from && isStored(sort)) return value;
  // Postgres may sort, or compare with a cursor, before it has tested the row's grant.
  const guarded = onlyIf(readable(b, sort.field.resource, row), value);
  return sort.from ? distance(b, guarded, sort.from) : guarded;
}

/** Without a key that the caller can read, ties are broken by what they can see, and a cursor counts rows. */
function hasKey({ resource }: Selection, row: AliasedRow): boolean {
  return resource.key.length > 0 && resource.key.every((field) => row.grants.field(field, 'read') === ALWAYS);
}

export function orderBy(b: Builder, selection: Selection, row: AliasedRow): string {
  const terms = selection.order.map((sort) => `${sortValue(b, sort, row)}${sort.descending ? ' desc' : ''}`);
  const rest = hasKey(selection, row) ? [] : visibleFields(selection.resource);
  for (const field of rest) {
    const asText = !isSortable(field.type) || field.type.kind === 'other';
    terms.push(`${sortValue(b, { field, descending: false }, row)}${asText ? '::text' : ''}`);
  }
  return terms.length > 0 ? ` order by ${terms.join(', ')}` : '';
}

/** An unguarded read can sort by what the caller may not know. Its cursor then counts rows. */
function isSecret({ order }: Selection, { disclosed }: AliasedRow): boolean {
  return disclosed !== undefined && order.some(({ field }) => disclosed.field(field, 'read') !== ALWAYS);
}

/** The row's sort values at full precision, as JSON text. */
export function position(b: Builder, selection: Selection, row: AliasedRow): string {
  if (!hasKey(selection, row) || isSecret(selection, row)) return "'null'::text";
  return `to_json(array[${selection.order.map((sort) => `${sortValue(b, sort, row)}::text`).join(', ')}])::text`;
}

/** The rows that come after the cursor. Postgres sorts NULL above every value. */
export function afterCursor(b: Builder, selection: Selection, row: AliasedRow): string {
  const { order, after } = selection;
  const values = after?.values;
  if (!values) return 'true';
  // Values of the caller's choosing would find the secret ones by bisection.
  if (isSecret(selection, row)) throw foreignCursor();
  const terms = order.map((sort, i) => {
    const text = values[i] ?? null;
    const type = sort.from ? FLOAT : sort.path ? TEXT : sort.field.type;
    const sql = equatable(sortValue(b, sort, row), type);
    return {
      descending: sort.descending,
      type,
      sql: hasBase(type) ? asBase(sql) : sql,
      value: text === null ? null : hasBase(type) ? baseParam(b, text, type) : b.value(text, type),
      nullable: Boolean(sort.path) || !sort.field.notNull || row.grants.field(sort.field, 'read') !== ALWAYS,
    };
  });
  const [first] = terms;
  if (!first) return 'true';
  if (terms.every((term) => term.value !== null && !term.nullable && term.descending === first.descending)) {
    return `(${terms.map((term) => term.sql).join(', ')}) ${first.descending ? '<' : '>'} (${terms.map((term) => term.value).join(', ')})`;
  }
  const later = terms.reduceRight((tied, { descending, type, sql, value, nullable }) => {
    if (value === null) return `(${nullTest(sql, type, descending)} ${descending ? 'or' : 'and'} ${tied})`;
    const beyond = descending
      ? `${sql} < ${value}`
      : `${sql} > ${value}${nullable ? ` or ${nullTest(sql, type)}` : ''}`;
    return `(${beyond} or ${sql} = ${value} and ${tied})`;
  }, 'false');
  // Implied by the rest, but this is the part that an index can start from.
  const bounded = first.value !== null && (first.descending || !first.nullable);
  return all(bounded ? `${first.sql} ${first.descending ? '<=' : '>='} ${first.value}` : 'true', later);
}
