// Any Postgres from Node, on a pool of connections that keep their statements prepared.
import type pg from 'pg';
import { asStatement, type Connection, type Database, type Rows } from './database.ts';
import { withDeadline } from './deadline.ts';
import { unsent } from './outage.ts';
import { isPostgresError, runPipeline } from './pg-pipeline.ts';

// `pg` reports a lost socket twice: to the running query, and as an event that ends the process if nobody listens.
function ignore(): void {}

async function connectTo(pool: pg.Pool): Promise<Connection> {
  const client = await pool.connect().catch((error: unknown) => Promise.reject(unsent(error)));
  client.on('error', ignore);
  return {
    send: (parts) => runPipeline(client, parts.map(asStatement), { prepare: true }),
    close(isBroken) {
      if (!isBroken) client.off('error', ignore);
      client.release(isBroken);
    },
  };
}

/** The caller ends the pool. */
export function poolDatabase(pool: pg.Pool): Database {
  pool.on('error', ignore);
  return {
    connect: () => connectTo(pool),
    transact(statements, deadline) {
      let [expired, isSent] = [false, false];
      let held: pg.PoolClient | undefined;

      function release(broken: boolean): void {
        // A broken client keeps the listener: its socket may still report.
        if (!broken) held?.off('error', ignore);
        held?.release(broken);
        held = undefined;
      }

      async function run(): Promise<Rows[]> {
        const client = await pool.connect();
        held = client.on('error', ignore);
        // Once the caller has been told that this failed, it must not start.
        isSent = !expired;
        try {
          return isSent ? await runPipeline(client, statements, { prepare: true }) : [];
        } catch (error) {
          if (!isPostgresError(error)) release(true);
          throw error;
        } finally {
          release(client.getTransactionStatus() !== 'I');
        }
      }

      const abandon = (): void => {
        expired = true;
        release(true);
      };
      return withDeadline(run(), deadline, abandon).catch((error: unknown) => {
        throw isSent ? error : unsent(error);
      });
    },
  };
}
