// What a table's declared indexes can look up.
import { is, SQL } from 'drizzle-orm';
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import { constraintsOf } from '../../functions/engine/model/constraints.ts';
import type { Field, Resource } from '../../functions/engine/model/resource.ts';

interface Index {
  /** Column names in order; undefined for an expression. */
  readonly columns: readonly (string | undefined)[];
  /** Every column that it is about, inside an expression or not. */
  readonly about: readonly (string | undefined)[];
  readonly unique: boolean;
}

/** A partial index serves only some queries, and is left out. */
function indexesOf(resource: Resource): Index[] {
  const { columns, indexes, uniqueConstraints } = getTableConfig(resource.table as PgTable);
  const keys = [
    resource.key.map((field) => field.column?.name),
    ...columns.filter((column) => column.isUnique).map(({ name }) => [name]),
    ...uniqueConstraints.map((constraint) => constraint.columns.map(({ name }) => name)),
  ];
  const declared = indexes.flatMap(({ config }) => {
    const names = config.columns.map((part) => (is(part, SQL) ? undefined : (part as { name?: string }).name));
    const about = constraintsOf(resource)
      .named.get(config.name ?? '')
      ?.map((field) => field.column?.name);
    return config.where ? [] : { columns: names, about: about ?? names, unique: config.unique };
  });
  return [
    ...keys.filter((key) => key.length > 0).map((key) => ({ columns: key, about: key, unique: true })),
    ...declared,
  ];
}

/** Whether an index starts with these fields of one resource, in any order. A view has none to ask for. */
export function isIndexed(fields: readonly Field[]): boolean {
  const resource = fields[0]?.resource;
  if (!resource || resource.isView) return true;
  const names = fields.map((field) => field.column?.name);
  return indexesOf(resource).some(
    ({ columns, unique }) =>
      (unique || columns.length >= names.length) &&
      columns.slice(0, names.length).every((name) => names.includes(name)),
  );
}

export function isUnique({ resource, column }: Field): boolean {
  return resource.isView || indexesOf(resource).some(({ about, unique }) => unique && about.join() === column?.name);
}
