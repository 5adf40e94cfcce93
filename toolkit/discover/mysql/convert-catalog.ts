// A MySQL catalog as the Postgres catalog that can hold its rows. Tables and columns keep their names.
import pg from 'pg';
import { type Catalog, type Column, findTable, type Index, isUnique, type Table } from '../catalog.ts';
import { claimSqlName, faultOfName, fitName, MAX_NAME_BYTES } from '../sql-text.ts';
import { labelsOf, mysqlTypeOf, postgresDefault, postgresType } from './convert-column.ts';
import type { MysqlCatalog, MysqlTable } from './read-catalog.ts';

interface Conversion {
  source: MysqlCatalog;
  enums: Catalog['enums'];
  /** Postgres wants the names of tables, indexes and types to differ across a schema; MySQL only within a table. */
  names: Set<string>;
  warnings: string[];
}

/** Whether the column is AUTO_INCREMENT, or refers to one that is. */
function holdsGeneratedIds(tables: Table[], table: Table, name: string, seen = new Set<Column>()): boolean {
  const column = table.columns.find((it) => it.name === name);
  if (!column || seen.has(column)) return false;
  seen.add(column);
  return (
    column.identity !== undefined ||
    table.foreignKeys.some((key) => {
      const target = findTable(tables, key.target);
      const targetColumn = key.targetColumns[key.columns.indexOf(name)];
      return target && targetColumn && holdsGeneratedIds(tables, target, targetColumn, seen);
    })
  );
}

function convertColumn(conversion: Conversion, table: MysqlTable, source: Column): Column {
  const warn = (text: string) => conversion.warnings.push(`${table.name}.${source.name}: ${text}`);
  const type = postgresType(source);
  if (!type) warn(`Postgres has no ${source.type}; it becomes text, with shapes as WKT`);
  const column: Column = { name: source.name, type: type ?? 'text', notNull: source.notNull };

  // A Postgres sequence ends where bigint does, and a foreign key needs the type of its target.
  if (type === 'numeric(20,0)' && holdsGeneratedIds(conversion.source.tables, table, source.name))
    column.type = 'bigint';
  if (source.identity && /int/.test(column.type)) column.identity = source.identity;
  else if (source.identity) warn(`AUTO_INCREMENT is left out, since the type is ${source.type}`);

  if (/^(enum|set)$/.test(mysqlTypeOf(source))) {
    const values = labelsOf(source);
    if (mysqlTypeOf(source) === 'set') column.dimensions = 1;
    if (values.some((value) => fitName(value) !== value)) {
      warn(`a label is longer than ${MAX_NAME_BYTES} bytes, so the column takes any text`);
    } else {
      column.enum = { schema: 'public', name: claimSqlName(conversion.names, `${table.name}_${source.name}`) };
      conversion.enums.push({ ...column.enum, values });
    }
  }

  if (source.default !== undefined) {
    column.default = postgresDefault(source, column);
    if (column.default === undefined) warn(`the default ${source.default} is left out`);
  }
  if (source.generated) warn(`its values are copied, but no longer computed from ${source.generated}`);
  return { ...column, touchedOnUpdate: source.touchedOnUpdate };
}

function convertIndex(conversion: Conversion, table: Table, index: Index): Index[] {
  if (!/^(btree|hash)$/.test(index.method) || index.parts.some((part) => !part.column)) {
    const kind = index.method === 'btree' ? 'functional' : index.method;
    conversion.warnings.push(`${table.name}: the ${kind} index ${index.name} is left out`);
    return [];
  }
  const parts = index.parts.map(({ column = '', expression: length, descending }) => {
    if (!length) return { column, descending };
    return { expression: `substr(${pg.escapeIdentifier(column)}, 1, ${length})` };
  });
  const name = index.name.toLowerCase().includes(table.name.toLowerCase())
    ? index.name
    : `${table.name}_${index.name}_idx`;
  return [{ name: claimSqlName(conversion.names, name), unique: index.unique, method: 'btree', parts }];
}

function convertTable(conversion: Conversion, source: MysqlTable): Table {
  const { names, warnings } = conversion;
  for (const { name } of [source, ...source.columns]) {
    const fault = faultOfName(name);
    if (fault) throw new Error(`${source.name}: ${fault}. Rename it in MySQL.`);
  }
  for (const check of source.checks) warnings.push(`${source.name}: the check ${check.name} is left out`);
  for (const trigger of source.triggers) warnings.push(`${source.name}: the trigger ${trigger} is left out`);

  const columns = source.columns.map((column) => convertColumn(conversion, source, column));
  const unsigned = source.columns.filter(
    ({ name, type }, place) =>
      / unsigned( zerofill)?$/.test(type) &&
      columns[place]?.type !== 'boolean' &&
      !holdsGeneratedIds(conversion.source.tables, source, name),
  );
  return {
    schema: 'public',
    name: source.name,
    kind: 'table',
    columns,
    primaryKey: source.primaryKey && { ...source.primaryKey, name: claimSqlName(names, fitName(source.name, '_pkey')) },
    uniques: [],
    indexes: source.indexes.flatMap((index) => convertIndex(conversion, source, index)),
    checks: unsigned.map(({ name }) => ({
      name: claimSqlName(names, `${source.name}_${name}_unsigned`),
      expression: `${pg.escapeIdentifier(name)} >= 0`,
    })),
    foreignKeys: source.foreignKeys.flatMap((key) => {
      const target = findTable(conversion.source.tables, key.target);
      if (target && isUnique(target, key.targetColumns)) {
        return [{ ...key, name: claimSqlName(names, key.name), target: { schema: 'public', name: target.name } }];
      }
      const reason = target
        ? 'the columns that it refers to are not unique'
        : `${key.target.schema}.${key.target.name} is not imported`;
      warnings.push(`${source.name}: the foreign key ${key.name} is left out, since ${reason}`);
      return [];
    }),
  };
}

export function convertMysqlCatalog(source: MysqlCatalog): { catalog: Catalog; warnings: string[] } {
  const conversion: Conversion = {
    source,
    enums: [],
    names: new Set(source.tables.map((it) => it.name)),
    warnings: [],
  };
  const tables = source.tables.flatMap((table) => {
    if (table.kind === 'table') return [convertTable(conversion, table)];
    conversion.warnings.push(`${table.name}: the view is left out, since its query is in MySQL's dialect`);
    return [];
  });
  return {
    catalog: { dialect: 'postgresql', defaultSchema: 'public', tables, enums: conversion.enums, sequences: [] },
    warnings: conversion.warnings,
  };
}
