// Sends a compiled transaction, with the engine's own statements around those of its queries:
//
//   [policy lock]  stamp  [reserve the key]  each query's statements  [move the revision]  [store the results]

import type { StampMismatch } from '../access/policy-cache.ts';
import { badToken } from '../auth/authenticate.ts';
import type { Statement } from '../db/database.ts';
import type { ApiError } from '../errors.ts';
import type { RowData } from '../query/tree.ts';
import { shortenTimeout } from '../sql/batch.ts';
import type { Param } from '../sql/builder.ts';
import { insertKey, storeResults, sweep } from '../sql/idempotency.ts';
import { compileStamp, hasStamp, moveRevision, POLICY_LOCK } from '../sql/stamp.ts';
import { send, signalIn } from './send.ts';
import type { RequestState } from './state.ts';
import type { AnyQuery, Transaction } from './transaction.ts';
import { inBatch, valuesIn, writes } from './transaction.ts';

export interface Result {
  /** JSON text, or null for a query that gives none. */
  readonly body: string | null;
  /** A row's ETag, or the position of a page's last row. */
  readonly meta: string | null;
  /** JSON text for the after hooks. */
  readonly events?: string | null;
}

function policyWrites({ compiled }: Transaction): AnyQuery<RowData>[] {
  return compiled
    .map(({ query }) => query)
    .filter(
      (query) =>
        'resource' in query && query.resource.purpose === 'policies' && query.kind !== 'guard' && writes(query),
    );
}

function addsInheritance(query: AnyQuery<RowData>): boolean {
  return valuesIn(query).some((row) => [...row].some(([{ name }, value]) => name === 'ptype' && value === 'g'));
}

export function stampOf({ engine, caller }: RequestState, { snapshot }: Transaction): Statement<Param> {
  return compileStamp(engine.model, engine.limits, caller, snapshot.stamp);
}

/** Gives each query's result, or the error of the last one if that was known to fail. Rejects if Postgres aborts. */
export async function commit(state: RequestState, transaction: Transaction): Promise<Result[] | ApiError> {
  const { model, limits, policyCache } = state.engine;
  const { compiled, key } = transaction;
  const last = compiled.at(-1)?.query;
  const changed = policyWrites(transaction);
  const revision = changed.length > 0 && last?.kind !== 'fail' ? model.engineTables.policyRevision : undefined;

  const statements = [
    ...(changed.some(addsInheritance) ? [POLICY_LOCK] : []),
    stampOf(state, transaction),
    ...(key ? [insertKey(key)] : []),
  ];
  const pace = transaction.batched ? [shortenTimeout(limits)] : [];
  const ends = compiled.map((own) =>
    own.statements.length > 0 ? statements.push(...pace, ...own.statements) - 1 : -1,
  );
  if (revision) statements.push(moveRevision(revision));
  if (key) statements.push(storeResults(key), sweep(key.table));

  // Even a refusal is checked against the stamp, since a role may have been granted a moment ago.
  const isNeeded = statements.length > 1 || hasStamp(model, state.caller);
  const rows = isNeeded ? await send(state, statements, transaction.writes) : [];
  policyCache.confirm(transaction.snapshot);
  if (revision) policyCache.invalidate();
  if (last?.kind === 'fail') return inBatch(transaction, last.error, last.batchIndex);
  return ends.map((end, i) => {
    const [body = null, meta = null, events = null] = rows[end]?.[0] ?? [];
    return { body, meta, events: compiled[i]?.query.kind === 'raw' ? null : events };
  });
}

/** Whether the stamp aborted the transaction. If so, the cache has learnt what holds now. */
export function refreshIfStale({ engine, caller }: RequestState, { snapshot }: Transaction, thrown: unknown): boolean {
  const signal = signalIn(thrown);
  if (!signal?.startsWith('[')) return false;
  const mismatch = JSON.parse(signal) as StampMismatch;
  if (!mismatch[0]) throw badToken('belongs to a session that has ended');
  engine.policyCache.refresh(snapshot, caller, mismatch);
  return true;
}
