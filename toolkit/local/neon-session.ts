// What Neon's proxy does on a connection for one request, exchange by exchange, so that a statement costs here what it does there.
import type { ClientBase, Connection, FieldDef, Submittable } from 'pg';
import type { Rows, Statement } from '../../functions/engine/db/database.ts';
import { isPostgresError, REFUSES_COPY, whenSettled } from '../../functions/engine/db/pg-pipeline.ts';
import { MAX_BYTES, type NeonRequest, ProxyError, type StatementResult } from './neon-protocol.ts';

const MAX_PARAMETERS = 32_767;

/** Sent after each request, before the connection serves another. */
export const RESET = 'close all; reset role; reset all; deallocate all; unlisten *';

function together(connection: Connection, send: () => void): void {
  connection.stream.cork();
  send();
  connection.stream.uncork();
}

/** The first exchange parses and describes the statement, and the second runs it. */
function runStatement(client: ClientBase, { text, params }: Statement): Promise<StatementResult> {
  return new Promise((resolve, reject) => {
    const rows: Rows = [];
    let fields: readonly FieldDef[] = [];
    let tag = '';
    let connection: Connection;
    let isBound = false;

    function bind(): void {
      isBound = true;
      connection.off('noData', bind);
      together(connection, () => {
        connection.bind({ values: params as (string | null)[] }, true);
        connection.execute({}, true);
        connection.sync();
      });
    }

    const query = {
      ...REFUSES_COPY,
      submit(opened: Connection) {
        connection = opened.on('noData', bind);
        together(connection, () => {
          connection.parse({ name: '', text, types: [] }, true);
          connection.describe({ type: 'S' }, true);
          connection.flush();
        });
      },
      handleRowDescription(message: { fields: FieldDef[] }) {
        fields = message.fields;
        bind();
      },
      handleDataRow: (message: { fields: (string | null)[] }) => rows.push(message.fields),
      handleCommandComplete(message: { text: string }) {
        tag = message.text;
      },
      handleEmptyQuery() {},
      handleReadyForQuery: () => resolve({ rows, fields, tag }),
      handleError(error: Error) {
        connection?.off('noData', bind);
        if (!isPostgresError(error)) return reject(error);
        if (!isBound) connection.sync();
        whenSettled(connection, () => reject(error));
      },
    };
    client.query<Submittable>(query);
  });
}

function bytesOf({ rows }: StatementResult): number {
  let bytes = 0;
  for (const row of rows)
    for (const value of row) bytes += value === null ? 4 : Buffer.byteLength(JSON.stringify(value));
  return bytes;
}

/** A batch runs between BEGIN and COMMIT. One statement by itself has no transaction around it. */
export async function runRequest(
  client: ClientBase,
  { statements, begin }: NeonRequest,
  isCancelled: () => boolean,
): Promise<StatementResult[]> {
  if (begin) await client.query(begin);
  const results: StatementResult[] = [];
  let bytes = 0;
  try {
    for (const statement of statements) {
      if (isCancelled()) throw new ProxyError(400, 'Query cancelled, connection was terminated', '08P01');
      if (statement.params.length > MAX_PARAMETERS)
        throw new ProxyError(400, 'error encoding message to server: value too large to transmit');
      const result = await runStatement(client, statement);
      results.push(result);
      bytes += bytesOf(result);
      if (bytes > MAX_BYTES) throw new ProxyError(507, `response is too large (max is ${MAX_BYTES} bytes)`);
    }
  } catch (error) {
    if (begin) await client.query('rollback').catch(() => {});
    throw error;
  }
  if (begin) await client.query('commit');
  return results;
}
