// Neon over HTTP. A batch is its one kind of transaction, and a single request.
import { neon, neonConfig } from '@neondatabase/serverless';
import type { Database, Rows } from './database.ts';
import { withDeadline } from './deadline.ts';

const AS_TEXT = { types: { getTypeParser: () => String } };

/** `endpoint` is for the local gateway. Without it the driver finds Neon's from the URL. */
export function neonDatabase(url: string, endpoint: string | undefined): Database {
  if (endpoint) neonConfig.fetchEndpoint = endpoint;
  const sql = neon(url, { arrayMode: true });
  return {
    maxParameters: 32_767,
    // The request is not aborted: a signal makes every fetch slower, and a Worker's own end cancels it anyway.
    transact(statements, deadline) {
      const queries = statements.map(({ text, params }) => sql.query(text, params as unknown[], AS_TEXT));
      return withDeadline(sql.transaction(queries) as Promise<Rows[]>, deadline);
    },
  };
}
