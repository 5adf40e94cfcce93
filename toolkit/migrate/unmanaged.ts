// The objects that a schema says are not Rowgate's to create, change or drop.
import { is } from 'drizzle-orm';
import {
  getMaterializedViewConfig,
  getViewConfig,
  PgMaterializedView,
  PgSchema,
  PgTable,
  PgView,
} from 'drizzle-orm/pg-core';
import { z } from 'zod';
import type { Exports } from '../load-app.ts';
import { showName } from './catalog/objects.ts';

export type IsUnmanaged = (object: { schema?: string; table?: string | undefined; name: string }) => boolean;

/** What Drizzle's own `.existing()` marks. */
function existingView(value: unknown): string[] {
  const materialized = is(value, PgMaterializedView) ? getMaterializedViewConfig(value) : undefined;
  const view = is(value, PgView) ? getViewConfig(value) : materialized;
  return view?.isExisting ? [showName(view)] : [];
}

export function readUnmanaged(exports: Exports, shown: string): IsUnmanaged {
  const { unmanaged = [] } = exports;
  const { data: listed } = z.array(z.string().min(1)).safeParse(is(unmanaged, PgTable) ? [] : unmanaged);
  if (!listed)
    throw new Error(`${shown} must export unmanaged as a list of names, such as ['audit', 'notes.by_hand'].`);
  const schemas = Object.values(exports).flatMap((it) => (is(it, PgSchema) && it.isExisting ? it.schemaName : []));
  const names = [...listed, ...Object.values(exports).flatMap(existingView), '*__drizzle_migrations'];
  const escaped = names.map((name) => name.replace(/[\\^$.+?()[\]{}|]/g, '\\$&').replaceAll('*', '.*'));
  const pattern = new RegExp(`^(public\\.)?(${escaped.join('|')})$`, 's');
  // A table's name covers its parts.
  return ({ schema, table, name }) =>
    schemas.includes(schema ?? name) ||
    [
      [schema, table, name],
      [schema, table ?? name],
    ].some((parts) => pattern.test(parts.filter(Boolean).join('.')));
}
