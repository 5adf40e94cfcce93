// A query and the caller's grants -> the statements that carry it out.

import { refusal } from '../access/grants.ts';
import type { ApiError } from '../errors.ts';
import { missing } from '../query/row-source.ts';
import { type Condition, isRead, type Query, type Selection } from '../query/tree.ts';
import type { Builder } from './builder.ts';
import { recorded } from './idempotency.ts';
import { compileRead, tooLarge } from './read/select.ts';
import { compileWrite } from './write/compile-write.ts';
import { guardRow } from './write/guard.ts';

function patternsIn(where: Condition): string[] {
  if ('parts' in where) return where.parts.flatMap(patternsIn);
  if ('part' in where) return patternsIn(where.part);
  if (where.kind === 'related') return patternsIn(where.where);
  return where.kind === 'match' && where.operator.startsWith('~') ? [where.value] : [];
}

function patternsOf({ where, includes }: Selection): string[] {
  return [...patternsIn(where), ...includes.flatMap(({ selection }) => patternsOf(selection))];
}

/** Postgres reports a malformed pattern only once a row reaches it, which could be a row that the caller may not read. */
function tryPatterns(b: Builder, query: Query): void {
  const patterns =
    'selection' in query ? patternsOf(query.selection) : 'where' in query && query.where ? patternsIn(query.where) : [];
  if (patterns.length > 0) b.add(`select ${patterns.map((pattern) => `'' ~ ${b.param(pattern)}::text`).join(', ')}`);
}

function select(b: Builder, query: Exclude<Query, { kind: 'guard' }>): string {
  switch (query.kind) {
    case 'list':
    case 'one':
    case 'count':
    case 'exists': {
      const read = compileRead(b, query);
      if (!b.atomic) return read;
      const found = b.raise(['x.body is null', () => missing(query)]);
      return `select concat(x.body, ${found}) as body, x.meta from (select) o left join (${read} offset 0) x on true`;
    }
    default:
      return compileWrite(b, query);
  }
}

function metered(b: Builder, result: string): string {
  const sum = `concat('0', current_setting('rowgate.bytes', true))::int8 + octet_length(x.body)`;
  const over = `set_config('rowgate.bytes', (${sum})::text, true)::int8 > ${b.limits.responseBytes}`;
  return `select x.*, ${b.raise([over, tooLarge(b)])} from (${result} offset 0) x`;
}

export function compile(b: Builder, query: Query): void {
  if (query.kind === 'guard') {
    const { resource, action, id, lock } = query;
    if (id) guardRow(b, query, { action, lock: lock ? 'no key update' : undefined });
    else if (!b.grants.withoutRow(resource, action)) throw refusal(b.grants, action, resource.name);
    return;
  }
  tryPatterns(b, query);
  const result = select(b, query);
  const last = b.batched ? metered(b, result) : result;
  b.add(b.recorded ? recorded(last, b.index) : last);
}

/** What would have been decided about a write before its body was looked at. */
export function compileAccess(b: Builder, query: Query<unknown>): void {
  if (isRead(query)) return;
  if (query.parent) guardRow(b, query.parent);
  if (query.kind === 'update' && !query.where) guardRow(b, query, { action: 'update' });
}

/** Aborts the transaction, if it gets this far, with an error that was known before it was sent. */
export function compileFailure(b: Builder, error: ApiError): void {
  b.add(`select ${b.raise(['count(*) = 1', () => error])}`);
}
