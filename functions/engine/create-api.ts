// The engine as a Hono app.

import { Hono, type Context as HonoContext } from 'hono';
import { baseRoutePath } from 'hono/route';
import { accountRoutes } from './accounts/routes.ts';
import { outsideContext } from './app/start-state.ts';
import type { Context } from './app/types.ts';
import type { Api } from './build-engine.ts';
import { buildEngine, type EngineOptions } from './build-engine.ts';
import type { Env } from './db/connect.ts';
import { ConfigurationError } from './errors.ts';
import { allowOrigins } from './http/allow-origins.ts';
import { runBatch } from './http/batch.ts';
import { handleRequest } from './http/handle-request.ts';
import { health } from './http/health.ts';
import { urlRefusal } from './http/long-url.ts';
import { logFailure, type OnError } from './http/report-failure.ts';
import { requestIdOf } from './http/request-id.ts';
import { isSafe, type Route } from './http/route.ts';
import { createRouter, type Router } from './http/router.ts';
import { requireKnown } from './model/require-known.ts';
import { type DocumentationOptions, documentationPages, type Page } from './openapi/pages.ts';

export interface ApiOptions<S> extends EngineOptions<S>, DocumentationOptions {
  /** A prefix for every route, such as `/api`. */
  readonly basePath?: string;
  /** The origins that browsers may call from, or `['*']` for any. Default: none. */
  readonly cors?: readonly string[];
  /** Answers a failure in another shape than Rowgate's own. */
  readonly onError?: OnError;
}

/** A Hono app, which also gives the API's context to code that runs outside its routes. */
export interface RowgateApp<S> extends Hono {
  /**
   * @example
   * const { repos } = await api.context(c.env, { as: c.req.raw });
   * const { unguarded } = api.context(env); // as a guest, in a cron job
   */
  context(env: object, options: { readonly as: Request }): Promise<Context<S>>;
  context(env: object, options?: { readonly as?: string | number | bigint | null | undefined }): Context<S>;
}

const OPTIONS = [
  'schema',
  'policy',
  'roles',
  'resources',
  'methods',
  'accounts',
  'issuers',
  'tokenFrom',
  'onError',
  'strictWrites',
  'limits',
  'replaceOnPut',
  'basePath',
  'cors',
  'openapi',
  'explorer',
];

/** The engines made so far, so that the command line can find one behind any app that mounts it. */
export const ENGINES = Symbol.for('rowgate.engines');

function announce(engine: Api): void {
  (globalThis as { [ENGINES]?: Api[] })[ENGINES]?.push(engine);
}

/** The API's root and the path below it, as they were sent. Hono's own is decoded, which would blur an id's commas. */
function splitPath({ req: { url } }: HonoContext, base: string): [root: string, path: string] {
  const end = url.indexOf('?');
  const path = url.slice(url.indexOf('/', url.indexOf('//') + 2), end < 0 ? undefined : end);
  if (base.length < 2) return ['', path];
  const segments = path.split('/');
  const depth = base.split('/').filter(Boolean).length + 1;
  return [segments.slice(0, depth).join('/'), `/${segments.slice(depth).join('/')}`];
}

/**
 * Builds the API. Export it from a Worker, or mount it in a Hono app with `app.route('/api', api)`.
 *
 * @example
 * export default createApi({ schema, policy: { model, lines }, roles, resources, methods });
 */
export function createApi<S extends object>(options: ApiOptions<S>): RowgateApp<S> {
  requireKnown('In `createApi`', 'option', Object.keys(options), OPTIONS);
  for (const name of ['tokenFrom', 'onError'] as const) {
    if (!['function', 'undefined'].includes(typeof options[name]))
      throw new ConfigurationError(`In \`createApi\`: \`${name}\` takes a function.`);
  }
  const engine = buildEngine(options);
  const batch: Route = {
    template: '/batch',
    honoursKey: true,
    handle: (state, request) => runBatch(state, router, request),
  };
  const router: Router = createRouter(
    engine,
    engine.methods,
    new Map([
      ['get /health', health],
      ['post /batch', batch],
    ]),
    engine.accounts && accountRoutes(engine.accounts),
  );
  const pages = documentationPages(engine, options);
  announce(engine);

  const respond = (c: HonoContext, route: Route | Error): Promise<Response> =>
    handleRequest(engine, route, c.req.raw, (c.env ?? {}) as Env, options.onError);
  async function show(c: HonoContext, page: Page, root: string): Promise<Response> {
    try {
      const response = await page(c.req.raw, root, (c.env ?? {}) as Env);
      response.headers.set('X-Request-Id', requestIdOf(c.req.raw));
      return response;
    } catch (error) {
      return respond(c, error as Error);
    }
  }

  const app = new Hono();
  const api = app.basePath(options.basePath?.replace(/\/$/, '') || '/');
  if (options.cors?.length) api.use(allowOrigins(options.cors));
  api.all('*', (c, next) => {
    const refusal = urlRefusal(c.req.url, (c.env ?? {}) as Env);
    if (refusal) return respond(c, refusal);
    const [root, path] = splitPath(c, baseRoutePath(c));
    const page = isSafe(c.req.method) && pages.get(path);
    if (page) return show(c, page, root);
    let route: Route | Error | undefined;
    try {
      route = router.find(c.req.method, path);
    } catch (error) {
      route = error as Error;
    }
    // What is not the API's is left to the routes of the app that mounts it.
    return route ? respond(c, route) : next();
  });
  app.notFound((c) => respond(c, router.notFound(c.req.method, splitPath(c, '')[1])));
  function context(env: Env, given: { readonly as?: unknown } = {}): object {
    requireKnown('In `context`', 'option', Object.keys(given), ['as']);
    return outsideContext(engine, env, (error) => void logFailure({ env }, error), given.as);
  }
  return Object.assign(app, { context }) as RowgateApp<S>;
}
