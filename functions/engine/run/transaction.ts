// Queries -> the statements of one transaction, compiled for one snapshot of the policy.

import { UNGUARDED } from '../access/grants.ts';
import type { PolicySnapshot } from '../access/policy-cache.ts';
import { ApiError } from '../errors.ts';
import { budgetOf, overBudget } from '../limits.ts';
import type { Caller } from '../model/caller.ts';
import type { Resource } from '../model/resource.ts';
import type { NestedWrite, Query, RowData, Values } from '../query/tree.ts';
import { isRead, nestedIn, rowsIn } from '../query/tree.ts';
import type { Builder, CompiledQuery, CompileOptions } from '../sql/builder.ts';
import { createBuilder } from '../sql/builder.ts';
import { compileCached } from '../sql/cache.ts';
import { compile, compileAccess, compileFailure, compileNestedAccess } from '../sql/compile.ts';
import type { IdempotencyKey } from '../sql/idempotency.ts';
import { asApiError } from '../unexpected-error.ts';
import type { RequestState } from './state.ts';

/** Statements of the engine's own or from Drizzle. With `as`, they get that caller's grants. */
interface RawQuery {
  readonly kind: 'raw';
  readonly writes: boolean;
  readonly as?: Caller;
  readonly callerId?: string;
  /** It is compiled with the grants of the request's own caller. */
  readonly isGuarded?: boolean;
  compile(b: Builder): void;
  /** For a select of the app's own, makes its rows from the result's body. */
  decode?(body: string): unknown;
}

/** An error to answer with, unless a query before it is refused. */
interface FailedQuery {
  readonly kind: 'fail';
  readonly error: ApiError;
}

/** A nested write could not be prepared. `way` leads down to it, and ends with it. */
export class NestedFailure extends ApiError {
  readonly way: readonly NestedWrite<unknown>[];

  constructor(error: ApiError, way: readonly NestedWrite<unknown>[]) {
    super(error.code, error.message, error);
    this.way = way;
  }
}

export type AnyQuery<Body = unknown> = (Query<Body> | RawQuery | FailedQuery) & {
  /** By constraint name, the message of the 409 for its violation. */
  readonly conflicts?: Readonly<Record<string, string>> | undefined;
  /** In a batch, the request that the query belongs to. */
  readonly batchIndex?: number | undefined;
};

export interface Transaction {
  readonly snapshot: PolicySnapshot;
  /** As they were asked for. */
  readonly queries: readonly AnyQuery[];
  readonly key: IdempotencyKey | undefined;
  readonly batched: boolean;
  /** Several of its queries give rows, so their bytes are added up. */
  readonly metered: boolean;
  readonly writes: boolean;
  readonly checksSkipped: boolean;
  /** By the queries compiled so far. */
  readonly used: { rows: number; parameters: number };
  /** One for each query, as far as the first that is known to fail. */
  readonly compiled: (CompiledQuery & { readonly query: AnyQuery<RowData> })[];
}

export function writes(query: AnyQuery): boolean {
  return query.kind === 'raw' ? query.writes : query.kind !== 'fail' && !isRead(query);
}

export function createTransaction(
  snapshot: PolicySnapshot,
  queries: readonly AnyQuery[],
  key: IdempotencyKey | undefined,
  checksSkipped: boolean,
): Transaction {
  const batched = queries[0]?.batchIndex !== undefined;
  const metered = queries.filter(({ kind }) => kind !== 'guard' && kind !== 'raw').length > 1;
  const used = { rows: 0, parameters: 0 };
  return { snapshot, queries, key, batched, metered, writes: queries.some(writes), checksSkipped, compiled: [], used };
}

export function locksOf({ engine, database }: RequestState): CompileOptions['locks'] {
  return database.lacksAdvisoryLocks ? (engine.model.engineTables.idempotencyKeys ?? 'table') : 'advisory';
}

