// The fields of a resource that name a row of another: its foreign keys, and the keys of to-one relations without one.

import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import { constraintsOf, fieldsByColumn, foreignKeyOf } from './constraints.ts';
import type { Field, Join, Model, Relation, Resource } from './resource.ts';
import { sameFields } from './resource.ts';

export interface Reference {
  readonly fields: readonly Field[];
  /**
   * To the row that they name. There are several if relations to different tables share the fields, and none if the
   * table is no resource.
   */
  readonly joins: readonly Join[];
}

function isKeyOf({ key }: Resource, fields: readonly Field[]): boolean {
  return key.length > 0 && key.length === fields.length && key.every((field) => fields.includes(field));
}

/** 2 for the primary key, 1 for other fields that are declared unique, and otherwise 0. */
function uniqueness(resource: Resource, fields: readonly Field[]): number {
  if (isKeyOf(resource, fields)) return 2;
  if (resource.isView) return 0;
  const { columns, indexes, uniqueConstraints } = getTableConfig(resource.table as PgTable);
  const unique = [
    ...columns.flatMap((column) => (column.isUnique ? [[column]] : [])),
    ...uniqueConstraints.map((constraint) => constraint.columns),
    ...indexes.flatMap(({ config }) => (config.unique ? [config.columns] : [])),
  ];
  const isAmong = (part: object): boolean => 'name' in part && fields.some(({ column }) => column?.name === part.name);
  return unique.some((parts) => parts.every(isAmong)) ? 1 : 0;
}

/** A to-one relation that has no foreign key, as a join from the side that holds its key. */
function undeclaredKey(source: Resource, { many, onward, join, target, where }: Relation): Join | undefined {
  const reverse = { from: join.to, to: join.from, target: source };
  if (many || onward || foreignKeyOf(join) || foreignKeyOf(reverse)) return undefined;
  // With a `where`, only some of the target's rows mean this table by their key.
  if (isKeyOf(source, join.from) && !isKeyOf(target, join.to)) return where ? undefined : reverse;
  // If each side had to name the other, neither row could be made first. So only the less unique one holds a key.
  const isMutual = [...target.relations.values()].some(
    (other) => !other.many && sameFields(other.join.from, join.to) && sameFields(other.join.to, join.from),
  );
  return isMutual && uniqueness(source, join.from) >= uniqueness(target, join.to) ? undefined : join;
}

export function referencesOf({ resources }: Model, resource: Resource): Reference[] {
  const all = [...resources.values()];
  const references: { fields: readonly Field[]; joins: Join[] }[] = [];
  const joins = all.flatMap((source) =>
    [...source.relations.values()].flatMap((relation) => undeclaredKey(source, relation) ?? []),
  );
  for (const join of joins.filter(({ from }) => from[0]?.resource === resource)) {
    const shared = references.find(({ fields }) => sameFields(fields, join.from));
    if (!shared) references.push({ fields: join.from, joins: [join] });
    else if (!shared.joins.some(({ to }) => sameFields(to, join.to))) shared.joins.push(join);
  }
  const declared = constraintsOf(resource).foreignKeys.map(({ fields, table, columns }) => {
    const target = all.find((other) => other.table === table);
    return { fields, joins: target ? [{ from: fields, to: fieldsByColumn(target, columns), target }] : [] };
  });
  return [...declared, ...references];
}
