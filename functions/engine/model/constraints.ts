// A table's declared constraints in terms of its fields, read on first use.
import { Column, is, SQL } from 'drizzle-orm';
import { getTableConfig, type PgTable } from 'drizzle-orm/pg-core';
import type { Field, Join, Resource } from './resource.ts';

export interface ForeignKey {
  readonly fields: readonly Field[];
  readonly table: object;
  /** Names of the referenced columns. */
  readonly columns: readonly string[];
  readonly cascades: boolean;
}

export interface Constraints {
  readonly foreignKeys: readonly ForeignKey[];
  /** The fields that each named check or index is about. */
  readonly named: ReadonlyMap<string, readonly Field[]>;
}

export function fieldsByColumn(resource: Resource, names: readonly string[]): Field[] {
  const fields = [...resource.fields.values()];
  return [...new Set(names)].flatMap((name) => fields.find((field) => field.column?.name === name) ?? []);
}

export function columnsIn(chunk: unknown): string[] {
  if (is(chunk, SQL)) return chunk.queryChunks.flatMap(columnsIn);
  return is(chunk, Column) ? [chunk.name] : [];
}

function read(resource: Resource): Constraints {
  if (resource.isView) return { foreignKeys: [], named: new Map() };
  const { foreignKeys, checks, indexes } = getTableConfig(resource.table as PgTable);
  const named = new Map(checks.map((check) => [check.name, fieldsByColumn(resource, columnsIn(check.value))]));
  for (const { config } of indexes) {
    const names = config.columns.flatMap((part) => (is(part, SQL) ? columnsIn(part) : ((part as Column).name ?? [])));
    if (config.name) named.set(config.name, fieldsByColumn(resource, names));
  }
  return {
    named,
    foreignKeys: foreignKeys.map((key) => {
      const { columns, foreignTable, foreignColumns } = key.reference();
      return {
        fields: fieldsByColumn(resource, columns.flatMap(columnsIn)),
        table: foreignTable,
        columns: foreignColumns.flatMap(columnsIn),
        cascades: key.onDelete === 'cascade',
      };
    }),
  };
}

const cache = new WeakMap<Resource, Constraints>();

export function constraintsOf(resource: Resource): Constraints {
  const constraints = cache.get(resource) ?? read(resource);
  cache.set(resource, constraints);
  return constraints;
}

/** The foreign key that leads along the join, if one is declared. */
export function foreignKeyOf({ from, to, target }: Join): ForeignKey | undefined {
  const source = from[0]?.resource;
  return (source ? constraintsOf(source).foreignKeys : []).find(
    (key) =>
      key.table === target.table &&
      key.fields.length === from.length &&
      from.every((field, i) => key.columns[key.fields.indexOf(field)] === to[i]?.column?.name),
  );
}