function optionsFor(state: RequestState, transaction: Transaction, query: AnyQuery): CompileOptions {
  const { engine } = state;
  const { snapshot, key, batched, metered } = transaction;
  const own = query.kind === 'raw' && query.as ? engine.policyCache.snapshot(query.as) : undefined;
  const isGuarded = query.kind === 'raw' ? query.isGuarded : query.kind !== 'fail' && !query.unguarded;
  return {
    grants: own?.grants() ?? (isGuarded ? snapshot.grants() : UNGUARDED),
    callerGrants: 'shown' in query ? snapshot.grants() : undefined,
    limits: engine.limits,
    index: transaction.compiled.length,
    atomic: transaction.writes || batched || key !== undefined,
    metered,
    locks: locksOf(state),
    checksSkipped: transaction.checksSkipped,
    recorded: key !== undefined && transaction.writes,
    callerId: query.kind === 'raw' ? query.callerId : undefined,
  };
}

/** A row counts once for every ten fields, since `{}` may stand for a default in each. One full create always fits. */
function weightOf({ fields }: Resource): number {
  return Math.min(Math.ceil(fields.size / 10), 49);
}

/** A nested write that is not a create has statements of its own. One full body of them fits too. */
const STEP_WEIGHT = 49;

function rowsUsedBy(query: Query): number {
  return query.kind === 'create' ? query.rows.length * weightOf(query.resource) + (query.links?.length ?? 0) : 0;
}

/** Counts what a query holds in memory until the transaction is sent. */
function spend(
  { engine, database }: RequestState,
  { used }: Transaction,
  query: AnyQuery<RowData>,
  compiled: CompiledQuery,
): void {
  const budget = budgetOf(engine.limits);
  if ('resource' in query)
    used.rows += nestedIn(query).reduce(
      (sum, write) => sum + (rowsUsedBy(write.query) || STEP_WEIGHT),
      rowsUsedBy(query),
    );
  if (used.rows > budget.rows) throw overBudget('requestRows', budget.rows, 'The request creates too many rows');
  // A driver that is given too many fails as if the connection had.
  const { maxParameters = 65_535 } = database;
  for (const { params } of compiled.statements) {
    used.parameters += params.length;
    if (params.length > maxParameters)
      throw overBudget('parameters', maxParameters, 'One statement would have too many values');
    if (used.parameters > budget.parameters)
      throw overBudget('requestParameters', budget.parameters, 'The request has too many values');
  }
}

export function addQuery(state: RequestState, transaction: Transaction, query: AnyQuery<RowData>): void {
  if (query.kind === 'fail') throw query.error;
  const options = optionsFor(state, transaction, query);
  let compiled = query.kind === 'raw' || options.atomic || options.metered ? undefined : compileCached(options, query);
  if (!compiled) {
    const b = createBuilder(options);
    if (query.kind === 'raw') query.compile(b);
    else compile(b, query);
    compiled = b.finish();
  }
  spend(state, transaction, query, compiled);
  transaction.compiled.push({ ...compiled, query });
}

/**
 * Ends the transaction with a query that could not be compiled. Its error waits its turn: behind a replay, an earlier
 * query's failure, and a 404 or 403 on its own row.
 */
export function addFailure(state: RequestState, transaction: Transaction, query: AnyQuery, thrown: unknown): void {
  let error = asApiError(thrown);
  let b = createBuilder(optionsFor(state, transaction, { kind: 'fail', error }));
  try {
    const guard = createBuilder(optionsFor(state, transaction, query));
    if (query.kind !== 'raw' && query.kind !== 'fail') compileAccess(guard, query);
    if (thrown instanceof NestedFailure) compileNestedAccess(guard, thrown.way);
    b = guard;
  } catch (refusal) {
    if (!(refusal instanceof ApiError)) throw refusal;
    error = refusal;
  }
  const { key, compiled } = transaction;
  if (key || compiled.some((earlier) => writes(earlier.query))) compileFailure(b, error);
  compiled.push({ ...b.finish(), query: { kind: 'fail', error, batchIndex: query.batchIndex } });
}

/** The values of each row that the query writes. */
export function valuesIn(query: AnyQuery<RowData>): Values[] {
  if (!('resource' in query)) return [];
  return [query, ...nestedIn(query).map((write) => write.query)].flatMap(rowsIn).map((row) => row.values);
}

/** A copy, since an app may throw one error object for many requests. */
export function inBatch({ batched }: Transaction, error: ApiError, index: number | undefined): ApiError {
  return batched ? Object.assign(new ApiError(error.code, error.message, error), { index }) : error;
}
