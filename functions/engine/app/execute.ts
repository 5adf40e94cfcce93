// The stages that every query goes through, whether it came from a route, a batch or the app's own code.

import { ApiError } from '../errors.ts';
import { parseFilter } from '../query/parse-filter.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { startParsing } from '../query/parse-state.ts';
import type { Result } from '../run/commit.ts';
import { commit, refreshIfStale } from '../run/commit.ts';
import { diagnose } from '../run/diagnose.ts';
import { isKeyTaken, replay } from '../run/idempotency.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import { addFailure, addQuery, createTransaction, writes } from '../run/transaction.ts';
import { keepAlive } from '../run/wait-until.ts';
import type { IdempotencyKey } from '../sql/idempotency.ts';
import { runAfterHooks } from './after-hooks.ts';
import { decodeRows } from './decode-rows.ts';
import type { FindRows, HookResults } from './prepare/index.ts';
import { createPreparer } from './prepare/index.ts';

/** How often a transaction is compiled again for a policy that keeps changing under it. */
const MAX_ATTEMPTS = 10;
/** How often a transaction that failed is run again, when its diagnosis says that it may now succeed. */
const MAX_RERUNS = 2;

interface Executed {
  /** One for each query, in order. */
  readonly results: readonly Result[];
  readonly replayed: boolean;
}

/** Runs the queries as one transaction, under the caller's grants. A write finishes even if its client hangs up. */
export function execute(state: RequestState, queries: readonly AnyQuery[], key?: IdempotencyKey): Promise<Executed> {
  const running = runStages(state, queries, key);
  return queries.some(writes) ? keepAlive(state.env, running) : running;
}

async function runStages(state: RequestState, queries: readonly AnyQuery[], key?: IdempotencyKey): Promise<Executed> {
  const hookResults: HookResults = new Map();
  let reruns = 0;
  let checksSkipped = false;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    // Authorize: take the caller's grants from the cached policy.
    const snapshot = state.engine.policyCache.snapshot(state.caller);
    const transaction = createTransaction(snapshot, queries, key, checksSkipped);
    const prepare = createPreparer(state, snapshot, hookResults, findRows);

    for (const [index, query] of queries.entries()) {
      try {
        // Prepare: validate the body, and run the before hooks.
        const prepared = await prepare(query, index);
        // Compile: the query and the grants become SQL.
        addQuery(state, transaction, prepared);
      } catch (thrown) {
        addFailure(state, transaction, query, thrown);
        break;
      }
    }

    let results: Result[] | ApiError;
    try {
      // Commit: one round trip, which starts by checking the snapshot.
      results = await commit(state, transaction);
    } catch (thrown) {
      if (await refreshIfStale(state, transaction, thrown)) continue;
      if (key && isKeyTaken(thrown)) {
        const stored = await replay(state, key, queries.length);
        if (stored) return { results: stored, replayed: true };
        continue;
      }
      const { error, rerun } = await diagnose(state, transaction, thrown);
      checksSkipped ||= rerun === 'skipped';
      if (rerun && ++reruns <= MAX_RERUNS) continue;
      throw error;
    }
    if (results instanceof ApiError) throw results;

    // After hooks: the write stands, whatever they do. Those of an open transaction wait for its commit.
    for (const { events } of results) {
      if (events && state.open) state.open.events.push(events);
      else if (events) await runAfterHooks(state, events);
    }
    return { results, replayed: false };
  }
  throw new ApiError(
    'DATABASE_UNAVAILABLE',
    'The policy kept changing while the request ran, and nothing was done. Try again.',
    { retryAfter: 1 },
  );
}

export async function run(state: RequestState, queries: readonly AnyQuery[]): Promise<readonly Result[]> {
  return (await execute(state, queries)).results;
}

const findRows: FindRows = async (state, resource, where, unguarded) => {
  const selection = { ...parseFilter(resource, {}, startParsing(state.engine.limits)), where };
  const fields = unguarded ? [...resource.fields.values()] : undefined;
  const [result] = await run(state, [{ kind: 'list', resource, unguarded, selection: { ...selection, fields } }]);
  return decodeRows(resource, parseTrustedJson(result?.body ?? '[]')) as Record<string, unknown>[];
};
