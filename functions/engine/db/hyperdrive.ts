// Any Postgres through Hyperdrive, which does the pooling. Only what Hyperdrive documents is used: a transaction from BEGIN
// to COMMIT, with each statement sent as `pg` sends any query. They all leave before the first is answered.
import { Buffer } from 'node:buffer';
import pg from 'pg';
import { ApiError } from '../errors.ts';
import type { Connection, Part, Rows, Statement } from './database.ts';
import { withDeadline } from './deadline.ts';
import { unsent } from './outage.ts';

/** Hyperdrive keeps no answer to a statement whose text has this. */
const UNCACHED = '/* now() */ ';

// If Hyperdrive refused the BEGIN and ran the rest, each statement would commit by itself, whatever the one before had
// refused. So each takes one more parameter: the name of a type that is on the search path only inside the transaction.
const EXTEND_PATH =
  "select set_config('search_path', concat_ws(',', nullif(current_setting('search_path'), ''), 'information_schema'), true)";
const WITNESS = 'yes_or_no';
const REGTYPE = 2206;

// `pg` reports a lost socket twice: to the running query, and as an event that ends the process if nobody listens.
function ignore(): void {}

function queryOf({ text, params }: Statement): pg.QueryArrayConfig {
  // `pg` reads this one option both as the parameters' types and as the parsers of the result.
  const types = Object.assign([...params.map(() => 0), REGTYPE], { getTypeParser: () => String });
  return { text: UNCACHED + text, values: [...params, WITNESS], types, rowMode: 'array' };
}

/** The socket in a Worker has no cork, and would send each message by itself. */
function inOneWrite<T>({ connection: { stream } }: pg.Client, send: () => T): T {
  const { write } = stream;
  const messages: Uint8Array[] = [];
  stream.write = (message: Uint8Array): boolean => messages.push(message) > 0;
  try {
    return send();
  } finally {
    stream.write = write;
    stream.write(Buffer.concat(messages));
  }
}

async function rowsOf(client: pg.Client, parts: readonly Part[]): Promise<Rows[]> {
  const queries: pg.QueryConfig[] = parts.map((part) => (typeof part === 'string' ? { text: part } : queryOf(part)));
  const begins = parts[0] === 'begin';
  if (begins) queries.splice(1, 0, { text: UNCACHED + EXTEND_PATH });
  // After a failure Postgres refuses the rest, and takes the COMMIT for a ROLLBACK.
  const outcomes = await Promise.allSettled(inOneWrite(client, () => queries.map((query) => client.query(query))));
  const results = outcomes.map((outcome) => {
    if (outcome.status === 'fulfilled') return outcome.value.rows as Rows;
    const { code, message } = outcome.reason as pg.DatabaseError;
    if (code !== '42704' || !message.includes(WITNESS)) throw outcome.reason;
    throw new ApiError(
      'MISCONFIGURED',
      "Through Hyperdrive, the database's user needs USAGE on `information_schema`, and no statement may replace the search path.",
    );
  });
  return begins ? results.slice(1) : results;
}

const clientFor = (connectionString: string): pg.Client =>
  new pg.Client({ connectionString, pipeline: true }).on('error', ignore);

export async function connectTo(connectionString: string): Promise<Connection> {
  const client = clientFor(connectionString);
  await client.connect().catch((error: unknown) => Promise.reject(unsent(error)));
  return {
    send: (parts) => rowsOf(client, parts),
    close: (isBroken) => void (isBroken ? client.connection.stream.destroy() : client.end().catch(ignore)),
  };
}

export async function transactOn(
  connectionString: string,
  statements: readonly Statement[],
  deadline: number,
): Promise<Rows[]> {
  const client = clientFor(connectionString);
  let isSent = false;
  const work = client.connect().then(async () => {
    isSent = true;
    return (await rowsOf(client, ['begin', ...statements, 'commit'])).slice(1, -1);
  });
  try {
    return await withDeadline(work, deadline, () => client.connection.stream.destroy());
  } catch (error) {
    throw isSent ? error : unsent(error);
  } finally {
    client.end().catch(ignore);
  }
}
