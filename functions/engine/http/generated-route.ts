// A request to a generated route -> its one query.

import { ApiError } from '../errors.ts';
import { isPlainObject } from '../model/validators.ts';
import { parseAnswer } from '../query/parse-answer.ts';
import { rowFromForm } from '../query/parse-body.ts';
import { ofRows, parseFilter } from '../query/parse-filter.ts';
import { type ParseState, startParsing } from '../query/parse-state.ts';
import { parseWhere } from '../query/parse-where.ts';
import { linkAt } from '../query/row-source.ts';
import type { Condition, Query, RowSource, Selection } from '../query/tree.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import { prefersCsv, prefersTotal } from './preferences.ts';
import { afterInFilter, respondWith, tagsIn } from './respond.ts';
import {
  type HttpRequest,
  NO_CONTENT,
  type ParsedRequest,
  refusePreconditions,
  refuseUnknownParameters,
} from './route.ts';
import { type Endpoint, TAKE_FILTER } from './route-table.ts';
import { streamCsv } from './stream-csv.ts';

const TAKE_WHERE: readonly Endpoint[] = ['updateAll', 'upsertWithWhere', 'deleteAll'];
const TAKE_IF_MATCH: readonly Endpoint[] = ['update', 'replace', 'delete'];

/** LoopBack's clients send `filter`, `where` or both, and each must count. */
function selectionOf({ resource }: RowSource, { parameters }: HttpRequest, parsing: ParseState): Selection {
  const [filter, where] = [parameters.filter, parameters.where].map((part) =>
    part === '' || part === 'null' ? undefined : part,
  );
  return parseFilter(resource, filter, parsing, parseWhere(resource, where, parsing));
}

function requireWhere({ resource }: RowSource, { parameters }: HttpRequest, parsing: ParseState): Condition {
  if (parameters.where !== undefined) return parseWhere(resource, parameters.where, parsing);
  throw new ApiError('BAD_REQUEST', 'This route needs `where`. To change every row, say so with `where={}`.');
}

function queryOf(
  { engine: { limits, replaceOnPut }, usage }: RequestState,
  endpoint: Endpoint,
  source: RowSource,
  request: HttpRequest,
): Query<unknown> {
  const parsing = startParsing(limits, { textual: true, usage });
  const subject = (endpoint === 'link' && linkAt(source)?.resource) || source.resource;
  const body = request.isForm
    ? rowFromForm(subject, request.body, limits)
    : request.body === undefined
      ? {}
      : request.body;
  const replace =
    endpoint === 'replace' || endpoint === 'replaceOrCreate' || (replaceOnPut && request.method === 'PUT');
  if (replace && endpoint !== 'link' && request.body === undefined) {
    throw new ApiError('INVALID_BODY', 'A replace needs a body. To return every field to its default, send `{}`.');
  }
  // A tag from a request with `fields` or `include` starts with that of the whole row.
  const ifMatch = tagsIn(request.header('If-Match'))?.map((tag) => tag.replace(/-.*/, ''));
  const answer = TAKE_FILTER.includes(endpoint) ? parseAnswer(source.resource, request.parameters.filter, parsing) : {};
  switch (endpoint) {
    case 'find': {
      const selection = selectionOf(source, request, { ...parsing, streamed: prefersCsv(request) });
      return { ...source, kind: 'list', selection, paged: true, counted: prefersTotal(request) };
    }
    case 'findOne':
      return { ...source, kind: 'one', selection: ofRows(selectionOf(source, request, parsing)) };
    case 'count':
    case 'exists':
      return { ...source, kind: endpoint, where: ofRows(selectionOf(source, request, parsing)).where };
    case 'create': {
      const many = Array.isArray(body) && source.parent?.relation.many !== false;
      return { ...source, ...answer, kind: 'create', rows: many ? body : [body], many };
    }
    case 'update':
    case 'replace':
      return { ...source, ...answer, kind: 'update', body, replace, ifMatch };
    case 'updateAll':
      return { ...source, kind: 'update', body, where: requireWhere(source, request, parsing) };
    case 'upsert':
    case 'replaceOrCreate':
      return { ...source, ...answer, kind: 'upsert', body, replace };
    case 'upsertWithWhere':
      return { ...source, ...answer, kind: 'upsert', body, where: requireWhere(source, request, parsing) };
    case 'delete':
      return { ...source, kind: 'delete', ifMatch };
    case 'deleteAll':
      return {
        ...source,
        kind: linkAt(source) ? 'unlink' : 'delete',
        where: parseWhere(source.resource, request.parameters.where, parsing),
      };
    case 'link':
      return { ...source, kind: 'link', body };
    case 'unlink':
      return { ...source, kind: 'unlink' };
  }
}

export function parseGenerated(
  state: RequestState,
  declared: Endpoint,
  source: RowSource,
  request: HttpRequest,
): ParsedRequest {
  const { method, parameters, body } = request;
  const takesWhere = TAKE_WHERE.includes(declared) || (declared === 'upsert' && method === 'PATCH');
  const endpoint = takesWhere && declared === 'upsert' && parameters.where !== undefined ? 'updateAll' : declared;
  refuseUnknownParameters(request, [
    ...(takesWhere ? ['where'] : []),
    ...(TAKE_FILTER.includes(endpoint) ? ['filter'] : []),
  ]);
  refusePreconditions(request, TAKE_IF_MATCH.includes(endpoint));
  if (method === 'DELETE' && body !== undefined && !(isPlainObject(body) && Object.keys(body).length === 0)) {
    throw new ApiError('INVALID_BODY', 'A DELETE takes no body. Put its `where` in the query string.');
  }
  const query = queryOf(state, endpoint, source, request);
  return {
    queries: [query],
    ...(query.kind === 'list' && prefersCsv(request) && { stream: () => streamCsv(state, query) }),
    respond: ([result]) =>
      method === 'DELETE' && source.parent
        ? NO_CONTENT
        : respondWith(state.engine.limits, request, query, result as Result, afterInFilter),
  };
}
