// Runs a request, or the requests of a batch, as one transaction, under the Idempotency-Key if there is one.

import { execute } from '../app/execute.ts';
import { ApiError } from '../errors.ts';
import { cannotHonour, parseKey } from '../run/idempotency.ts';
import type { RequestState } from '../run/state.ts';
import { writes } from '../run/transaction.ts';
import { afterCommit } from './after-commit.ts';
import type { HttpRequest, HttpResponse, ParsedRequest, Route } from './route.ts';
import { isSafe } from './route.ts';

function idempotencyKey(request: HttpRequest): string | undefined {
  return isSafe(request.method) ? undefined : request.header('Idempotency-Key');
}

/** Gives the response to `parsed`, which for a batch stands for all of its requests. */
export async function runRequest(
  state: RequestState,
  request: HttpRequest,
  parsed: ParsedRequest,
): Promise<HttpResponse> {
  if (parsed.stream) return parsed.stream();
  const header = idempotencyKey(request);
  const identity = (): unknown[] => [
    request.method,
    new URL(request.address).pathname,
    request.parameters,
    request.body,
    request.header('If-Match'),
  ];
  const key = header === undefined ? undefined : parseKey(state, header, identity());
  // Last in line, so that a guest who may not write at all is told that first. It undoes whatever came before.
  const { results, replayed } = await (key instanceof ApiError
    ? execute(state, [...parsed.queries, { kind: 'fail', error: key }])
    : execute(state, parsed.queries, key));
  try {
    const response = parsed.respond(results);
    return replayed ? { ...response, headers: { ...response.headers, 'Idempotent-Replayed': 'true' } } : response;
  } catch (error) {
    throw parsed.queries.some(writes) ? afterCommit(error) : error;
  }
}

/** Gives the response of a route of either kind. */
export async function runRoute(state: RequestState, route: Route, request: HttpRequest): Promise<HttpResponse> {
  if ('parse' in route) return runRequest(state, request, route.parse(state, request));
  if (route.honoursKey) return route.handle(state, request);
  if (idempotencyKey(request) !== undefined) throw cannotHonour('this route is not a single transaction');
  try {
    return await route.handle(state, request);
  } catch (error) {
    // This also waits for a write that is still under way, which would otherwise commit after the answer.
    throw (await Promise.all(state.usage.commits)).includes(true) ? afterCommit(error) : error;
  }
}
