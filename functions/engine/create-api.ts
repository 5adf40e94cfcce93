// The engine as a Hono app.
import { type Context, Hono } from 'hono';
import { cors } from 'hono/cors';
import { basePath } from 'hono/route';
import { buildEngine, type EngineOptions } from './build-engine.ts';
import type { Env } from './db/connect.ts';
import { ConfigurationError } from './errors.ts';
import { runBatch } from './http/batch.ts';
import { handleRequest } from './http/handle-request.ts';
import type { Route } from './http/route.ts';
import { createRouter, type Router } from './http/router.ts';
import { requireKnown } from './model/build-model.ts';
import type { Engine } from './run/call.ts';
import { ask } from './run/send.ts';
import { PING } from './sql/compile-stamp.ts';

export interface ApiOptions<S> extends EngineOptions<S> {
  /** A prefix for every route, such as `/api`. */
  readonly basePath?: string;
  /** The origins that browsers may call from, or `['*']` for any. Default: none. */
  readonly cors?: readonly string[];
}

const OPTIONS = [
  'schema',
  'policy',
  'roles',
  'resources',
  'methods',
  'accounts',
  'issuers',
  'limits',
  'replaceOnPut',
  'basePath',
  'cors',
];
const EXPOSED = [
  'ETag',
  'Link',
  'Retry-After',
  'X-Request-Id',
  'Idempotent-Replayed',
  'Server-Timing',
  'WWW-Authenticate',
];

/** The engines made so far, so that the command line can find one behind any app that mounts it. */
export const ENGINES = Symbol.for('rowgate.engines');

function announce(engine: Engine): void {
  (globalThis as { [ENGINES]?: Engine[] })[ENGINES]?.push(engine);
}

function allowOrigins(origins: readonly string[]): ReturnType<typeof cors> {
  const wrong = origins.find((origin) => origin !== '*' && URL.parse(origin)?.origin !== origin);
  if (wrong !== undefined)
    throw new ConfigurationError(
      `In \`cors\`: ${JSON.stringify(wrong)} is not an origin such as "https://app.example.com".`,
    );
  return cors({ origin: origins.includes('*') ? '*' : [...origins], exposeHeaders: EXPOSED, maxAge: 7200 });
}

/** The path below the API's root, as it was sent. Hono's own is decoded, which would blur the commas of an id. */
function pathOf(c: Context, root: string): string {
  const { url } = c.req;
  const end = url.indexOf('?');
  const path = url.slice(url.indexOf('/', url.indexOf('//') + 2), end < 0 ? undefined : end);
  return root.length > 1
    ? `/${path
        .split('/')
        .slice(root.split('/').filter(Boolean).length + 1)
        .join('/')}`
    : path;
}

/**
 * Builds the API. Export it from a Worker, or mount it in a Hono app with `app.route('/api', api)`.
 *
 * @example
 * export default createApi({ schema, policy: { model, lines }, roles, resources, methods });
 */
export function createApi<S extends object>(options: ApiOptions<S>): Hono {
  requireKnown('In `createApi`', 'option', Object.keys(options), OPTIONS);
  const engine = buildEngine(options);
  const health: Route = {
    template: '/health',
    handle: (call) => ask(call, PING).then(() => ({ status: 200, body: '{"status":"ok"}' })),
  };
  const batch: Route = { template: '/batch', honoursKey: true, handle: (call, asked) => runBatch(call, router, asked) };
  const router: Router = createRouter(
    engine,
    new Map([
      ['get /health', health],
      ['post /batch', batch],
    ]),
  );
  announce(engine);

  const respond = (c: Context, route: Route | Error): Promise<Response> =>
    handleRequest(engine, route, c.req.raw, (c.env ?? {}) as Env);
  const app = new Hono();
  const root = app.basePath(options.basePath?.replace(/\/$/, '') || '/');
  if (options.cors?.length) root.use(allowOrigins(options.cors));
  root.all('*', (c, next) => {
    let route: Route | Error | undefined;
    try {
      route = router.find(c.req.method, pathOf(c, basePath(c)));
    } catch (error) {
      route = error as Error;
    }
    // What is not the API's is left to the routes of the app that mounts it.
    return route ? respond(c, route) : next();
  });
  return app.notFound((c) => respond(c, router.notFound(c.req.method, pathOf(c, ''))));
}
