// The HTTP side of a request: authenticate, parse, execute, respond. `execute` has the stages in between.

import { guestState, signIn } from '../app/start-state.ts';
import type { Env } from '../db/connect.ts';
import { parseQueryString } from '../query/parse-query-string.ts';
import type { Engine } from '../run/state.ts';
import { createUsage, type Usage } from '../run/usage.ts';
import { discardBody } from './discard-body.ts';
import { NO_BODY, readBody } from './read-body.ts';
import { type LogScope, logFailure, type OnError, respondWithFailure } from './report-failure.ts';
import { requestIdOf } from './request-id.ts';
import { type HttpRequest, type HttpResponse, isSafe, type Route } from './route.ts';
import { runRoute } from './run-request.ts';

async function respond(
  engine: Engine,
  route: Route,
  raw: Request,
  scope: LogScope,
  usage: Usage,
): Promise<HttpResponse> {
  const { method, url, headers } = raw;
  const at = url.indexOf('?');
  const [address, queryString] = at < 0 ? [url, ''] : [url.slice(0, at), url.slice(at + 1)];
  const { access_token: inUrl, ...parameters } = parseQueryString(queryString, engine.limits);

  const guest = guestState(engine, scope.env, usage, (error) => void logFailure(scope, error), raw);
  const state = route.ignoresToken ? guest : await signIn(guest, raw, inUrl);
  scope.callerId = state.caller.id;

  const { bytes, ...body } = isSafe(method) || route.keepsBody ? NO_BODY : await readBody(raw, engine.limits);
  const request: HttpRequest = {
    method,
    address,
    queryString,
    parameters,
    ...body,
    header: (name) => headers.get(name) ?? undefined,
    original: () => (bytes ? new Request(raw, { method, body: bytes }) : raw),
  };
  return runRoute(state, route, request);
}

/** The app's own response keeps its headers, and gets those that it lacks. */
function completed(own: Response, usual: Readonly<Record<string, string>>): Response {
  // An upgrade cannot be copied.
  if (own.status < 200) return own;
  const headers = new Headers(own.headers);
  for (const [name, value] of Object.entries(usual)) {
    if (name === 'Vary' || !headers.has(name)) headers.append(name, value);
  }
  return new Response(own.body, { status: own.status, statusText: own.statusText, headers });
}

/** `route` is an error when there is none. */
export async function handleRequest(
  engine: Engine,
  route: Route | Error,
  raw: Request,
  env: Env,
  onError: OnError | undefined,
): Promise<Response> {
  const started = performance.now();
  const requestId = requestIdOf(raw);
  const fields = { requestId, method: raw.method, route: route instanceof Error ? undefined : route.template };
  const scope: LogScope = { env, fields, url: raw.url };
  const usage = createUsage();
  let response: HttpResponse;
  try {
    if (route instanceof Error) throw route;
    response = await respond(engine, route, raw, scope, usage);
  } catch (error) {
    response = await respondWithFailure(scope, error, raw, onError);
    await discardBody(raw, engine.limits);
  }
  const { status, body, stream, own } = response;
  const headers: Record<string, string> = {
    // `private` keeps one caller's rows out of shared caches. `no-cache` has their own ask again, which an ETag makes cheap.
    'Cache-Control': isSafe(raw.method) && status < 400 ? 'private, no-cache' : 'no-store',
    Vary: ['Authorization', ...engine.authenticate.headers(env)].join(', '),
    'X-Request-Id': requestId,
    'Server-Timing': `db;dur=${Math.round(usage.databaseMs())};desc="trips: ${usage.trips}", total;dur=${Math.round(performance.now() - started)}`,
    ...(body !== undefined && { 'Content-Type': 'application/json; charset=utf-8' }),
    ...response.headers,
  };
  return own ? completed(own, headers) : new Response(stream ?? body, { status, headers });
}
