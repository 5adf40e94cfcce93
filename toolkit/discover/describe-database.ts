// What `rowgate discover --json` prints: the results of all the discovery functions, from one reading.
import { describeModels, withRelated } from './describe-models.ts';
import * as describe from './describe-tables.ts';
import { readCatalog } from './read-database.ts';

export async function describeDatabase(url: string, options: describe.DiscoveryOptions & { table?: string }) {
  const catalog = await readCatalog(url, options);
  const tables =
    options.table === undefined
      ? describe.listTables(catalog, options)
      : withRelated(catalog, describe.tableNamed(catalog, options.table, options), options);
  return {
    modelDefinitions: tables.map(describe.describeTable),
    modelProperties: tables.flatMap((table) => describe.describeColumns(catalog, table)),
    primaryKeys: tables.flatMap(describe.describePrimaryKey),
    foreignKeys: tables.flatMap((table) => describe.describeForeignKeys(catalog, table)),
    exportedForeignKeys: tables.flatMap((table) => describe.describeExportedForeignKeys(catalog, table)),
    schemas: describeModels(catalog, tables, options),
  };
}
