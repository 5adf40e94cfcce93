// What a table's declared indexes can do. A view has none, and an index that the schema does not declare is unknown.
import { is, SQL } from 'drizzle-orm';
import { getTableConfig, type IndexedColumn, type PgTable } from 'drizzle-orm/pg-core';
import { columnsIn, fieldsByColumn } from './constraints.ts';
import type { Field, Resource } from './resource.ts';

export interface Index {
  /** In order, and undefined for an expression. */
  readonly fields: readonly (Field | undefined)[];
  /** Every field that it is about, inside an expression or not. */
  readonly about: readonly Field[];
  /** The fields whose rows it gives in the API's order, forwards or backwards. */
  readonly sorts: readonly Field[];
  readonly method: string;
  /** It has another method than B-tree, an expression or an operator class, so it is there for more than comparisons. */
  readonly isSpecial: boolean;
  readonly unique: boolean;
}

/** `.desc()` alone is DESC NULLS LAST in Drizzle, which Postgres cannot use for either ORDER BY. */
function sortsPlainly({ indexConfig }: Partial<IndexedColumn>): boolean {
  return !indexConfig?.opClass && (indexConfig?.order === 'desc') === (indexConfig?.nulls === 'first');
}

/** A partial index serves only some queries, and is left out. */
function read(resource: Resource): Index[] {
  if (resource.isView) return [];
  const { columns, indexes, uniqueConstraints } = getTableConfig(resource.table as PgTable);
  const named = (parts: readonly object[]): Field[] =>
    fieldsByColumn(
      resource,
      parts.flatMap((part) => (is(part, SQL) ? columnsIn(part) : ((part as IndexedColumn).name ?? []))),
    );
  const keys = [
    resource.key,
    ...columns.filter((column) => column.isUnique).map((column) => named([column])),
    ...uniqueConstraints.map((constraint) => named(constraint.columns)),
  ].map((fields): Index => ({ fields, about: fields, sorts: fields, method: 'btree', isSpecial: false, unique: true }));
  const declared = indexes.flatMap(({ config: { columns: parts, method = 'btree', unique, where } }): Index[] => {
    const plain = parts.filter((part) => !is(part, SQL)) as Partial<IndexedColumn>[];
    const fields = parts.map((part) => (is(part, SQL) ? undefined : named([part])[0]));
    const sorts = method === 'btree' ? named(plain.filter(sortsPlainly)) : [];
    const isSpecial = method !== 'btree' || plain.length < parts.length || plain.some((it) => it.indexConfig?.opClass);
    return where ? [] : [{ fields, about: named(parts), sorts, method, isSpecial, unique }];
  });
  return [...keys.filter(({ fields }) => fields.length > 0), ...declared];
}

const cache = new WeakMap<Resource, readonly Index[]>();

export function indexesOf(resource: Resource): readonly Index[] {
  const indexes = cache.get(resource) ?? read(resource);
  cache.set(resource, indexes);
  return indexes;
}

/** The indexes in which nothing but `fixed` fields come before this one. */
function leadingTo(field: Field, fixed: readonly Field[]): Index[] {
  return indexesOf(field.resource).filter(({ fields }) => {
    const at = fields.indexOf(field);
    return at >= 0 && fields.slice(0, at).every((before) => before && fixed.includes(before));
  });
}

/** Whether an index can find the rows with a value of the field, given values for the `fixed` fields. */
export function canLookUp(field: Field, fixed: readonly Field[] = []): boolean {
  return leadingTo(field, fixed).some(({ method }) => method === 'btree' || method === 'hash');
}

/**
 * Whether an index gives rows in the field's order, among those with one value for each of the `fixed` fields. With
 * `among`, the index must have one of those fields before this one.
 */
export function canSort(field: Field, fixed: readonly Field[], among?: readonly Field[]): boolean {
  return leadingTo(field, fixed).some(
    ({ fields, sorts }) =>
      sorts.includes(field) && (among?.some((one) => fields.slice(0, fields.indexOf(field)).includes(one)) ?? true),
  );
}

/** Whether a value for each of these fields leaves at most one row. */
export function isUniqueBy(resource: Resource, given: readonly Field[]): boolean {
  return indexesOf(resource).some(({ fields, unique }) => unique && fields.every((one) => one && given.includes(one)));
}
