// `rowgate/discover`: LoopBack's discovery functions, for Postgres, MySQL and MariaDB. Each takes the database's URL
// where LoopBack had a data source. `pushFilters` reads a catalog too, for an app's drizzle.config.ts.
import { type BuiltSchema, buildSchema } from './build-schema.ts';
import type { Catalog, Table } from './catalog.ts';
import { describeModels, type ModelSchema, nameMapperOf, withRelated } from './describe-models.ts';
import {
  type DiscoveryOptions,
  describeColumns,
  describeExportedForeignKeys,
  describeForeignKeys,
  describePrimaryKey,
  describeTable,
  type ForeignKeyColumn,
  listTables,
  type ModelDefinition,
  type ModelProperty,
  type PrimaryKeyColumn,
  tableNamed,
} from './describe-tables.ts';
import { nameResources } from './name-resources.ts';
import { identifier, plural } from './names.ts';
import { inPostgres, readCatalog } from './read-database.ts';
import { isIdentifier } from './source/literals.ts';

export { type PushFilters, pushFilters } from '../migrate/push-filters.ts';
export type { PropertySchema, RelationSchema } from './describe-models.ts';
export type {
  BuiltSchema,
  DiscoveryOptions,
  ForeignKeyColumn,
  ModelDefinition,
  ModelProperty,
  ModelSchema,
  PrimaryKeyColumn,
};

function catalogFor(url: string, { owner, schema = owner, all }: DiscoveryOptions): Promise<Catalog> {
  return readCatalog(url, { schema, all });
}

async function locate(url: string, table: string, options: DiscoveryOptions): Promise<[Catalog, Table]> {
  const catalog = await catalogFor(url, options);
  return [catalog, tableNamed(catalog, table, options)];
}

/**
 * Lists tables and views.
 *
 * @example
 * await discoverModelDefinitions(url, { views: false }); // [{ type: 'table', name: 'album', owner: 'public' }, ...]
 */
export async function discoverModelDefinitions(
  url: string,
  options: DiscoveryOptions = {},
): Promise<ModelDefinition[]> {
  return listTables(await catalogFor(url, options), options).map(describeTable);
}

/** A table's columns, in order. */
export async function discoverModelProperties(
  url: string,
  table: string,
  options: DiscoveryOptions = {},
): Promise<ModelProperty[]> {
  return describeColumns(...(await locate(url, table, options)));
}

/** The columns of a table's primary key, in order. */
export async function discoverPrimaryKeys(
  url: string,
  table: string,
  options: DiscoveryOptions = {},
): Promise<PrimaryKeyColumn[]> {
  const [, found] = await locate(url, table, options);
  return describePrimaryKey(found);
}

/** The foreign keys that a table has, one entry for each column. */
export async function discoverForeignKeys(
  url: string,
  table: string,
  options: DiscoveryOptions = {},
): Promise<ForeignKeyColumn[]> {
  return describeForeignKeys(...(await locate(url, table, options)));
}

/** The foreign keys that refer to a table, one entry for each column. */
export async function discoverExportedForeignKeys(
  url: string,
  table: string,
  options: DiscoveryOptions = {},
): Promise<ForeignKeyColumn[]> {
  return describeExportedForeignKeys(...(await locate(url, table, options)));
}

/** One table as a LoopBack model definition. */
export async function discoverSchema(url: string, table: string, options: DiscoveryOptions = {}): Promise<ModelSchema> {
  const [catalog, found] = await locate(url, table, options);
  return Object.values(describeModels(catalog, [found], options))[0] as ModelSchema;
}

/** Model definitions by `schema.table`: the table's and, with `relations`, those of all that it is joined to. */
export async function discoverSchemas(
  url: string,
  table: string,
  options: DiscoveryOptions = {},
): Promise<Record<string, ModelSchema>> {
  const [catalog, found] = await locate(url, table, options);
  return describeModels(catalog, withRelated(catalog, found, options), options);
}

/**
 * The same models as Drizzle tables for Postgres, by model name, with their `relations`: a schema for `createApi`.
 *
 * @example
 * const schema = await discoverAndBuildModels(url, 'album', { relations: true });
 * const api = createApi({ schema, policy: { lines: 'p, $everyone, Album, read, allow' } });
 */
export async function discoverAndBuildModels(
  url: string,
  table: string,
  options: DiscoveryOptions = {},
): Promise<BuiltSchema> {
  const [whole, found] = await locate(url, table, options);
  const { catalog } = inPostgres({ ...whole, tables: withRelated(whole, found, options), sequences: [] });
  const mapName = nameMapperOf(options);
  const blueprint = nameResources(catalog, {
    resource(name) {
      const mapped = mapName('table', name);
      return isIdentifier(mapped) ? mapped : identifier(mapped);
    },
    field: (name) => mapName('column', name),
    toMany: (target) => plural(target.name),
  });
  return buildSchema(blueprint);
}
