// `schema/renames.ts`: which tables and columns are old ones under a new name.
import { relative } from 'node:path';
import { z } from 'zod';
import { loadModule } from '../load-app.ts';
import { type Catalog, keyOf, type Stored, showName } from './catalog/objects.ts';
import { quoteName } from './connect.ts';
import { alterTable, type Change, quote } from './plan/statements.ts';
import { fileBeside } from './steps.ts';

/** A column is named by its table's new name. */
export interface Rename {
  readonly kind: 'tables' | 'columns';
  readonly from: Pick<Stored, 'schema' | 'table' | 'name'>;
  readonly to: Rename['from'];
}

const tableName = z.string().regex(/^([^.]+\.)?[^.]+$/);
const declaration = z.strictObject({
  tables: z.record(tableName, tableName).default({}),
  columns: z.record(z.string().regex(/^([^.]+\.){1,2}[^.]+$/), z.string().regex(/^[^.]+$/)).default({}),
});

function readName(text: string, kind: Rename['kind']): Rename['from'] {
  const parts = text.split('.');
  const name = parts.pop() ?? '';
  const table = kind === 'columns' ? parts.pop() : undefined;
  return { schema: parts.pop() ?? 'public', table, name };
}

export async function loadRenames(schemaFile: string): Promise<Rename[]> {
  const file = fileBeside(schemaFile, 'renames');
  if (!file) return [];
  const { data, error } = declaration.safeParse((await loadModule(file)).default);
  if (error) {
    const [issue] = error.issues;
    throw new Error(
      `${relative('.', file)}: ${[...(issue?.path ?? []), issue?.message].join(': ')}. It must default-export { tables: { old: 'new' }, columns: { 'table.old': 'new' } }.`,
    );
  }
  const tables = Object.entries(data.tables).map(
    ([from, to]): Rename => ({ kind: 'tables', from: readName(from, 'tables'), to: readName(to, 'tables') }),
  );
  const columns = Object.entries(data.columns).map(([text, name]): Rename => {
    const from = readName(text, 'columns');
    return { kind: 'columns', from, to: { ...from, name } };
  });
  return [...tables, ...columns];
}

function renameStatements({ kind, from, to }: Rename): string[] {
  if (kind === 'columns') return [`${alterTable(from)} RENAME COLUMN ${quote(from.name)} TO ${quote(to.name)}`];
  return [
    from.name !== to.name && `ALTER TABLE ${quoteName(from.schema, from.name)} RENAME TO ${quote(to.name)}`,
    from.schema !== to.schema && `ALTER TABLE ${quoteName(from.schema, to.name)} SET SCHEMA ${quote(to.schema)}`,
  ].filter((statement) => statement !== false);
}

function renameInCatalog(object: Stored, catalog: Catalog, to: Rename['to']): void {
  for (const it of catalog.objects) {
    if (it.relation === object) Object.assign(it, { schema: to.schema, table: to.name });
    else if (it.owner?.relation === object) it.schema = to.schema;
    else if (it.source === object && it.kind === 'columns') renameInCatalog(it, catalog, { ...it, name: to.name });
  }
  Object.assign(object, { schema: to.schema, name: to.name });
}

/**
 * Plans the renames that this database has yet to apply, so that a declaration can stay in the file. The catalog takes
 * the new names.
 */
export function planRenames(catalog: Catalog, renames: readonly Rename[], declared: ReadonlySet<string>): Change[] {
  return renames.flatMap((rename) => {
    const { kind, from, to } = rename;
    const find = (name: Rename['from']) => catalog.objects.find((it) => keyOf(it.kind, it) === keyOf(kind, name));
    const object = find(from);
    // An inherited column is renamed with its source.
    if (!object || object.source || find(to) || !declared.has(keyOf(kind, to))) return [];
    renameInCatalog(object, catalog, to);
    return {
      says: `Renamed ${object.noun} ${showName(from)} to ${showName(to)}`,
      sql: renameStatements(rename),
    };
  });
}
