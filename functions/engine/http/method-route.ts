// A remote method as a route. Its guard is always the first query, so nothing that it does comes before the decision.

import { appContext, planQueries } from '../app/context.ts';
import { run } from '../app/execute.ts';
import type { Method } from '../app/methods.ts';
import { ApiError } from '../errors.ts';
import { keysOf } from '../query/fit-schema.ts';
import { decode } from '../query/parse-query-string.ts';
import { parseIdText } from '../query/parse-value.ts';
import { missing } from '../query/row-source.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import { writes } from '../run/transaction.ts';
import { asResponse, reshaped, respondWithValue } from './method-output.ts';
import { parseInput } from './parse-input.ts';
import { afterAsParameter, respondWith } from './respond.ts';
import {
  type HttpRequest,
  isSafe,
  NO_CONTENT,
  type ParsedRequest,
  type Route,
  refusePreconditions,
  refuseUnknownParameters,
} from './route.ts';

type PathValues = Readonly<Record<string, string>>;

function guardOf({ name, resource }: Method, { id }: PathValues, lock: boolean): AnyQuery {
  return { kind: 'guard', resource, action: name, id: id === undefined ? undefined : parseIdText(resource, id), lock };
}

function invocationOf(
  { engine }: RequestState,
  { name, resource, definition }: Method,
  { id, ...rest }: PathValues,
  request: HttpRequest,
): object {
  const known = definition.input ? keysOf(definition.input) : [];
  if (known) refuseUnknownParameters(request, known);
  refusePreconditions(request);
  const fromPath = Object.fromEntries(Object.entries(rest).map(([key, text]) => [key, decode(text)]));
  return {
    id: id === undefined || resource.key.length > 1 ? id : decode(id),
    input: parseInput(name, definition.input, request, fromPath, engine.limits),
  };
}

function parseStatements(state: RequestState, method: Method, values: PathValues, request: HttpRequest): ParsedRequest {
  const { statements, conflicts, input, output } = method.definition;
  let queries: AnyQuery[];
  try {
    queries = planQueries(state, statements ?? (() => []), invocationOf(state, method, values, request));
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    queries = [{ kind: 'fail', error }];
  }
  const final = queries.pop();
  // A method that takes `after` has a way to be asked for the next page.
  const paged = isSafe(request.method) && input !== undefined && keysOf(input)?.includes('after');
  const last = final && asResponse(final, paged === true, output);
  if (last) queries.push(last);
  return {
    queries: [guardOf(method, values, queries.some(writes)), ...queries].map((query) => ({ ...query, conflicts })),
    respond(results) {
      if (!last || last.kind === 'raw' || last.kind === 'fail') return NO_CONTENT;
      const result = results.at(-1) as Result;
      if (result.body === null) throw missing(last);
      const shown = typeof output === 'object' ? reshaped(method, last, result) : result;
      return shown.body === null
        ? NO_CONTENT
        : respondWith(state.engine.limits, request, last, shown, afterAsParameter);
    },
  };
}

export function methodRoute(method: Method, values: PathValues): Route {
  const { path: template, handler, conflicts } = method.definition;
  if (!handler) return { template, parse: (state, request) => parseStatements(state, method, values, request) };
  return {
    template,
    async handle(state, request) {
      await run(state, [guardOf(method, values, false)]);
      return respondWithValue(
        method,
        await handler({ ...appContext(state, conflicts), ...invocationOf(state, method, values, request) }),
      );
    },
  };
}
