// A request to a generated route -> its one operation.
import { ApiError } from '../errors.ts';
import { isPlainObject } from '../model/validators.ts';
import { rowFromForm } from '../query/parse-body.ts';
import { parseFilter } from '../query/parse-filter.ts';
import { type Reading, startReading } from '../query/parse-state.ts';
import { parseWhere } from '../query/parse-where.ts';
import { linkAt } from '../query/row-source.ts';
import type { Condition, Operation, Place, Selection } from '../query/tree.ts';
import type { Engine, Result } from '../run/state.ts';
import { afterInFilter, answerOperation, tagsIn } from './respond.ts';
import { type Asked, NO_CONTENT, type Plan, refusePreconditions, refuseUnknownParameters } from './route.ts';
import type { Action } from './route-table.ts';

const TAKE_WHERE: readonly Action[] = ['updateAll', 'upsertWithWhere', 'deleteAll'];
const TAKE_IF_MATCH: readonly Action[] = ['update', 'replace', 'delete'];

/** LoopBack's clients send `filter`, `where` or both, and each must count. */
function selectionOf({ resource }: Place, { parameters }: Asked, reading: Reading): Selection {
  const [filter, where] = [parameters.filter, parameters.where].map((part) =>
    part === '' || part === 'null' ? undefined : part,
  );
  return parseFilter(resource, filter, reading, parseWhere(resource, where, reading));
}

function requireWhere({ resource }: Place, { parameters }: Asked, reading: Reading): Condition {
  if (parameters.where !== undefined) return parseWhere(resource, parameters.where, reading);
  throw new ApiError('BAD_REQUEST', 'This route needs `where`. To change every row, say so with `where={}`.');
}

function operationOf({ limits, replaceOnPut }: Engine, action: Action, place: Place, asked: Asked): Operation<unknown> {
  const reading = startReading(limits, { textual: true });
  const subject = (action === 'link' && linkAt(place)?.resource) || place.resource;
  const body = asked.isForm ? rowFromForm(subject, asked.body, limits) : asked.body === undefined ? {} : asked.body;
  const replace = action === 'replace' || action === 'replaceOrCreate' || (replaceOnPut && asked.method === 'PUT');
  if (replace && action !== 'link' && asked.body === undefined) {
    throw new ApiError('INVALID_BODY', 'A replace needs a body. To return every field to its default, send `{}`.');
  }
  // A tag from a request with `fields` or `include` starts with that of the whole row.
  const ifMatch = tagsIn(asked.header('If-Match'))?.map((tag) => tag.replace(/-.*/, ''));
  switch (action) {
    case 'find':
      return { ...place, kind: 'list', selection: selectionOf(place, asked, reading), paged: true };
    case 'findOne':
      return { ...place, kind: 'one', selection: selectionOf(place, asked, reading) };
    case 'count':
    case 'exists':
      return { ...place, kind: action, where: selectionOf(place, asked, reading).where };
    case 'create': {
      const many = Array.isArray(body) && place.parent?.relation.many !== false;
      return { ...place, kind: 'create', rows: many ? body : [body], many };
    }
    case 'update':
    case 'replace':
      return { ...place, kind: 'update', body, replace, ifMatch };
    case 'updateAll':
      return { ...place, kind: 'update', body, where: requireWhere(place, asked, reading) };
    case 'upsert':
    case 'replaceOrCreate':
      return { ...place, kind: 'upsert', body, replace };
    case 'upsertWithWhere':
      return { ...place, kind: 'upsert', body, where: requireWhere(place, asked, reading) };
    case 'delete':
      return { ...place, kind: 'delete', ifMatch };
    case 'deleteAll':
      return {
        ...place,
        kind: linkAt(place) ? 'unlink' : 'delete',
        where: parseWhere(place.resource, asked.parameters.where, reading),
      };
    case 'link':
      return { ...place, kind: 'link', body };
    case 'unlink':
      return { ...place, kind: 'unlink' };
  }
}

export function planGenerated(engine: Engine, declared: Action, place: Place, asked: Asked): Plan {
  const { method, parameters, body } = asked;
  const takesWhere = TAKE_WHERE.includes(declared) || (declared === 'upsert' && method === 'PATCH');
  const action = takesWhere && declared === 'upsert' && parameters.where !== undefined ? 'updateAll' : declared;
  refuseUnknownParameters(asked, takesWhere ? ['where'] : []);
  refusePreconditions(asked, TAKE_IF_MATCH.includes(action));
  if (method === 'DELETE' && body !== undefined && !(isPlainObject(body) && Object.keys(body).length === 0)) {
    throw new ApiError('INVALID_BODY', 'A DELETE takes no body. Put its `where` in the query string.');
  }
  const operation = operationOf(engine, action, place, asked);
  return {
    jobs: [operation],
    answer: ([result]) =>
      method === 'DELETE' && place.parent
        ? NO_CONTENT
        : answerOperation(engine.limits, asked, operation, result as Result, afterInFilter),
  };
}
