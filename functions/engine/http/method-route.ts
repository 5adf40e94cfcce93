// A remote method as a route. Its guard is always the first query, so nothing that it does comes before the decision.

import { appContext, planQueries } from '../app/context.ts';
import { run } from '../app/execute.ts';
import type { Method } from '../app/methods.ts';
import { ApiError, quote } from '../errors.ts';
import type { Field } from '../model/resource.ts';
import { keysOf } from '../query/fit-schema.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { decode } from '../query/parse-query-string.ts';
import { comparable, parseIdText } from '../query/parse-value.ts';
import { missing } from '../query/row-source.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import { writes } from '../run/transaction.ts';
import { asResponse, reshaped, respondWithSelected, respondWithValue, withStatus } from './method-output.ts';
import { parseInput } from './parse-input.ts';
import { withLimitedBody } from './read-body.ts';
import { afterAsParameter, respondWith } from './respond.ts';
import {
  type HttpRequest,
  type HttpResponse,
  isSafe,
  NO_CONTENT,
  type ParsedRequest,
  type Route,
  refusePreconditions,
} from './route.ts';

type PathValues = Readonly<Record<string, string>>;

interface Invocation {
  readonly id: string | undefined;
  readonly input: unknown;
}

/** The schema may trim the value or change its case, and the guard must find the row that the code will be told of. */
function byText({ name }: Field, values: PathValues, invocation: Invocation | ApiError | undefined): string {
  const given = invocation && 'input' in invocation && (invocation.input as Record<string, unknown> | null)?.[name];
  return ['string', 'number', 'bigint'].includes(typeof given) ? String(given) : decode(values[name] ?? '');
}

function guardOf(
  method: Method,
  values: PathValues,
  invocation: Invocation | ApiError | undefined,
  lock: boolean,
): AnyQuery {
  const { name, resource, by } = method;
  const guard = { kind: 'guard', resource, action: name, lock } as const;
  if (!by) return { ...guard, id: values.id === undefined ? undefined : parseIdText(resource, values.id) };
  const value = comparable(by.type, byText(by, values, invocation));
  if (typeof value === 'string') return { ...guard, by: { kind: 'compare', field: by, operator: '=', value } };
  throw new ApiError('INVALID_ID', `The ${quote(by.name)} of ${quote(resource.name)} ${value.problem}.`);
}

/** As a path would have it. */
function idIn({ body }: Result): string {
  const parts = Object.values(parseTrustedJson(body ?? '{}') as object).map(String);
  return parts.length > 1 ? parts.map(encodeURIComponent).join() : parts.join();
}

/** A refusal of the input is returned, since it must wait for the guard's. */
function invocationOf(
  { engine }: RequestState,
  method: Method,
  values: PathValues,
  request: HttpRequest,
): Invocation | ApiError {
  const { id, ...rest } = values;
  try {
    refusePreconditions(request);
    const fromPath = Object.fromEntries(Object.entries(rest).map(([key, text]) => [key, decode(text)]));
    return {
      id: id === undefined || method.resource.key.length > 1 ? id : decode(id),
      input: parseInput(method, request, fromPath, engine.limits),
    };
  } catch (error) {
    if (error instanceof ApiError) return error;
    throw error;
  }
}

function parseStatements(state: RequestState, method: Method, values: PathValues, request: HttpRequest): ParsedRequest {
  const { statements, conflicts, input, output } = method.definition;
  const invocation = invocationOf(state, method, values, request);
  let queries: AnyQuery[];
  try {
    if (invocation instanceof ApiError) throw invocation;
    queries = planQueries(state, statements ?? (() => []), invocation);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    queries = [{ kind: 'fail', error }];
  }
  const final = queries.pop();
  // A method that takes `after` has a way to be asked for the next page.
  const paged = isSafe(request.method) && input !== undefined && keysOf(input)?.includes('after');
  const last = final && asResponse(final, paged === true, output);
  if (last) queries.push(last);

  function respond(result: Result): HttpResponse {
    if (!last || last.kind === 'fail') return NO_CONTENT;
    if (last.kind === 'raw') {
      // An unguarded select may be there for its locks or its effects, so its rows leave only through an `output`.
      const decodeRows = last.isGuarded || output ? last.decode : undefined;
      return decodeRows && result.body !== null ? respondWithSelected(method, decodeRows(result.body)) : NO_CONTENT;
    }
    if (result.body === null) throw missing(last);
    const shown = typeof output === 'object' ? reshaped(method, last, result) : result;
    return shown.body === null ? NO_CONTENT : respondWith(state.engine.limits, request, last, shown, afterAsParameter);
  }
  return {
    queries: [guardOf(method, values, invocation, queries.some(writes)), ...queries].map((query) => ({
      ...query,
      conflicts,
    })),
    respond: (results) => withStatus(method, respond(results.at(-1) as Result)),
  };
}

export function methodRoute(method: Method, values: PathValues): Route {
  const { path: template, handler, conflicts, body, bodyBytes } = method.definition;
  if (!handler) return { template, parse: (state, request) => parseStatements(state, method, values, request) };
  return {
    template,
    keepsBody: body === 'raw',
    async handle(state, request) {
      const { limits } = state.engine;
      // Only `by` needs the input before the decision.
      const early = method.by && invocationOf(state, method, values, request);
      const [guarded] = (await run(state, [guardOf(method, values, early, false)])) as [Result];
      const invocation = early ?? invocationOf(state, method, values, request);
      if (invocation instanceof ApiError) throw invocation;
      const context = {
        ...appContext(state, { conflicts, signal: () => state.request?.signal }),
        ...invocation,
        ...(method.by && { id: idIn(guarded) }),
      };
      const limited = { ...limits, bodyBytes: bodyBytes ?? limits.bodyBytes };
      let given = body === 'raw' ? await withLimitedBody(request.original(), limited) : undefined;
      // Made when it is asked for, since on Node that costs more than all the rest.
      const get = (): Request => {
        given ??= request.original();
        return given;
      };
      const value = await handler(Object.defineProperty(context, 'request', { get, enumerable: true }));
      return withStatus(method, respondWithValue(method, value));
    },
  };
}
