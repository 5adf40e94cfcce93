// Neon over HTTP. A batch is its one kind of transaction, and a single request.
import { neon, neonConfig } from '@neondatabase/serverless';
import type { Database, Rows } from './database.ts';

const AS_TEXT = { getTypeParser: () => (value: string) => value };

/** `endpoint` is for the local gateway. Without it the driver finds Neon's from the URL. */
export function neonDatabase(url: string, endpoint: string | undefined): Database {
  if (endpoint) neonConfig.fetchEndpoint = endpoint;
  const sql = neon(url, { arrayMode: true });
  return {
    async transact(statements, deadline) {
      const abort = new AbortController();
      const timer = setTimeout(() => abort.abort(), deadline);
      try {
        const queries = statements.map(({ text, params }) => sql.query(text, params as unknown[], { types: AS_TEXT }));
        return (await sql.transaction(queries, { fetchOptions: { signal: abort.signal } })) as Rows[];
      } catch (error) {
        throw abort.signal.aborted ? new DOMException('The database did not answer in time', 'TimeoutError') : error;
      } finally {
        clearTimeout(timer);
      }
    },
  };
}
