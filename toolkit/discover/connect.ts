// Opens a connection from a URL. No message from here holds the URL, since it may hold a password.
import type { Connection } from 'mysql2';
import pg from 'pg';
import type { Catalog } from './catalog.ts';

const CONNECT_TIMEOUT = 10_000;
const EXAMPLE = 'postgres://user:password@host:5432/database or mysql://user:password@host:3306/database';

export function dialectOf(url: string): Catalog['dialect'] {
  // Postgres allows a socket URL with a user and no host, which the URL parser does not.
  if (!URL.canParse(url.replace('@/', '@localhost/'))) {
    throw new Error(`The database URL is malformed. Write ${EXAMPLE}, and percent-encode any / # ? in the password.`);
  }
  if (/^postgres(ql)?:\/\//i.test(url)) return 'postgresql';
  if (/^(mysql|mariadb):\/\//i.test(url)) return 'mysql';
  throw new Error(`The database URL is neither Postgres's nor MySQL's. Write ${EXAMPLE}.`);
}

function connectionError(server: string, error: unknown): Error {
  // A host with several addresses fails with an AggregateError, which has no message of its own.
  const cause = error instanceof AggregateError ? error.errors[0] : error;
  return new Error(`Cannot connect to ${server}: ${cause instanceof Error ? cause.message : String(cause)}`);
}

export async function withPostgres<T>(url: string, use: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: CONNECT_TIMEOUT });
  // A lost connection also rejects the query in flight, which is where it is reported.
  client.on('error', () => {});
  try {
    await client.connect().catch((error) => {
      throw connectionError(`Postgres at ${client.host}:${client.port}`, error);
    });
    return await use(client);
  } finally {
    await client.end();
  }
}

export async function withMysql<T>(url: string, use: (connection: Connection) => Promise<T>): Promise<T> {
  const { host, pathname } = new URL(url);
  if (pathname.length < 2) throw new Error('The MySQL URL names no database. End it with /database.');
  const { createConnection } = await import('mysql2');
  const connection = createConnection({ uri: url, charset: 'utf8mb4', connectTimeout: CONNECT_TIMEOUT });
  connection.on('error', () => {});
  try {
    await connection
      .promise()
      .connect()
      .catch((error) => {
        throw connectionError(`MySQL at ${host}`, error);
      });
    return await use(connection);
  } finally {
    // Not end(), which would first wait for the rest of a table that is still streaming.
    connection.destroy();
  }
}

export async function mysqlRows<Row>(connection: Connection, text: string, values: unknown[] = []): Promise<Row[]> {
  const [rows] = await connection.promise().query(text, values);
  return rows as Row[];
}
