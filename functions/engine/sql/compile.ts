// An operation and the caller's grants -> the statements that carry it out.
import { refusal } from '../access/grants.ts';
import type { ApiError } from '../errors.ts';
import { notFound } from '../query/row-source.ts';
import { type Condition, isRead, type Operation, type Selection } from '../query/tree.ts';
import type { Builder } from './builder.ts';
import { recorded } from './idempotency.ts';
import { compileRead, tooLarge } from './read/select.ts';
import { compileWrite } from './write/compile-write.ts';
import { guardRow } from './write/guard.ts';

export interface Manner {
  /** More rides on the transaction than this read, so finding nothing must abort it. */
  readonly atomic: boolean;
  /** The limit on a response's size is shared with the other requests of a batch. */
  readonly batched: boolean;
  /** The result is kept under an Idempotency-Key. */
  readonly recorded: boolean;
}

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
function tryPatterns(b: Builder, operation: Operation): void {
  const patterns =
    'selection' in operation
      ? patternsOf(operation.selection)
      : 'where' in operation && operation.where
        ? patternsIn(operation.where)
        : [];
  if (patterns.length > 0) b.step(`select ${patterns.map((pattern) => `'' ~ ${b.param(pattern)}::text`).join(', ')}`);
}

/** The error for a read that gave no row. */
export function missing(operation: Operation<unknown>): ApiError {
  return notFound(operation.kind === 'one' ? operation : (operation.parent ?? operation));
}

function select(b: Builder, operation: Exclude<Operation, { kind: 'guard' }>, { atomic }: Manner): string {
  switch (operation.kind) {
    case 'list':
    case 'one':
    case 'count':
    case 'exists': {
      const read = compileRead(b, operation);
      if (!atomic) return read;
      const found = b.raise(['x.body is null', () => missing(operation)]);
      return `select concat(x.body, ${found}) as body, x.mark from (select) o left join (${read} offset 0) x on true`;
    }
    default:
      return compileWrite(b, operation);
  }
}

function metered(b: Builder, result: string): string {
  const sum = `concat('0', current_setting('rowgate.bytes', true))::int8 + octet_length(x.body)`;
  const over = `set_config('rowgate.bytes', (${sum})::text, true)::int8 > ${b.limits.responseBytes}`;
  return `select x.*, ${b.raise([over, tooLarge(b)])} from (${result} offset 0) x`;
}

export function compile(b: Builder, operation: Operation, manner: Manner): void {
  if (operation.kind === 'guard') {
    const { resource, action, id, lock } = operation;
    if (id) guardRow(b, operation, { action, lock: lock ? 'no key update' : undefined });
    else if (!b.grants.withoutRow(resource, action)) throw refusal(b.grants, action, resource.name);
    return;
  }
  tryPatterns(b, operation);
  const result = select(b, operation, manner);
  const last = manner.batched ? metered(b, result) : result;
  b.step(manner.recorded ? recorded(last, b.index) : last);
}

/** What would have been decided about a write before its body was looked at. */
export function compileAccess(b: Builder, operation: Operation<unknown>): void {
  if (isRead(operation)) return;
  if (operation.parent) guardRow(b, operation.parent);
  if (operation.kind === 'update' && !operation.where) guardRow(b, operation, { action: 'update' });
}

/** Aborts the transaction, if it gets this far, with an error that was known before it was sent. */
export function compileFailure(b: Builder, error: ApiError): void {
  b.step(`select ${b.raise(['count(*) = 1', () => error])}`);
}
