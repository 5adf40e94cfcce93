// A hand-written contestant on Node, with Rowgate's own way of sending prepared statements in one round trip.
import type { Hono } from 'hono';
import pg from 'pg';
import { runPipeline } from '../../functions/engine/db/pg-pipeline.ts';
import { POOL_SIZE } from '../names.ts';
import { answerParent } from '../processes/child.ts';
import type { Run } from './hand-written.ts';
import { listen } from './listen.ts';
import type { ServerOrder } from './start-server.ts';

export function serveOnNode(createApp: (run: Run) => Hono): void {
  answerParent(({ databaseUrl }: ServerOrder) => {
    // Left to choose, Postgres may plan a prepared statement afresh every time.
    const options = '-c plan_cache_mode=force_generic_plan';
    const pool = new pg.Pool({ connectionString: databaseUrl, max: POOL_SIZE, idleTimeoutMillis: 0, options });
    const run: Run = async (...given) => {
      const statements = given.map(([text, ...values]) => ({ text, params: values.map(String) }));
      const client = await pool.connect();
      try {
        return (await runPipeline(client, statements, { prepare: true })).at(-1)?.[0]?.[0] ?? undefined;
      } finally {
        client.release();
      }
    };
    return listen(createApp(run));
  });
}
