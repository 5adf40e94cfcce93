// Reads MySQL's or MariaDB's information_schema. Types and expressions stay in MySQL's spelling.
import type { Connection } from 'mysql2';
import type { Catalog, Column, ForeignKey, Index, ReferentialAction, Table } from '../catalog.ts';
import { mysqlRows } from '../connect.ts';

export interface MysqlTable extends Table {
  triggers: string[];
  nextId: string | null;
}

export interface MysqlCatalog extends Catalog {
  tables: MysqlTable[];
}

type Row = Record<string, string | null>;

const SYSTEM_SCHEMAS = ['information_schema', 'mysql', 'performance_schema', 'sys'];

const numberOrNull = (text: string | null | undefined) => (text == null ? null : Number(text));

/** MariaDB reports a default as SQL. MySQL reports a literal's bare value, and flags the expressions. */
function defaultOf(row: Row, isMariadb: boolean): string | undefined {
  const value = row.COLUMN_DEFAULT;
  if (value == null || (isMariadb && value === 'NULL')) return undefined;
  const isExpression =
    row.EXTRA?.includes('DEFAULT_GENERATED') ||
    (row.DATA_TYPE === 'bit' && value.startsWith("b'")) ||
    (/^(datetime|timestamp)$/.test(`${row.DATA_TYPE}`) && value.startsWith('CURRENT_TIMESTAMP'));
  return isMariadb || isExpression ? value : `'${value.replaceAll('\\', '\\\\').replaceAll("'", "''")}'`;
}

function toColumn(row: Row, isMariadb: boolean, isJson: boolean): Column {
  return {
    name: `${row.COLUMN_NAME}`,
    type: isJson ? 'json' : `${row.COLUMN_TYPE}`,
    notNull: row.IS_NULLABLE === 'NO',
    default: defaultOf(row, isMariadb),
    generated: row.GENERATION_EXPRESSION || undefined,
    identity: row.EXTRA?.includes('auto_increment') ? { always: false } : undefined,
    touchedOnUpdate: /on update/i.test(`${row.EXTRA}`),
    standard: {
      dataType: isJson ? 'json' : `${row.DATA_TYPE}`,
      length: numberOrNull(row.CHARACTER_MAXIMUM_LENGTH),
      precision: numberOrNull(row.NUMERIC_PRECISION),
      scale: numberOrNull(row.NUMERIC_SCALE),
    },
  };
}

function toIndex(name: string, rows: Row[]): Index {
  return {
    name,
    unique: rows[0]?.NON_UNIQUE === '0',
    method: `${rows[0]?.INDEX_TYPE}`.toLowerCase(),
    parts: rows.map((row) => ({
      column: row.COLUMN_NAME ?? undefined,
      // For an index on the start of a column, the length of that start.
      expression: row.SUB_PART ?? undefined,
      descending: row.COLLATION === 'D',
    })),
  };
}

function toForeignKey(name: string, rows: Row[], rules: Row | undefined): ForeignKey {
  const action = (rule?: string | null) => (rule?.toLowerCase() ?? 'no action') as ReferentialAction;
  return {
    name,
    columns: rows.map((row) => `${row.COLUMN_NAME}`),
    target: { schema: `${rows[0]?.REFERENCED_TABLE_SCHEMA}`, name: `${rows[0]?.REFERENCED_TABLE_NAME}` },
    targetColumns: rows.map((row) => `${row.REFERENCED_COLUMN_NAME}`),
    onUpdate: action(rules?.UPDATE_RULE),
    onDelete: action(rules?.DELETE_RULE),
  };
}

function groupedBy(rows: Row[], column: string): [string, Row[]][] {
  const names = [...new Set(rows.map((row) => `${row[column]}`))].sort();
  return names.map((name) => [name, rows.filter((row) => row[column] === name)]);
}

