// `rowgate/node`: the same app on a Node server, with a pool of connections to any Postgres.

import { once } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { serve as listen } from '@hono/node-server';
import type { ExecutionContext } from 'hono';
import pg from 'pg';
import { DATABASE, type Env } from '../../functions/engine/db/connect.ts';
import { withDeadline } from '../../functions/engine/db/deadline.ts';
import { poolDatabase } from '../../functions/engine/db/pg.ts';
import { WAIT_UNTIL } from '../../functions/engine/run/wait-until.ts';
import { fetchExplorerAsset } from './explorer-assets.ts';
import { type LoginLimitOptions, limitLogins } from './limit-logins.ts';

/** As long as Cloudflare lets `waitUntil` work go on. */
const LINGER_MS = 30_000;

export interface ServeOptions extends LoginLimitOptions {
  /** Default: 8787. With 0, any free port. */
  readonly port?: number;
  /** Default: 127.0.0.1. */
  readonly hostname?: string;
  /** `DATABASE_URL`, `JWT_SECRET` and the app's own variables. Default: `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Default: 10. */
  readonly poolSize?: number;
}

export interface RunningServer {
  readonly url: string;
  /** The app's variables with its pool, for `api.context` in a timer or a queue consumer. */
  readonly env: Env;
  /** Lets the requests and the `waitUntil` work under way finish, then closes the pool. */
  close(): Promise<void>;
}

export interface App {
  fetch(request: Request, env: Env, context?: ExecutionContext): Response | Promise<Response>;
}

/** A Worker's entry as wrangler would build it. Node cannot import one by itself, because of its policy files. */
export async function loadApp(file = 'functions/worker.ts'): Promise<App> {
  const { loadModule } = await import('../load-app.ts');
  const app = (await loadModule(file)).default as Partial<App> | undefined;
  if (typeof app?.fetch !== 'function') throw new Error(`${file} must have the API as its default export.`);
  return app as App;
}

/**
 * @example
 * const { url, close } = await serve(await loadApp(), { port: 3000 });
 */
export async function serve(app: App, options: ServeOptions = {}): Promise<RunningServer> {
  const { port = 8787, hostname = '127.0.0.1', env = process.env, poolSize = 10 } = options;
  if (!env.DATABASE_URL) throw new Error('DATABASE_URL is not set. Set it to a Postgres URL.');
  const withLoginLimit = await limitLogins(options);
  const pool = new pg.Pool({ connectionString: env.DATABASE_URL, max: poolSize, connectionTimeoutMillis: 10_000 });
  const pending = new Set<Promise<unknown>>();
  function waitUntil(work: Promise<unknown>): void {
    const settled: Promise<unknown> = Promise.allSettled([work]).then(() => pending.delete(settled));
    pending.add(settled);
  }
  const context = { waitUntil, passThroughOnException() {}, props: {} };
  const bindings = {
    ...env,
    ASSETS: { fetch: fetchExplorerAsset },
    [DATABASE]: poolDatabase(pool),
    [WAIT_UNTIL]: waitUntil,
  };
  const server = listen({
    fetch: (request, { incoming }) =>
      app.fetch(request, withLoginLimit(bindings, incoming as IncomingMessage), context),
    port,
    hostname,
  }) as Server;
  try {
    await once(server, 'listening');
  } catch (error) {
    await pool.end();
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    throw new Error(`Port ${port} is in use. Stop what listens on it, or choose another port.`, { cause: error });
  }
  return {
    url: `http://${hostname.includes(':') ? `[${hostname}]` : hostname}:${(server.address() as AddressInfo).port}`,
    env: bindings,
    async close() {
      await new Promise((resolve) => server.close(resolve));
      const drain = async (): Promise<void> => {
        for (const work of pending) await work;
      };
      await withDeadline(drain(), LINGER_MS).catch(() => {});
      await pool.end();
    },
  };
}
