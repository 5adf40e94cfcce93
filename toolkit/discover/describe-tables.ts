// Tables, columns and keys in the shapes that LoopBack's discovery gives them.
import { type Catalog, type Column, findTable, sameName, type Table } from './catalog.ts';
import { postgresType } from './mysql/convert-column.ts';

export interface DiscoveryOptions {
  /** The schema to read: by default Postgres's current schema, or the database in a MySQL URL. */
  schema?: string;
  /** Another name for `schema`. */
  owner?: string;
  /** Without `schema`, look in every schema but the system's own. */
  all?: boolean;
  /** List views too. True by default. */
  views?: boolean;
  /** Follow foreign keys, in both directions. */
  relations?: boolean;
  limit?: number;
  offset?: number;
  /** Names models, properties and belongsTo relations. `null` keeps the database's names. */
  nameMapper?: ((type: 'table' | 'column' | 'fk', name: string) => string) | null;
  /** Keeps the columns' names for the properties. */
  disableCamelCase?: boolean;
}

export interface ModelDefinition {
  type: 'table' | 'view';
  name: string;
  owner: string;
}

export interface ModelProperty {
  owner: string;
  tableName: string;
  columnName: string;
  dataType: string;
  /** MySQL only. */
  columnType?: string;
  dataLength: number | null;
  dataPrecision: number | null;
  dataScale: number | null;
  /** `YES` or `NO` from Postgres, `Y` or `N` from MySQL, as in LoopBack's two connectors. */
  nullable: 'YES' | 'NO' | 'Y' | 'N';
  generated: boolean;
  type: 'String' | 'Number' | 'Boolean' | 'Date' | 'Binary' | 'GeoPoint';
}

export interface PrimaryKeyColumn {
  owner: string;
  tableName: string;
  columnName: string;
  keySeq: number;
  pkName: string;
}

export interface ForeignKeyColumn {
  fkOwner: string;
  fkName: string;
  fkTableName: string;
  fkColumnName: string;
  keySeq: number;
  onDelete: string;
  onUpdate: string;
  pkOwner: string;
  pkName: string | null;
  pkTableName: string;
  pkColumnName: string;
}

const PROPERTY_TYPES: [RegExp, ModelProperty['type']][] = [
  [/^boolean/, 'Boolean'],
  [/^(smallint|integer|bigint|numeric|real|double)/, 'Number'],
  [/^(date$|time)/, 'Date'],
  [/^(bytea|bit\()/, 'Binary'],
  [/^point/, 'GeoPoint'],
];

function tablesInScope(catalog: Catalog, { all, schema, owner }: DiscoveryOptions): Table[] {
  const everywhere = all && (schema ?? owner) === undefined;
  return catalog.tables.filter((table) => everywhere || table.schema === catalog.defaultSchema);
}

export function listTables(catalog: Catalog, options: DiscoveryOptions): Table[] {
  const { views = true, offset = 0, limit } = options;
  const tables = tablesInScope(catalog, options).filter((table) => views || table.kind === 'table');
  return tables.slice(offset, limit ? offset + limit : undefined);
}

export function tableNamed(catalog: Catalog, name: string, options: DiscoveryOptions): Table {
  const table =
    findTable(catalog.tables, { schema: catalog.defaultSchema, name }) ??
    tablesInScope(catalog, options).find((it) => it.name === name);
  if (table) return table;
  const similar = catalog.tables.find((it) => it.name.toLowerCase() === name.toLowerCase());
  const hint = similar ? ` There is ${similar.name} in the schema ${similar.schema}.` : '';
  throw new Error(`The table ${name} does not exist in the schema ${catalog.defaultSchema}.${hint}`);
}

export function describeTable({ kind, name, schema }: Table): ModelDefinition {
  return { type: kind === 'table' ? 'table' : 'view', name, owner: schema };
}

function describeColumn({ dialect }: Catalog, table: Table, column: Column): ModelProperty {
  const { dataType = column.type, length = null, precision = null, scale = null } = column.standard ?? {};
  const isMysql = dialect === 'mysql';
  const type = (isMysql ? postgresType(column) : dataType) ?? '';
  const [yes, no] = isMysql ? (['Y', 'N'] as const) : (['YES', 'NO'] as const);
  return {
    owner: table.schema,
    tableName: table.name,
    columnName: column.name,
    dataType: /^(real|double precision)$/.test(dataType) ? 'float' : dataType,
    ...(isMysql && { columnType: column.type }),
    dataLength: length,
    dataPrecision: !isMysql && /^(smallint|integer|bigint)$/.test(dataType) ? null : precision,
    dataScale: scale,
    nullable: column.notNull ? no : yes,
    generated: Boolean(column.identity || column.generated || column.default?.startsWith('nextval(')),
    type: PROPERTY_TYPES.find(([pattern]) => pattern.test(type))?.[1] ?? 'String',
  };
}

export function describeColumns(catalog: Catalog, table: Table): ModelProperty[] {
  return table.columns.map((column) => describeColumn(catalog, table, column));
}

export function describePrimaryKey({ schema, name, primaryKey }: Table): PrimaryKeyColumn[] {
  if (!primaryKey) return [];
  return primaryKey.columns.map((columnName, place) => ({
    owner: schema,
    tableName: name,
    columnName,
    keySeq: place + 1,
    pkName: primaryKey.name,
  }));
}

export function describeForeignKeys(catalog: Catalog, table: Table): ForeignKeyColumn[] {
  return table.foreignKeys.flatMap((key) =>
    key.columns.map((column, place) => ({
      fkOwner: table.schema,
      fkName: key.name,
      fkTableName: table.name,
      fkColumnName: column,
      keySeq: place + 1,
      onDelete: key.onDelete.toUpperCase(),
      onUpdate: key.onUpdate.toUpperCase(),
      pkOwner: key.target.schema,
      pkName: findTable(catalog.tables, key.target)?.primaryKey?.name ?? null,
      pkTableName: key.target.name,
      pkColumnName: key.targetColumns[place] ?? '',
    })),
  );
}

export function describeExportedForeignKeys(catalog: Catalog, table: Table): ForeignKeyColumn[] {
  return catalog.tables.flatMap((child) => {
    const foreignKeys = child.foreignKeys.filter((key) => sameName(key.target, table));
    return describeForeignKeys(catalog, { ...child, foreignKeys });
  });
}
