import pg from 'pg';
import { POOL_SIZE } from '../names.ts';
import { answerParent } from '../processes/child.ts';
import { createFloor, type Run } from './floor.ts';
import { listen } from './listen.ts';
import type { ServerOrder } from './start-server.ts';

answerParent(({ databaseUrl }: ServerOrder) => {
  // Left to choose, Postgres may plan a prepared statement afresh every time.
  const options = '-c plan_cache_mode=force_generic_plan';
  const pool = new pg.Pool({ connectionString: databaseUrl, max: POOL_SIZE, idleTimeoutMillis: 0, options });
  const run: Run = async (name, text, values) =>
    (await pool.query({ name, text, values, rowMode: 'array' })).rows[0]?.[0];
  return listen(createFloor(run));
});
