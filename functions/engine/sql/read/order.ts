// Sorting, and paging by key.

import { DOUBLE } from '../../model/aggregates.ts';
import { type FieldType, isSortable, TEXT } from '../../model/field-type.ts';
import { type Field, fieldAt, type Relation, visibleFields } from '../../model/resource.ts';
import { wordsSql } from '../../model/search.ts';
import { foreignCursor } from '../../query/cursor.ts';
import { scopeOf } from '../../query/parse-where.ts';
import { ALWAYS, type Reach, type Selection, type Sort } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { type AliasedRow, all, equatable, follow, onlyIf, operand, readable, visible } from '../condition.ts';
import { distance } from '../distance.ts';
import { isStored } from '../leakproof.ts';
import { asBase, baseParam, hasBase, nullTest } from '../other-types.ts';

const RANK: FieldType = { kind: 'float', sql: 'float4', dimensions: 0 };

/** Whether a relation leads to the one row that has a key. */
export function leadsToKey({ join, onward, target }: Relation): boolean {
  return !onward && target.key.length > 0 && target.key.every((field) => join.to.includes(field));
}

/** The value as an include would show it: NULL if the caller may not read it, or a row on the way to it. */
export function reached(b: Builder, { via: [relation, ...via] = [], ...end }: Reach, parent: AliasedRow): string {
  if (!relation) return operand(b, end, parent);
  const { target } = relation;
  const [row, within] = follow(b, relation, parent);
  const byKey = { resource: target, order: target.key.map((field) => ({ field, descending: false })) };
  const rows = `${target.sql} ${row.alias} where ${visible(b, target, scopeOf(relation), row, within)}`;
  return `(select ${sortValue(b, { ...end, via }, row)} from ${rows}${leadsToKey(relation) ? '' : orderBy(b, byKey, row)} limit 1)`;
}

function sortValue(b: Builder, sort: Omit<Sort, 'descending'>, row: AliasedRow): string {
  const { field, via, from, words } = sort;
  const value = reached(b, sort, row);
  const { resource }: Field = via?.[0] ? fieldAt(via[0].join.from, 0) : field;
  // Postgres may sort, or compare with a cursor, before it has tested the row's grant.
  const guarded = !from && isStored(sort) ? value : onlyIf(readable(b, resource, row), value);
  if (words !== undefined) return `ts_rank(${guarded}, (select ${wordsSql(field, b.param(words))}))`;
  return from ? distance(b, guarded, from) : guarded;
}

/** Without a key that the caller can read, ties are broken by what they can see, and a cursor counts rows. */
function hasKey({ resource }: Pick<Selection, 'resource'>, row: AliasedRow): boolean {
  return resource.key.length > 0 && resource.key.every((field) => row.grants.field(field, 'read') === ALWAYS);
}

export function orderBy(b: Builder, selection: Pick<Selection, 'resource' | 'order'>, row: AliasedRow): string {
  const terms = selection.order.map((sort) => `${sortValue(b, sort, row)}${sort.descending ? ' desc' : ''}`);
  const rest = hasKey(selection, row) ? [] : visibleFields(selection.resource);
  for (const field of rest) {
    const asText = !isSortable(field.type) || field.type.kind === 'other';
    terms.push(`${sortValue(b, { field }, row)}${asText ? '::text' : ''}`);
  }
  return terms.length > 0 ? ` order by ${terms.join(', ')}` : '';
}

/** An unguarded read can sort by what the caller may not know. Its cursor then counts rows. */
function isSecret({ order }: Selection, { disclosed }: AliasedRow): boolean {
  return (
    disclosed !== undefined &&
    order.some(({ field, via }) => via || field.derived || disclosed.field(field, 'read') !== ALWAYS)
  );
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
    const type = sort.from ? DOUBLE : sort.words !== undefined ? RANK : sort.path ? TEXT : sort.field.type;
    const sql = equatable(sortValue(b, sort, row), type);
    return {
      descending: sort.descending,
      type,
      sql: hasBase(type) ? asBase(sql) : sql,
      value: text === null ? null : hasBase(type) ? baseParam(b, text, type) : b.value(text, type),
      nullable:
        Boolean(sort.path ?? sort.via) || !sort.field.notNull || row.grants.field(sort.field, 'read') !== ALWAYS,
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
