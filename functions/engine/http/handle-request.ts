// The HTTP side of a request: authenticate, parse, execute, respond. `execute` has the stages in between.

import { appContext } from '../app/context.ts';
import { databaseFor, type Env } from '../db/connect.ts';
import { parseQueryString } from '../query/parse-query-string.ts';
import type { Engine, RequestState } from '../run/state.ts';
import { createUsage, type Usage } from '../run/usage.ts';
import { discardBody } from './discard-body.ts';
import { NO_BODY, readBody } from './read-body.ts';
import { type LogFields, logFailure, respondWithFailure } from './report-failure.ts';
import { requestIdOf } from './request-id.ts';
import { type HttpRequest, type HttpResponse, isSafe, type Route } from './route.ts';
import { runRoute } from './run-request.ts';

async function respond(
  engine: Engine,
  route: Route,
  raw: Request,
  env: Env,
  logFields: LogFields,
  usage: Usage,
): Promise<HttpResponse> {
  const { method, url, headers } = raw;
  const at = url.indexOf('?');
  const [address, queryString] = at < 0 ? [url, ''] : [url.slice(0, at), url.slice(at + 1)];
  const { access_token: inUrl, ...parameters } = parseQueryString(queryString, engine.limits);

  const database = databaseFor(env);
  const caller = await engine.authenticate(raw, inUrl, env);
  const state: RequestState = {
    engine,
    caller,
    env,
    database,
    usage,
    context: () => appContext(state),
    report: (error) => void logFailure(logFields, error),
  };

  const body = isSafe(method) ? NO_BODY : await readBody(raw, engine.limits);
  const request: HttpRequest = {
    method,
    address,
    queryString,
    parameters,
    ...body,
    header: (name) => headers.get(name) ?? undefined,
  };
  return runRoute(state, route, request);
}

/** `route` is an error when there is none. */
export async function handleRequest(engine: Engine, route: Route | Error, raw: Request, env: Env): Promise<Response> {
  const started = performance.now();
  const requestId = requestIdOf(raw);
  const logFields: LogFields = {
    requestId,
    method: raw.method,
    route: route instanceof Error ? undefined : route.template,
  };
  const usage = createUsage();
  let response: HttpResponse;
  try {
    if (route instanceof Error) throw route;
    response = await respond(engine, route, raw, env, logFields, usage);
  } catch (error) {
    response = respondWithFailure(logFields, error);
    await discardBody(raw, engine.limits);
  }
  const { status, body, stream } = response;
  const headers: Record<string, string> = {
    // `private` keeps one caller's rows out of shared caches. `no-cache` has their own ask again, which an ETag makes cheap.
    'Cache-Control': isSafe(raw.method) && status < 400 ? 'private, no-cache' : 'no-store',
    Vary: ['Authorization', ...engine.authenticate.headers(env)].join(', '),
    'X-Request-Id': requestId,
    'Server-Timing': `db;dur=${Math.round(usage.databaseMs())};desc="trips: ${usage.trips}", total;dur=${Math.round(performance.now() - started)}`,
    ...(body !== undefined && { 'Content-Type': 'application/json; charset=utf-8' }),
    ...response.headers,
  };
  return new Response(stream ?? body, { status, headers });
}
