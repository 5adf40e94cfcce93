// A query and the caller's grants -> the statements that carry it out.

import { refusal } from '../access/grants.ts';
import type { ApiError } from '../errors.ts';
import { overLimit } from '../limits.ts';
import { storedAs } from '../model/resource.ts';
import { missing, sharedId } from '../query/row-source.ts';
import { filtersOf, isRead, type NestedWrite, type Query, testsIn } from '../query/tree.ts';
import { type Builder, type Check, LAST } from './builder.ts';
import { column } from './condition.ts';
import { recorded } from './idempotency.ts';
import { compileRead, tooLarge } from './read/select.ts';
import { compileWrite } from './write/compile-write.ts';
import { guardRow } from './write/guard.ts';
import { placed } from './write/nested.ts';

/**
 * A condition that is true, or fails for a pattern that is malformed or that its column's collation does not support.
 * Postgres would report either only once a row reaches it, which could be a row that the caller may not read.
 */
function tryPatterns(b: Builder, query: Query): string | undefined {
  const tries = filtersOf(query)
    .flatMap(testsIn)
    .flatMap((test) => {
      if (test.kind !== 'match') return [];
      const { path, operator, value } = test;
      const field = storedAs(test.field);
      const text =
        path || !field
          ? "''"
          : `coalesce((select ${column(field, 'p')}::text from ${field.resource.sql} p limit 0), '')`;
      return `(${text} ${operator} ${b.param(value)}::text) is not null`;
    });
  return tries.length > 0 ? tries.join(' and ') : undefined;
}

function tryPatternsFirst(b: Builder, query: Query): void {
  const tried = tryPatterns(b, query);
  if (tried) b.add(`select ${tried}`);
}

function select(b: Builder, query: Exclude<Query, { kind: 'guard' }>): string {
  switch (query.kind) {
    case 'list':
    case 'one':
    case 'count':
    case 'exists': {
      if ('lock' in query && query.lock) tryPatternsFirst(b, query);
      const [rows, tried] = [compileRead(b, query), tryPatterns(b, query)];
      // A condition on no row is tested once, before any row is read.
      const read = tried ? `select * from (${rows} offset 0) x where ${tried}` : rows;
      if (!b.atomic) return read;
      const found = b.raise(['x.body is null', () => missing(query)], ['count(*) over () > 1', sharedId]);
      return `select concat(x.body, ${found}) as body, x.meta${LAST} from (select) o left join (${read} offset 0) x on true`;
    }
    default:
      tryPatternsFirst(b, query);
      return compileWrite(b, query);
  }
}

/** Adds a column's bytes to the transaction's total for that column. */
function isOverTotal(b: Builder, column: 'body' | 'events'): string {
  const total = `'rowgate.${column}_bytes'`;
  const sum = `concat('0', current_setting(${total}, true))::int8 + coalesce(octet_length(x.${column}), 0)`;
  return `set_config(${total}, (${sum})::text, true)::int8 > ${b.limits.responseBytes}`;
}

function metered(b: Builder, query: Query, result: string): string {
  const checks: Check[] = [[isOverTotal(b, 'body'), tooLarge(b)]];
  if (!isRead(query)) {
    const what = 'Too many rows would go to after hooks, so nothing was changed. Write fewer at a time';
    checks.push([isOverTotal(b, 'events'), () => overLimit(b.limits, 'responseBytes', what)]);
  }
  return `select x.*, ${b.raise(...checks)} from (${result} offset 0) x`;
}

export function compile(b: Builder, query: Query): void {
  if (query.kind === 'guard') {
    const { resource, action, id, lock, by } = query;
    if (id || by) guardRow(b, query, { action, lock: lock ? 'no key update' : undefined, where: by, givesKey: !id });
    else if (!b.grants.withoutRow(resource, action)) throw refusal(b.grants, action, resource.name);
    return;
  }
  const result = select(b, query);
  const last = b.metered ? metered(b, query, result) : result;
  b.add(b.recorded ? recorded(last, b.index) : last);
}

/** What would have been decided about a write before its body was looked at. */
export function compileAccess(b: Builder, query: Query<unknown>): void {
  if (isRead(query)) return;
  if (query.parent) guardRow(b, query.parent);
  if (query.kind === 'update' && !query.where) guardRow(b, query, { action: 'update' });
}

/** The same for the nested writes that lead to a failure. Only an update has a row of its own that is already there. */
export function compileNestedAccess(b: Builder, way: readonly NestedWrite<unknown>[]): void {
  for (const { place, query } of way) {
    // Without its parent, since the row may be one that the request has yet to link.
    if (query.kind === 'update') compileAccess(placed(b, [place]), { ...query, parent: undefined });
  }
}

/** Aborts the transaction, if it gets this far, with an error that was known before it was sent. */
export function compileFailure(b: Builder, error: ApiError): void {
  b.add(`select ${b.raise(['count(*) = 1', () => error])}`);
}
