// What an app's schema files declare, in drizzle-kit's terms.
import { relative } from 'node:path';
import { generateDrizzleJson } from 'drizzle-kit/api-postgres';
import { is, SQL } from 'drizzle-orm';
import { getTableConfig, PgDialect, PgTable } from 'drizzle-orm/pg-core';
import { fitName } from '../discover/sql-text.ts';
import { type Exports, loadModule } from '../load-app.ts';
import { type Kind, keyOf } from './catalog/objects.ts';
import { loadRenames, type Rename } from './renames.ts';
import { type IsUnmanaged, readUnmanaged } from './unmanaged.ts';

type Snapshot = Awaited<ReturnType<typeof generateDrizzleJson>>;
export type Entity<K extends Kind = Kind> = Extract<Snapshot['ddl'][number], { entityType: K }>;

export interface DeclaredSchema {
  readonly entities: readonly Entity[];
  readonly isUnmanaged: IsUnmanaged;
  /** The Postgres schemas that it names. No other is compared or changed. */
  readonly namespaces: readonly string[];
  readonly renames: readonly Rename[];
}

/** drizzle-kit prints a mistake such as a duplicate name and ends the process, which `rowgate dev` must survive. */
async function snapshotOf(exports: Exports, shown: string): Promise<Snapshot> {
  const { exit } = process;
  process.exit = () => {
    throw new Error(`${shown} has the mistake that drizzle-kit describes above.`);
  };
  try {
    return await generateDrizzleJson(exports);
  } finally {
    process.exit = exit;
  }
}

/** By column. drizzle-kit cuts the last cast off a default, though `now()::date` is not `now()`. */
function sqlDefaults(exports: Exports): Map<string, string> {
  const dialect = new PgDialect();
  const tables = Object.values(exports).flatMap((value) => (is(value, PgTable) ? getTableConfig(value) : []));
  return new Map(
    tables.flatMap(({ schema = 'public', name: table, columns }) =>
      columns.flatMap(({ name, default: value }) =>
        is(value, SQL) ? [[keyOf('columns', { schema, table, name }), dialect.sqlToQuery(value).sql] as const] : [],
      ),
    ),
  );
}

export async function loadDeclaredSchema(file: string): Promise<DeclaredSchema> {
  const shown = relative('.', file);
  const exports = { ...(await loadModule(file)) };
  const { ddl } = await snapshotOf(exports, shown);
  const namespaces = [
    ...new Set(ddl.flatMap((it) => (it.entityType === 'schemas' ? it.name : 'schema' in it ? it.schema : []))),
  ];
  if (namespaces.length === 0) throw new Error(`${shown} exports no tables. Export them from it, and try again.`);
  const defaults = sqlDefaults(exports);
  const entities = ddl.flatMap((it): Entity | [] => {
    if (it.entityType === 'columns') {
      const written = defaults.get(keyOf('columns', it));
      // A text column casts its default to text by itself.
      if (written && (it.type !== 'text' || written !== `${it.default}::text`)) it.default = written;
    }
    if (/^(schemas|roles|privileges|procedures)$/.test(it.entityType)) return [];
    // Postgres cuts a long name short.
    const { name, table } = it as { name: string; table?: string };
    return { ...it, name: fitName(name), ...(table && { table: fitName(table) }) } as Entity;
  });
  return {
    entities: [...namespaces.map((name): Entity => ({ entityType: 'schemas', name })), ...entities],
    isUnmanaged: readUnmanaged(exports, shown),
    namespaces,
    renames: await loadRenames(file),
  };
}
