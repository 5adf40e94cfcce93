// Sends a compiled transaction, with the engine's own statements around those of its queries:
//
//   [policy lock]  stamp  [reserve the key]  [lock rows]  each query's statements  [move the revision]  [store the results]

import { UNGUARDED } from '../access/grants.ts';
import type { StampMismatch } from '../access/policy-cache.ts';
import { badToken } from '../auth/authenticate.ts';
import type { Rows, Statement } from '../db/database.ts';
import type { ApiError } from '../errors.ts';
import { isOneRow, sharedId } from '../query/row-source.ts';
import { ALWAYS, NEVER, type RowData } from '../query/tree.ts';
import { type CompiledStatement, createBuilder, hasRoom, type Param } from '../sql/builder.ts';
import { insertKey, releaseKey, storeResults, sweep } from '../sql/idempotency.ts';
import { lockRows } from '../sql/lock-rows.ts';
import { settingsToRead } from '../sql/settings.ts';
import { findStoredLines, hasStamp, moveRevision, readWithStamp, type Stamped, withStamp } from '../sql/stamp.ts';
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

export function stampOf({ engine, caller }: RequestState, { snapshot }: Transaction): Stamped {
  return { model: engine.model, caller, stamp: snapshot.stamp };
}

/** A stamp's mismatch that came as a value, and not as a signal. */
class Stale extends Error {}

/** For a read of one row by its key and nothing more, whose cost is small and known. */
function settingsAlone(
  { database }: RequestState,
  { snapshot }: Transaction,
  query: AnyQuery,
): readonly string[] | undefined {
  if (!database.favoursOneStatement || query.kind !== 'one' || query.unguarded || query.parent) return undefined;
  const { where, includes, computed, skip, after } = query.selection;
  const isPlain =
    isOneRow(query) && where === ALWAYS && includes.length + computed.length === 0 && skip === 0 && !after;
  return isPlain ? settingsToRead(snapshot.grants(), query.resource) : undefined;
}

/** The rows of each of the statements. */
async function sendStamped(
  state: RequestState,
  transaction: Transaction,
  statements: readonly CompiledStatement[],
): Promise<Rows[]> {
  const stamped = stampOf(state, transaction);
  const [only, second] = statements;
  const query = only && !second && transaction.compiled.find((own) => own.statements[0] === only)?.query;
  if (query && query.kind !== 'guard' && query.kind !== 'raw' && query.kind !== 'fail' && hasRoom(only)) {
    const settings = settingsAlone(state, transaction, query);
    const isBare = !settings?.length && !hasStamp(stamped.model, stamped.caller);
    const read = isBare ? only : readWithStamp(stamped, only, settings ?? []);
    const [rows = []] = await send(state, [read], settings ? 'alone' : 'reads');
    const mismatch = !isBare && rows[0]?.pop();
    if (mismatch) throw new Stale(mismatch);
    return [rows];
  }
  // Even a refusal is checked against the stamp, since a role may have been granted a moment ago.
  const locks = policyWrites(transaction).some(addsInheritance) ? policyLock(state) : [];
  const all = [...locks, ...withStamp(stamped, statements)];
  const rows = all.length > 0 ? await send(state, all, transaction.writes ? 'writes' : 'reads') : [];
  return rows.slice(all.length - statements.length);
}

/** Gives each query's result, or the error of the last one if that was known to fail. Rejects if Postgres aborts. */
export async function commit(state: RequestState, transaction: Transaction): Promise<Result[] | ApiError> {
  const { model, policyCache } = state.engine;
  const { compiled, key } = transaction;
  const last = compiled.at(-1)?.query;
  const revision =
    policyWrites(transaction).length > 0 && last?.kind !== 'fail' ? model.engineTables.policyRevision : undefined;

  const statements: CompiledStatement[] = [...(key ? [insertKey(key)] : []), ...rowLocks(state, transaction)];
  const ends = compiled.map((own) => (own.statements.length > 0 ? statements.push(...own.statements) - 1 : -1));
  if (revision) statements.push(moveRevision(revision));
  if (key) statements.push(canChangeRows(transaction) ? storeResults(key) : releaseKey(key), sweep(key.table));

  const rows = await sendStamped(state, transaction, statements);
  policyCache.confirm(transaction.snapshot);
  if (last?.kind === 'fail') return inBatch(transaction, last.error, last.batchIndex);
  if (ends.some((end, i) => compiled[i]?.query.kind === 'one' && rows[end]?.[1])) return sharedId();
  return ends.map((end, i) => {
    const [body = null, meta = null, events = null] = rows[end]?.[0] ?? [];
    return { body, meta, events: compiled[i]?.query.kind === 'raw' ? null : events };
  });
}

/** Whether the stamp ended the transaction. If so, the cache has learnt what holds now. */
export async function refreshIfStale(
  state: RequestState,
  { snapshot }: Transaction,
  thrown: unknown,
): Promise<boolean> {
  const { model, policyCache } = state.engine;
  const signal = thrown instanceof Stale ? thrown.message : signalIn(thrown);
  if (!signal?.startsWith('[')) return false;
  const mismatch = JSON.parse(signal) as StampMismatch;
  if (!mismatch[0])
    throw badToken(state.caller.key ? 'has expired or was revoked' : 'belongs to a session that has ended');
  if (policyCache.refresh(state.caller, mismatch)) {
    const [[revision, lines]] = (await selectRows(state, findStoredLines(model))) as [[string | null, string]];
    policyCache.setLines(snapshot, revision, lines);
  }
  return true;
}
