// Streams one table from MySQL into Postgres's COPY. Only what the sockets buffer is ever in memory.
import { pipeline } from 'node:stream/promises';
import type { Connection } from 'mysql2';
import pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import type { Table } from '../../discover/catalog.ts';
import { quoteTable } from '../../migrate/connect.ts';
import { quoteMysqlName, transferOf } from './copy-values.ts';

const CHUNK_LENGTH = 64 * 1024;

type Row = (string | null)[];

export interface TableCopy {
  source: Table;
  /** With the same columns, in the same order. */
  target: Table;
}

/** Names a row by its primary key, so that the user can find it. */
function nameRow({ columns, primaryKey }: Table, row: Row, number: number): string {
  const cellOf = (name: string) => row[columns.findIndex((column) => column.name === name)];
  return primaryKey?.columns.map((name) => `${name} = ${cellOf(name)}`).join(', ') ?? `row ${number}`;
}

export async function copyTable(
  mysql: Connection,
  postgres: pg.Client,
  { source, target }: TableCopy,
  onRow: () => void,
): Promise<void> {
  const transfers = source.columns.map((column, place) => transferOf(column, target.columns[place] ?? column));
  const encodings = target.columns.map((column) => (column.type === 'bytea' ? 'hex' : 'utf8'));
  let count = 0;

  function toLine(cells: (Buffer | null)[]): string {
    const row = cells.map((cell, place) => cell?.toString(encodings[place]) ?? null);
    const values = transfers.map(({ convert }, place) => {
      const value = row[place];
      try {
        return value == null ? '\\N' : convert(value);
      } catch (error) {
        const where = `${source.name}.${source.columns[place]?.name} (${nameRow(source, row, count)})`;
        throw new Error(`${where} ${(error as Error).message}.`);
      }
    });
    return `${values.join('\t')}\n`;
  }

  async function* toChunks(rows: AsyncIterable<(Buffer | null)[]>): AsyncGenerator<string> {
    let chunk = '';
    for await (const row of rows) {
      count++;
      chunk += toLine(row);
      onRow();
      if (chunk.length < CHUNK_LENGTH) continue;
      yield chunk;
      chunk = '';
    }
    if (chunk) yield chunk;
  }

  const sql = `select ${transfers.map(({ select }) => select).join(', ')} from ${quoteMysqlName(source.name)}`;
  const columns = target.columns.map((column) => pg.escapeIdentifier(column.name)).join(', ');
  await pipeline(
    // Without typeCast, no value passes through a JavaScript number or Date.
    mysql.query({ sql, rowsAsArray: true, typeCast: false }).stream({ highWaterMark: 16 }),
    toChunks,
    postgres.query(copyFrom(`copy ${quoteTable(target.schema, target.name)} (${columns}) from stdin`)),
  );
}
