// The names of the tables and views among a schema's exports.
import { is } from 'drizzle-orm';
import {
  getMaterializedViewConfig,
  getTableConfig,
  getViewConfig,
  PgMaterializedView,
  PgTable,
  PgView,
} from 'drizzle-orm/pg-core';

export interface RelationName {
  readonly schema: string;
  readonly name: string;
}

function configOf(value: unknown): { schema?: string | undefined; name: string } | undefined {
  if (is(value, PgTable)) return getTableConfig(value);
  if (is(value, PgView)) return getViewConfig(value);
  return is(value, PgMaterializedView) ? getMaterializedViewConfig(value) : undefined;
}

export function declaredRelations(values: readonly unknown[]): RelationName[] {
  return values.flatMap((value) => configOf(value) ?? []).map(({ schema = 'public', name }) => ({ schema, name }));
}
