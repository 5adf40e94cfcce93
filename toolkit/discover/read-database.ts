// From a URL to what the database holds.
import type { Blueprint } from './blueprint.ts';
import { type Catalog, type Table, withinSchema } from './catalog.ts';
import { dialectOf, withMysql, withPostgres } from './connect.ts';
import { convertMysqlCatalog } from './mysql/convert-catalog.ts';
import { type MysqlCatalog, readMysqlCatalog } from './mysql/read-catalog.ts';
import { nameResources } from './name-resources.ts';
import { readPostgresCatalog } from './postgres/read-catalog.ts';

export interface SchemaScope {
  /** The schema to read: by default Postgres's current schema, or the database in a MySQL URL. */
  schema?: string;
  /** Read every schema but the system's own. */
  all?: boolean;
}

/** Holds at least the schemas in scope. */
export async function readCatalog(url: string, scope: SchemaScope): Promise<Catalog> {
  if (dialectOf(url) === 'mysql') return withMysql(url, (connection) => readMysqlCatalog(connection, scope));
  const catalog = await withPostgres(url, readPostgresCatalog);
  return { ...catalog, defaultSchema: scope.schema ?? catalog.defaultSchema };
}

/** What will get in the way of requests. */
function warningsOf({ name, view, primaryKey, rules = [], heirs = [] }: Table): string[] {
  const problems = [
    view?.populated === false && 'the materialized view cannot be read until it is refreshed',
    ...rules.map(
      (rule) =>
        `the rule ${rule} will fail the writes that it applies to, unless it is an unconditional INSTEAD with RETURNING. Replace it with a trigger`,
    ),
    primaryKey &&
      heirs.length > 0 &&
      `its rows include those of ${heirs.join(', ')}, where its primary key does not hold. An id that two rows share will be refused`,
  ];
  return problems.flatMap((problem) => (problem ? `${name}: ${problem}` : []));
}

/** A Postgres catalog as it is; for a MySQL one, its Postgres counterpart and what that leaves out. */
export function inPostgres(catalog: Catalog): { catalog: Catalog; warnings: string[] } {
  if (catalog.dialect === 'mysql') return convertMysqlCatalog(catalog as MysqlCatalog);
  return { catalog, warnings: catalog.tables.flatMap(warningsOf) };
}

export async function readBlueprint(
  url: string,
  scope: SchemaScope,
): Promise<{ blueprint: Blueprint; warnings: string[] }> {
  const whole = await readCatalog(url, scope);
  const { catalog, warnings } = inPostgres(scope.all ? whole : withinSchema(whole, whole.defaultSchema));
  if (catalog.tables.length === 0) {
    const others = [...new Set(whole.tables.map((table) => table.schema))].filter((it) => it !== whole.defaultSchema);
    const hint = others.length > 0 ? ` Pass --schema with one of: ${others.join(', ')}.` : '';
    throw new Error(`The schema ${whole.defaultSchema} has no tables.${hint}`);
  }
  return { blueprint: nameResources(catalog), warnings };
}
