// Any Postgres over TCP, through `pg`: a pool on Node, a connection for each request in a Worker.
import pg from 'pg';
import type { Database, Rows, Statement } from './database.ts';
import { withDeadline } from './deadline.ts';
import { isPostgresError, runPipeline } from './pg-pipeline.ts';

// `pg` reports a lost socket twice: to the running query, and as an event that ends the process if nobody listens.
function ignore() {}

async function rowsOf(client: pg.ClientBase, statements: readonly Statement[], prepare: boolean): Promise<Rows[]> {
  const results = await runPipeline(client, statements, { prepare });
  return results.map((result) => result.rows);
}

/** Runs on a pool's connections, and keeps statements prepared on them. The caller ends the pool. */
export function poolDatabase(pool: pg.Pool): Database {
  pool.on('error', ignore);
  return {
    transact(statements, deadline) {
      let expired = false;
      let held: pg.PoolClient | undefined;

      function release(broken: boolean) {
        // A broken client keeps the listener: its socket may still report.
        if (!broken) held?.off('error', ignore);
        held?.release(broken);
        held = undefined;
      }

      async function run(): Promise<Rows[]> {
        const client = await pool.connect();
        held = client.on('error', ignore);
        try {
          // The caller has been told that this failed, so it must not start now.
          return expired ? [] : await rowsOf(client, statements, true);
        } catch (error) {
          if (!isPostgresError(error)) release(true);
          throw error;
        } finally {
          release(client.getTransactionStatus() !== 'I');
        }
      }

      return withDeadline(run(), deadline, () => {
        expired = true;
        release(true);
      });
    },
  };
}

/** Connects for each transaction and prepares nothing: for Hyperdrive, which does the pooling. */
export function connectionDatabase(connectionString: string): Database {
  return {
    async transact(statements, deadline) {
      const client = new pg.Client({ connectionString }).on('error', ignore);
      const work = client.connect().then(() => rowsOf(client, statements, false));
      try {
        return await withDeadline(work, deadline, () => client.connection.stream.destroy());
      } finally {
        client.end().catch(ignore);
      }
    },
  };
}
