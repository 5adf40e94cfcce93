import pg from 'pg';

/** Runs SQL with `$1`-style parameters, and gives the rows. */
export type Query = <Row = Record<string, unknown>>(text: string, params?: readonly unknown[]) => Promise<Row[]>;

export function queryOn(client: pg.Client | pg.Pool): Query {
  return async (text, params) => {
    // Text with several statements gives several results.
    const results = [await client.query(text, params && [...params])].flat();
    return results.at(-1)?.rows ?? [];
  };
}

export function checkDatabaseUrl(url: string): void {
  if (/^postgres(ql)?:\/\//.test(url) && URL.canParse(url.replace('@/', '@localhost/'))) return;
  throw new Error(
    'DATABASE_URL is not a Postgres URL. Write it as postgres://user:password@host:5432/database, with special characters in the password percent-encoded.',
  );
}

/** Lends a connection to `work`, and closes it afterwards. With `timeoutMs`, it cuts the connection after that long. */
export async function withConnection<T>(
  url: string,
  work: (client: pg.Client) => Promise<T>,
  timeoutMs?: number,
): Promise<T> {
  checkDatabaseUrl(url);
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 15_000 });
  if (timeoutMs !== undefined)
    setTimeout(() => client.connection.stream.destroy(new Error('no answer in time')), timeoutMs).unref();
  // A lost connection also fails the running query, which is where it is reported.
  client.on('error', () => {});
  try {
    await client.connect();
  } catch (error) {
    const { message, code } = error as NodeJS.ErrnoException;
    throw new Error(
      `Cannot connect to Postgres at ${client.host}:${client.port}: ${message || code}. Check DATABASE_URL; \`rowgate db\` starts the local database.`,
      { cause: error },
    );
  }
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}

/** `host:port/database`, which is safe to print. */
export function nameDatabase(url: string): string {
  const { host, port, database } = new pg.Client({ connectionString: url });
  return `${host}:${port}/${database}`;
}

/** A table's name for SQL. */
export function quoteTable(schema: string, name: string): string {
  return `${pg.escapeIdentifier(schema)}.${pg.escapeIdentifier(name)}`;
}

/** The same, but without `public`, which a migration's search path starts with. */
export function quoteName(schema: string, name: string): string {
  return schema === 'public' ? pg.escapeIdentifier(name) : quoteTable(schema, name);
}

/** Tries SQL inside a transaction and undoes it. Undefined if Postgres finds the SQL or the data unfit. */
export async function probe<Row>(query: Query, text: string): Promise<Row[] | undefined> {
  await query('savepoint probe');
  try {
    return await query<Row>(text);
  } catch (error) {
    // A timeout or a missing privilege says nothing about the question asked.
    if (/^(0A|22|23|42(?!501)|3F)/.test((error as pg.DatabaseError).code ?? '')) return undefined;
    throw error;
  } finally {
    await query('rollback to probe; release probe');
  }
}
