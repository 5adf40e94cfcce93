// `POST /batch`: several requests as one transaction, or a single request that is too long for a URL.

import { ApiError, quote } from '../errors.ts';
import { overLimit } from '../limits.ts';
import { isPlainObject, isStorable } from '../model/validators.ts';
import { parseQueryString } from '../query/parse-query-string.ts';
import type { RequestState } from '../run/state.ts';
import { asApiError } from '../unexpected-error.ts';
import {
  type HttpRequest,
  type HttpResponse,
  isSafe,
  NO_CONTENT,
  type ParsedRequest,
  type Route,
  refusePreconditions,
  refuseUnknownParameters,
} from './route.ts';
import type { Router } from './router.ts';
import { runRequest, runRoute } from './run-request.ts';

const KEYS = ['method', 'path', 'body', 'headers'];
const HEADERS = ['if-match', 'if-none-match', 'prefer', 'content-type', 'accept'];

function invalid(problem: string): ApiError {
  return new ApiError('INVALID_BODY', `${problem} A batch is an array of {method, path, body?, headers?}.`);
}

function headersOf(headers: unknown): Map<string, string> {
  if (!isPlainObject(headers)) throw invalid('`headers` must be an object.');
  const entries = Object.entries(headers).map(([name, value]): [string, string] => {
    if (HEADERS.includes(name.toLowerCase()) && typeof value === 'string') return [name.toLowerCase(), value];
    throw invalid(
      `A request in a batch takes only \`If-Match\`, \`If-None-Match\` and \`Prefer\`, as text, and not ${quote(name)}.`,
    );
  });
  return new Map(entries);
}

function readItem(state: RequestState, router: Router, outer: HttpRequest, item: unknown): [Route, HttpRequest] {
  const root = outer.address.replace(/\/batch\/?$/i, '');
  if (
    !isPlainObject(item) ||
    typeof item.method !== 'string' ||
    typeof item.path !== 'string' ||
    !isStorable(item.path)
  ) {
    throw invalid('Each request needs a `method` and a `path`.');
  }
  const extra = Object.keys(item).find((key) => !KEYS.includes(key));
  if (extra !== undefined) throw invalid(`Unknown key ${quote(extra)}.`);
  if (!item.path.startsWith('/')) throw invalid('A `path` starts with `/`, below the root of the API.');
  const method = item.method.toUpperCase();
  const [, path = '', queryString = ''] = /^([^?]*)\??(.*)$/s.exec(item.path) ?? [];
  const route = router.find(method, path);
  if (!route) throw router.notFound(method, path);
  const headers = headersOf(item.headers ?? {});
  const parameters = parseQueryString(queryString, state.engine.limits);
  if ('access_token' in parameters) throw invalid("Every request in a batch runs under the batch's own token.");
  const request: HttpRequest = {
    method,
    address: root + path,
    queryString,
    parameters,
    body: item.body ?? undefined,
    isForm: false,
    header: (name) => headers.get(name.toLowerCase()),
    original: () => new Request(root + item.path, { method, headers: outer.original().headers }),
  };
  return [route, request];
}

function notStatements({ template }: Route): ApiError {
  return new ApiError(
    'BAD_REQUEST',
    `${quote(template)} cannot be part of a batch, since it does more than run statements.`,
  );
}

function parseItem(state: RequestState, route: Route, request: HttpRequest): ParsedRequest {
  if (!('parse' in route)) throw notStatements(route);
  // Its answer is a part of the batch's JSON, whatever it accepts.
  const header = (name: string): string | undefined => (name === 'Accept' ? undefined : request.header(name));
  const parsed = route.parse(state, { ...request, header });
  return request.method === 'HEAD'
    ? { ...parsed, respond: (results) => ({ status: parsed.respond(results).status }) }
    : parsed;
}

function itemJson({ status, body = 'null', headers }: HttpResponse): string {
  // A list that was cut at its page has to say so.
  const isTold = headers?.Link ?? headers?.['X-Total-Count'];
  return `{"status":${status},"body":${body}${isTold ? `,"headers":${JSON.stringify(headers)}` : ''}}`;
}

/** Runs a request as if it had come by itself, with the outer request's headers. */
async function runAlone(
  state: RequestState,
  route: Route,
  item: HttpRequest,
  outer: HttpRequest,
): Promise<HttpResponse> {
  const isRead = isSafe(item.method);
  // Above all no login, which would get past a proxy's rate limit on its path.
  if (!isRead && !('parse' in route)) throw notStatements(route);
  const request: HttpRequest = {
    ...item,
    body: isRead ? undefined : item.body,
    header: (name) => item.header(name) ?? outer.header(name),
  };
  const response = await runRoute(state, route, request);
  if ((response.stream ?? response.own) && item.method !== 'HEAD') return response;
  // A link is as long as the request, so it goes in the body alone.
  const { Link: _, ...headers } = (!response.stream && response.headers) || {};
  return { status: 200, headers, body: itemJson(item.method === 'HEAD' ? { status: response.status } : response) };
}

export async function runBatch(state: RequestState, router: Router, request: HttpRequest): Promise<HttpResponse> {
  const { limits } = state.engine;
  refuseUnknownParameters(request, []);
  if (isPlainObject(request.body) && Object.keys(request.body).join() === 'request' && !request.isForm) {
    return runAlone(state, ...readItem(state, router, request, request.body.request), request);
  }
  refusePreconditions(request);
  if (!Array.isArray(request.body)) throw invalid('The body is not an array.');
  if (request.body.length > limits.batchRequests)
    throw overLimit(limits, 'batchRequests', 'The batch has too many requests');
  const items: ParsedRequest[] = [];
  for (const item of request.body) {
    try {
      items.push(parseItem(state, ...readItem(state, router, request, item)));
    } catch (error) {
      // It keeps its place, since a request before it may fail first.
      items.push({ queries: [{ kind: 'fail', error: asApiError(error) }], respond: () => NO_CONTENT });
    }
    // Nothing after a failure will run.
    if (items.at(-1)?.queries.some(({ kind }) => kind === 'fail')) break;
  }
  return runRequest(state, request, {
    queries: items.flatMap(({ queries }, batchIndex) => queries.map((query) => ({ ...query, batchIndex }))),
    respond(results) {
      const rest = [...results];
      const responses = items.map((item) => item.respond(rest.splice(0, item.queries.length)));
      return { status: 200, body: `[${responses.map(itemJson).join(',')}]` };
    },
  });
}
