// The life of a request: http -> auth -> query -> access -> sql -> db -> http.

import { appContext } from '../app/context.ts';
import { badToken } from '../auth/authenticate.ts';
import { databaseFor, type Env } from '../db/connect.ts';
import { parseQueryString } from '../query/parse-query-string.ts';
import { cannotHonour } from '../run/idempotency.ts';
import type { Call, Engine } from '../run/state.ts';
import { discardBody } from './discard-body.ts';
import { NO_BODY, readBody } from './read-body.ts';
import { answerFailure, logFailure, type Trace } from './report-failure.ts';
import { requestIdOf } from './request-id.ts';
import { type Answer, type Asked, isSafe, type Route } from './route.ts';
import { idempotencyKey, runPlans } from './run-requests.ts';

/** LoopBack's clients send the token bare, or as `access_token` in the URL. */
function tokenOf(header: string | null, parameter: unknown): string | undefined {
  if (header && parameter !== undefined) throw badToken('is given both in the header and in the URL');
  // A copy, since the token is cached, and V8 keeps a whole URL alive for the sake of a slice of it.
  if (parameter !== undefined) return typeof parameter === 'string' ? structuredClone(parameter) : '';
  return header ? header.replace(/^Bearer +/i, '') : undefined;
}

async function answer(
  engine: Engine,
  route: Route,
  request: Request,
  env: Env,
  trace: Trace,
  usage: Call['usage'],
): Promise<Answer> {
  const { method, url, headers } = request;
  const at = url.indexOf('?');
  const [address, query] = at < 0 ? [url, ''] : [url.slice(0, at), url.slice(at + 1)];
  const { access_token: inUrl, ...parameters } = parseQueryString(query, engine.limits);

  const database = databaseFor(env);
  const caller = await engine.authenticate(tokenOf(headers.get('authorization'), inUrl), env);
  const call: Call = {
    engine,
    caller,
    env,
    database,
    usage,
    context: () => appContext(call),
    report: (error) => void logFailure(trace, error),
  };

  const body = isSafe(method) ? NO_BODY : await readBody(request, engine.limits);
  const asked: Asked = {
    method,
    address,
    query,
    parameters,
    ...body,
    header: (name) => headers.get(name) ?? undefined,
  };
  if ('handle' in route) {
    if (!route.honoursKey && idempotencyKey(asked) !== undefined)
      throw cannotHonour('this route is not a single transaction');
    return route.handle(call, asked);
  }
  const [[planned], more] = await runPlans(call, asked, [route.plan(call, asked)], false);
  return more ? { ...(planned as Answer), headers: { ...planned?.headers, ...more } } : (planned as Answer);
}

/** `route` is an error when there is none. */
export async function handleRequest(
  engine: Engine,
  route: Route | Error,
  request: Request,
  env: Env,
): Promise<Response> {
  const started = performance.now();
  const requestId = requestIdOf(request);
  const trace: Trace = {
    requestId,
    method: request.method,
    route: route instanceof Error ? undefined : route.template,
  };
  const usage = { trips: 0, databaseMs: 0 };
  let outcome: Answer;
  try {
    if (route instanceof Error) throw route;
    outcome = await answer(engine, route, request, env, trace, usage);
  } catch (error) {
    outcome = answerFailure(trace, error);
    await discardBody(request, engine.limits);
  }
  const { status, body } = outcome;
  const headers: Record<string, string> = {
    // `private` keeps one caller's rows out of shared caches. `no-cache` has their own ask again, which an ETag makes cheap.
    'Cache-Control': isSafe(request.method) && status < 400 ? 'private, no-cache' : 'no-store',
    Vary: 'Authorization',
    'X-Request-Id': requestId,
    'Server-Timing': `db;dur=${Math.round(usage.databaseMs)};desc="trips: ${usage.trips}", total;dur=${Math.round(performance.now() - started)}`,
    ...(body !== undefined && { 'Content-Type': 'application/json; charset=utf-8' }),
    ...outcome.headers,
  };
  return new Response(body, { status, headers });
}
