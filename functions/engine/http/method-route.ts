// A remote method as a route. Its guard is always the first query, so nothing that it does comes before the decision.

import { appContext, planQueries } from '../app/context.ts';
import { run } from '../app/execute.ts';
import type { Method } from '../app/methods.ts';
import { ApiError, ConfigurationError } from '../errors.ts';
import { fitToSchema, keysOf } from '../query/fit-schema.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { decode } from '../query/parse-query-string.ts';
import { parseIdText } from '../query/parse-value.ts';
import { mapFields } from '../query/tree.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import { writes } from '../run/transaction.ts';
import { parseInput } from './parse-input.ts';
import { afterAsParameter, respondWith } from './respond.ts';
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

function respondWithValue({ name, definition: { output } }: Method, value: unknown): HttpResponse {
  const checked =
    typeof output === 'object' ? output.safeParse(fitToSchema(output, value)) : { success: true, data: value };
  if (!checked.success) throw new ConfigurationError(`The result of ${name} does not match its \`output\`.`);
  if (checked.data === null && output === 'row') throw new ApiError('MODEL_NOT_FOUND', 'No matching row.');
  return checked.data === undefined ? NO_CONTENT : { status: 200, body: JSON.stringify(checked.data) };
}

/** An unguarded read brings hidden fields, which are not for the wire. */
function asResponse(query: AnyQuery, paged: boolean): AnyQuery {
  if (query.kind !== 'list' && query.kind !== 'one') return query;
  return {
    ...query,
    paged,
    selection: mapFields(query.selection, (fields) => fields?.filter(({ hidden }) => !hidden)),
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
  const last = final && asResponse(final, paged === true);
  if (last) queries.push(last);
  return {
    queries: [guardOf(method, values, queries.some(writes)), ...queries].map((query) => ({ ...query, conflicts })),
    respond(results) {
      if (!last || last.kind === 'raw' || last.kind === 'fail') return NO_CONTENT;
      const result = results.at(-1) as Result;
      const response = respondWith(state.engine.limits, request, last, result, afterAsParameter);
      if (typeof output !== 'object' || response.status !== 200) return response;
      return { ...response, ...respondWithValue(method, parseTrustedJson(response.body ?? 'null')) };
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