/** Reads one schema, by default the URL's, or with `all` every schema but MySQL's own. */
export async function readMysqlCatalog(
  connection: Connection,
  scope: { schema?: string; all?: boolean } = {},
): Promise<MysqlCatalog> {
  const [server] = await mysqlRows<Row>(connection, 'select database() as name, version() as version');
  const defaultSchema = scope.schema ?? `${server?.name}`;
  const isMariadb = /mariadb/i.test(`${server?.version}`);

  // Joins within information_schema are slow and ignore case, so each view is read whole and matched here.
  async function read(view: string, schemaColumn: string, order: string): Promise<Row[]> {
    const [rows] = await connection.promise().query({
      sql: `select * from information_schema.${view} where ${schemaColumn} ${scope.all ? 'not in' : 'in'} (?) order by ${order}`,
      values: [scope.all ? SYSTEM_SCHEMAS : [defaultSchema]],
      typeCast: (field) => field.string('utf8'),
    });
    return (rows as Row[]).map((row) => ({ ...row, schema: row[schemaColumn] ?? null }));
  }
  const tables = await read('TABLES', 'TABLE_SCHEMA', 'TABLE_SCHEMA, TABLE_NAME');
  const columns = await read('COLUMNS', 'TABLE_SCHEMA', 'ORDINAL_POSITION');
  const indexes = await read('STATISTICS', 'TABLE_SCHEMA', 'SEQ_IN_INDEX');
  const keys = await read('KEY_COLUMN_USAGE', 'TABLE_SCHEMA', 'ORDINAL_POSITION');
  const rules = await read('REFERENTIAL_CONSTRAINTS', 'CONSTRAINT_SCHEMA', 'CONSTRAINT_NAME');
  const triggers = await read('TRIGGERS', 'TRIGGER_SCHEMA', 'TRIGGER_NAME');
  // Only MariaDB's CHECK_CONSTRAINTS names the table, and MySQL 5.7 has no such view.
  const checks = isMariadb
    ? await read('CHECK_CONSTRAINTS', 'CONSTRAINT_SCHEMA', 'CONSTRAINT_NAME')
    : (await read('TABLE_CONSTRAINTS', 'TABLE_SCHEMA', 'CONSTRAINT_NAME')).filter(
        (it) => it.CONSTRAINT_TYPE === 'CHECK',
      );

  function toTable(table: Row): MysqlTable {
    const own = (rows: Row[]) =>
      rows.filter(
        (row) => row.schema === table.schema && (row.TABLE_NAME ?? row.EVENT_OBJECT_TABLE) === table.TABLE_NAME,
      );
    // MariaDB's JSON is LONGTEXT with this check.
    const jsonCheck = (column: Row) => `json_valid(\`${column.COLUMN_NAME?.replaceAll('`', '``')}\`)`;
    const ownColumns = own(columns);
    const ownChecks = own(checks);
    const isJson = (column: Row) => ownChecks.some((check) => check.CHECK_CLAUSE === jsonCheck(column));
    const ownIndexes = groupedBy(own(indexes), 'INDEX_NAME').map(([name, rows]) => toIndex(name, rows));
    const primary = ownIndexes.find((index) => index.name === 'PRIMARY');
    const references = own(keys).filter((row) => row.REFERENCED_TABLE_NAME);
    const rulesOf = (name: string) => own(rules).find((row) => row.CONSTRAINT_NAME === name);
    return {
      schema: `${table.schema}`,
      name: `${table.TABLE_NAME}`,
      kind: table.TABLE_TYPE?.includes('VIEW') ? 'view' : 'table',
      columns: ownColumns.map((row) => toColumn(row, isMariadb, isJson(row))),
      primaryKey: primary && { name: primary.name, columns: primary.parts.map((part) => `${part.column}`) },
      uniques: [],
      indexes: ownIndexes.filter((index) => index !== primary),
      foreignKeys: groupedBy(references, 'CONSTRAINT_NAME').map(([name, rows]) =>
        toForeignKey(name, rows, rulesOf(name)),
      ),
      checks: ownChecks
        .filter((check) => !ownColumns.some((column) => check.CHECK_CLAUSE === jsonCheck(column)))
        .map((check) => ({ name: `${check.CONSTRAINT_NAME}`, expression: check.CHECK_CLAUSE ?? '' })),
      triggers: own(triggers).map((row) => `${row.TRIGGER_NAME}`),
      nextId: table.AUTO_INCREMENT ?? null,
    };
  }

  const readable = tables.filter((table) => table.TABLE_TYPE !== 'SEQUENCE');
  return { dialect: 'mysql', defaultSchema, tables: readable.map(toTable), enums: [], sequences: [] };
}
