// Many statements, one round trip: Postgres runs everything before a Sync message as one transaction.
import type { ClientBase, Connection, FieldDef, Submittable } from 'pg';
import type { Rows, Statement } from './database.ts';
import { type PreparedStatements, preparedStatementsOf } from './pg-prepared.ts';

export interface PipelineResult {
  readonly rows: Rows;
  /** Empty unless `describe` is set. */
  readonly fields: readonly FieldDef[];
  /** Postgres's command tag, such as `INSERT 0 2`. */
  readonly tag: string;
}

export interface PipelineOptions {
  /** Keeps the statements prepared on the connection. Not for use behind a transaction pooler. */
  readonly prepare?: boolean;
  readonly describe?: boolean;
}

/** Whether Postgres itself reported the error, as opposed to the network or the driver. */
export function isPostgresError(error: unknown): error is Error & { code: string; severity: string } {
  return error instanceof Error && 'severity' in error && 'code' in error;
}

function send(
  connection: Connection,
  statements: readonly Statement[],
  prepared: PreparedStatements | undefined,
  describe: boolean,
): void {
  // The socket in a Worker has no cork.
  connection.stream.cork?.();
  for (const name of prepared?.begin() ?? []) connection.close({ type: 'S', name }, true);
  statements.forEach(({ text, params }, position) => {
    const known = prepared?.find(text);
    const name = known ?? prepared?.add(text, position) ?? '';
    if (known === undefined) connection.parse({ name, text, types: [] }, true);
    connection.bind({ statement: name, values: params as (string | null)[] }, true);
    if (describe) connection.describe({ type: 'P' }, true);
    connection.execute({}, true);
  });
  connection.sync();
  connection.stream.uncork?.();
}

/** Runs the statements in order, all or none. Settles only when the connection is idle again, or lost. */
export function runPipeline(
  client: ClientBase,
  statements: readonly Statement[],
  { prepare = false, describe = false }: PipelineOptions = {},
): Promise<PipelineResult[]> {
  return new Promise((resolve, reject) => {
    const prepared = prepare ? preparedStatementsOf(client) : undefined;
    const results: PipelineResult[] = [];
    let rows: Rows = [];
    let fields: FieldDef[] = [];

    function complete(tag: string) {
      results.push({ rows, fields, tag });
      rows = [];
      fields = [];
    }

    const query = {
      submit: (connection: Connection) => send(connection, statements, prepared, describe),
      handleRowDescription(message: { fields: FieldDef[] }) {
        fields = message.fields;
      },
      handleDataRow: (message: { fields: (string | null)[] }) => rows.push(message.fields),
      handleCommandComplete: (message: { text: string }) => complete(message.text),
      handleEmptyQuery: () => complete(''),
      handleCopyData() {},
      handleCopyInResponse(connection: Connection & { sendCopyFail(reason: string): void }) {
        connection.sendCopyFail('COPY FROM STDIN has no data to read here');
        connection.sync();
      },
      handleReadyForQuery: () => resolve(results),
      handleError(error: Error, connection: Connection) {
        if (!isPostgresError(error)) return reject(error);
        prepared?.fail(results.length, error.code);
        // Only what comes next tells a failed statement from a server that is closing the connection.
        const settle = () => {
          connection.off('readyForQuery', settle).off('end', settle);
          reject(error);
        };
        connection.on('readyForQuery', settle).on('end', settle);
      },
    };
    client.query<Submittable>(query);
  });
}
