// Pools close a connection after ten idle seconds, which is less than a contestant waits for its next turn, and a new
// Postgres process is slow until it has touched its pages. Rowgate and the gateway have no option for this.
import { createRequire } from 'node:module';
import type { PoolConfig } from 'pg';

/** Call it before the pool is made. It changes the root package's `pg`, not the peers'. */
export function keepConnections(): void {
  const pg: { Pool: typeof import('pg').Pool } = createRequire(new URL('../../', import.meta.url))('pg');
  pg.Pool = class extends pg.Pool {
    constructor(config?: PoolConfig) {
      super({ ...config, idleTimeoutMillis: 0 });
    }
  };
}
