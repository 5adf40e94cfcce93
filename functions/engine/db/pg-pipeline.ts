// Many statements, one round trip: Postgres runs everything before a Sync message as one transaction.
import type { ClientBase, Connection, Submittable } from 'pg';
import type { Rows, Statement } from './database.ts';
import { type PreparedStatements, preparedStatementsOf } from './pg-prepared.ts';

/** Whether Postgres itself reported the error, as opposed to the network or the driver. */
export function isPostgresError(error: unknown): error is Error & { code: string; severity: string } {
  return error instanceof Error && 'severity' in error && 'code' in error;
}

/** The part of a `Submittable` that keeps a COPY from waiting for data. */
export const REFUSES_COPY = {
  handleCopyData(): void {},
  handleCopyInResponse(connection: Connection & { sendCopyFail(reason: string): void }): void {
    connection.sendCopyFail('COPY FROM STDIN has no data to read here');
    connection.sync();
  },
};

/** Only what comes after an error tells a failed statement from a server that is closing the connection. */
export function whenSettled(connection: Connection, then: () => void): void {
  const settle = (): void => {
    connection.off('readyForQuery', settle).off('end', settle);
    then();
  };
  connection.on('readyForQuery', settle).on('end', settle);
}

function send(
  connection: Connection,
  statements: readonly Statement[],
  prepared: PreparedStatements | undefined,
): void {
  // Neon's socket has no cork, and gathers writes by itself.
  connection.stream.cork?.();
  for (const name of prepared?.begin() ?? []) connection.close({ type: 'S', name }, true);
  statements.forEach(({ text, params }, position) => {
    const known = prepared?.find(text);
    const name = known ?? prepared?.add(text, position) ?? '';
    if (known === undefined) connection.parse({ name, text, types: [] }, true);
    connection.bind({ statement: name, values: params as (string | null)[] }, true);
    connection.execute({}, true);
  });
  connection.sync();
  connection.stream.uncork?.();
}

/**
 * Runs the statements in order, all or none. Settles only when the connection is idle again, or lost. `prepare` keeps
 * them prepared on the connection, and is not for use behind a transaction pooler.
 */
export function runPipeline(
  client: ClientBase,
  statements: readonly Statement[],
  { prepare }: { readonly prepare: boolean },
): Promise<Rows[]> {
  return new Promise((resolve, reject) => {
    const prepared = prepare ? preparedStatementsOf(client) : undefined;
    const results: Rows[] = [];
    let rows: Rows = [];

    function complete(): void {
      results.push(rows);
      rows = [];
    }

    const query = {
      submit: (connection: Connection) => send(connection, statements, prepared),
      handleDataRow: (message: { fields: (string | null)[] }) => rows.push(message.fields),
      handleCommandComplete: complete,
      handleEmptyQuery: complete,
      handleCopyData: REFUSES_COPY.handleCopyData,
      handleCopyInResponse: REFUSES_COPY.handleCopyInResponse,
      handleReadyForQuery: () => resolve(results),
      handleError(error: Error, connection: Connection) {
        if (!isPostgresError(error)) return reject(error);
        prepared?.fail(results.length, error.code);
        whenSettled(connection, () => reject(error));
      },
    };
    client.query<Submittable>(query);
  });
}
