// Copies a MySQL database's rows into Postgres: one snapshot on one side, one transaction on the other.
import { setFlagsFromString } from 'node:v8';
import type { Connection } from 'mysql2';
import pg from 'pg';
import type { Blueprint } from '../../discover/blueprint.ts';
import type { Table } from '../../discover/catalog.ts';
import { mysqlRows } from '../../discover/connect.ts';
import type { MysqlCatalog } from '../../discover/mysql/read-catalog.ts';
import { quoteTable } from '../../migrate/connect.ts';
import { copyTable } from './copy-table.ts';
import { quoteMysqlName } from './copy-values.ts';
import { prepareTables } from './prepare-tables.ts';
import { startProgress } from './progress.ts';

interface Copy {
  mysql: Connection;
  postgres: pg.Client;
  source: MysqlCatalog;
  blueprint: Blueprint;
}

async function countInMysql(mysql: Connection, table: Table): Promise<number> {
  const [row] = await mysqlRows<{ count: number }>(
    mysql,
    `select count(*) as count from ${quoteMysqlName(table.name)}`,
  );
  return Number(row?.count);
}

async function compareCounts(postgres: pg.Client, table: Table, expected: number): Promise<void> {
  const { rows } = await postgres.query(`select count(*) from ${quoteTable(table.schema, table.name)}`);
  const count = Number(rows[0].count);
  if (count !== expected) throw new Error(`${table.name} has ${expected} rows in MySQL, but ${count} arrived.`);
}

/** Goes on from MySQL's own counter, so that the ids of deleted rows are not given out again. */
async function resetSequences(postgres: pg.Client, table: Table, nextId: string | null): Promise<void> {
  const name = quoteTable(table.schema, table.name);
  for (const column of table.columns.filter((it) => it.identity)) {
    await postgres.query(
      `select setval(seqrelid, least(next, seqmax)::bigint, next > seqmax)
       from pg_sequence, (select greatest(max(${pg.escapeIdentifier(column.name)}) + 1.0, $3, 1) as next from ${name}) ids
       where seqrelid = pg_get_serial_sequence($1, $2)::regclass`,
      [name, column.name, nextId],
    );
  }
}

async function copyAll({ mysql, postgres, source, blueprint }: Copy): Promise<number> {
  const restoreForeignKeys = await prepareTables(postgres, blueprint);
  // MySQL drops a client that stops reading for a minute, as this one does while Postgres catches up.
  await mysqlRows(mysql, `set time_zone = '+00:00', net_write_timeout = 3600, sql_mode = ''`);
  await mysqlRows(mysql, 'set session transaction isolation level repeatable read');
  await mysqlRows(mysql, 'start transaction with consistent snapshot, read only');

  const copies = [];
  for (const table of source.tables) {
    const target = blueprint.resources.find(({ name }) => name === table.name);
    if (target) copies.push({ source: table, target, rows: await countInMysql(mysql, table) });
  }
  const total = copies.reduce((sum, { rows }) => sum + rows, 0);
  const progress = startProgress(total);
  try {
    for (const copy of copies) {
      await copyTable(mysql, postgres, copy, progress.addRow);
      await compareCounts(postgres, copy.target, copy.rows);
      progress.endTable(copy.source.name, copy.rows);
    }
  } finally {
    progress.clear();
  }
  for (const statement of restoreForeignKeys) await postgres.query(statement);
  // Last, since a rollback does not undo setval.
  for (const { source, target } of copies) await resetSequences(postgres, target, source.nextId);
  return total;
}

/** Gives the number of rows. After a failure the caller closes the connection, which undoes everything. */
export async function copyData(copy: Copy): Promise<number> {
  // Rows are garbage at once, yet on seeing so many V8 would grow its young heap by some 100 MB.
  setFlagsFromString('--semi-space-growth-factor=1');
  try {
    await copy.postgres.query(`begin; set local time zone 'UTC'; set local statement_timeout = 0`);
    const rows = await copyAll(copy);
    await copy.postgres.query('commit');
    return rows;
  } catch (error) {
    const { message, detail, where } = error as pg.DatabaseError;
    const reason = [message, detail, where].filter(Boolean).map((part) => part?.replace(/\.$/, ''));
    throw new Error(`${reason.join('; ')}. Nothing was copied.`, { cause: error });
  }
}
