// Sends a compiled transaction, with the engine's own statements around those of its queries:
//
//   [policy lock]  stamp  [reserve the key]  [lock rows]  each query's statements  [move the revision]  [store the results]

import { UNGUARDED } from '../access/grants.ts';
import type { StampMismatch } from '../access/policy-cache.ts';
import { badToken } from '../auth/authenticate.ts';
import type { Statement } from '../db/database.ts';
import type { ApiError } from '../errors.ts';
import { sharedId } from '../query/row-source.ts';
import { NEVER, type RowData } from '../query/tree.ts';
import { createBuilder, type Param } from '../sql/builder.ts';
import { insertKey, releaseKey, storeResults, sweep } from '../sql/idempotency.ts';
import { lockRows } from '../sql/lock-rows.ts';
import { compileStamp, findStoredLines, hasStamp, moveRevision } from '../sql/stamp.ts';
import { takeTurns } from '../sql/take-turns.ts';
import { selectRows, send, signalIn } from './send.ts';
import type { RequestState } from './state.ts';
import type { AnyQuery, Transaction } from './transaction.ts';
import { inBatch, locksOf, valuesIn, writes } from './transaction.ts';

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

/** Sent before the stamp, it makes changes to inheritance take turns: two that are each sound can form a circle. */
function policyLock(state: RequestState): readonly Statement<Param>[] {
  const { limits, model } = state.engine;
  const b = createBuilder({ grants: UNGUARDED, limits, index: 0, locks: locksOf(state) });
  if (model.engineTables.policies) takeTurns(b, model.engineTables.policies, ['inheritance']);
  return b.finish().statements;
}

/** A delete by id needs no grant to find nothing, so it must not be a way to have responses stored. */
function canChangeRows({ compiled, snapshot }: Transaction): boolean {
  return compiled.some(({ query }) =>
    query.kind === 'delete' && !query.unguarded
      ? snapshot.grants().row(query.resource, 'delete') !== NEVER
      : query.kind !== 'guard' && writes(query),
  );
}

function rowLocks({ engine }: RequestState, { compiled, snapshot }: Transaction): readonly Statement<Param>[] {
  const changes = compiled.flatMap(({ query }) => ('resource' in query && query.id && writes(query) ? query : []));
  if (changes.length < 2) return [];
  const b = createBuilder({ grants: snapshot.grants(), limits: engine.limits, index: 0 });
  lockRows(b, changes);
  return b.finish().statements;
}

export function stampOf({ engine, caller }: RequestState, { snapshot }: Transaction): Statement<Param> {
  return compileStamp(engine.model, caller, snapshot.stamp);
}

/** Gives each query's result, or the error of the last one if that was known to fail. Rejects if Postgres aborts. */
export async function commit(state: RequestState, transaction: Transaction): Promise<Result[] | ApiError> {
  const { model, policyCache } = state.engine;
  const { compiled, key } = transaction;
  const last = compiled.at(-1)?.query;
  const changed = policyWrites(transaction);
  const revision = changed.length > 0 && last?.kind !== 'fail' ? model.engineTables.policyRevision : undefined;

  const statements = [
    ...(changed.some(addsInheritance) ? policyLock(state) : []),
    stampOf(state, transaction),
    ...(key ? [insertKey(key)] : []),
    ...rowLocks(state, transaction),
  ];
  const ends = compiled.map((own) => (own.statements.length > 0 ? statements.push(...own.statements) - 1 : -1));
  if (revision) statements.push(moveRevision(revision));
  if (key) statements.push(canChangeRows(transaction) ? storeResults(key) : releaseKey(key), sweep(key.table));

  // Even a refusal is checked against the stamp, since a role may have been granted a moment ago.
  const isNeeded = statements.length > 1 || hasStamp(model, state.caller);
  const rows = isNeeded ? await send(state, statements, transaction.writes) : [];
  policyCache.confirm(transaction.snapshot);
  if (last?.kind === 'fail') return inBatch(transaction, last.error, last.batchIndex);
  if (ends.some((end, i) => compiled[i]?.query.kind === 'one' && rows[end]?.[1])) return sharedId();
  return ends.map((end, i) => {
    const [body = null, meta = null, events = null] = rows[end]?.[0] ?? [];
    return { body, meta, events: compiled[i]?.query.kind === 'raw' ? null : events };
  });
}

/** Whether the stamp aborted the transaction. If so, the cache has learnt what holds now. */
export async function refreshIfStale(
  state: RequestState,
  { snapshot }: Transaction,
  thrown: unknown,
): Promise<boolean> {
  const { model, policyCache } = state.engine;
  const signal = signalIn(thrown);
  if (!signal?.startsWith('[')) return false;
  const mismatch = JSON.parse(signal) as StampMismatch;
  if (!mismatch[0]) throw badToken('belongs to a session that has ended');
  if (policyCache.refresh(state.caller, mismatch)) {
    const [[revision, lines]] = (await selectRows(state, findStoredLines(model))) as [[string | null, string]];
    policyCache.setLines(snapshot, revision, lines);
  }
  return true;
}
