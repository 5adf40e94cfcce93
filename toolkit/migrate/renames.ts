// `schema/renames.ts`: which tables and columns are old ones under a new name.
import { relative } from 'node:path';
import { z } from 'zod';
import { loadModule } from '../load-app.ts';
import { type Query, quoteTable } from './connect.ts';
import { fileBeside } from './steps.ts';

type TableId = readonly [schema: string, table: string];
type ColumnId = readonly [schema: string, table: string, column: string];

/** The shape of drizzle-kit's hints. A column is named by its table's new name. */
export type Rename =
  | { readonly type: 'rename'; readonly kind: 'table'; readonly from: TableId; readonly to: TableId }
  | { readonly type: 'rename'; readonly kind: 'column'; readonly from: ColumnId; readonly to: ColumnId };

const tableName = z.string().regex(/^([^.]+\.)?[^.]+$/);
const declaration = z.strictObject({
  tables: z.record(tableName, tableName).default({}),
  columns: z.record(z.string().regex(/^([^.]+\.){1,2}[^.]+$/), z.string().regex(/^[^.]+$/)).default({}),
});

const tableId = (name: string) => ['public', ...name.split('.')].slice(-2) as unknown as TableId;
const columnId = (name: string) => ['public', ...name.split('.')].slice(-3) as unknown as ColumnId;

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
    ([from, to]): Rename => ({ type: 'rename', kind: 'table', from: tableId(from), to: tableId(to) }),
  );
  const columns = Object.entries(data.columns).map(([name, to]): Rename => {
    const from = columnId(name);
    return { type: 'rename', kind: 'column', from, to: [from[0], from[1], to] };
  });
  return [...tables, ...columns];
}

/** The name that a table or a column has before the renames are applied. */
export function formerName<Id extends TableId | ColumnId>(renames: readonly Rename[], id: Id): Id {
  const sourceOf = (parts: readonly string[]) => renames.find(({ to }) => to.join('\0') === parts.join('\0'))?.from;
  const table = id.slice(0, 2);
  return [...(sourceOf(table) ?? table), ...(sourceOf(id) ?? id).slice(2)] as unknown as Id;
}

/** Those that this database has yet to apply, so that a declaration can stay in the file. */
export async function pendingRenames(query: Query, renames: readonly Rename[]): Promise<Rename[]> {
  const pending: Rename[] = [];
  async function exists(id: TableId | ColumnId): Promise<boolean> {
    const [schema, table] = formerName(pending, [id[0], id[1]] as const);
    const rows = await query(
      'select from pg_attribute where attrelid = to_regclass($1) and attname = coalesce($2, attname) limit 1',
      [quoteTable(schema, table), id[2] ?? null],
    );
    return rows.length > 0;
  }
  for (const rename of renames) if ((await exists(rename.from)) && !(await exists(rename.to))) pending.push(rename);
  return pending;
}
