// Runs jobs as one transaction under the caller's grants: access -> sql -> db.
import type { Truth } from '../access/policy-cache.ts';
import { badToken } from '../auth/authenticate.ts';
import type { Rows } from '../db/database.ts';
import { ApiError } from '../errors.ts';
import type { Resource } from '../model/resource.ts';
import { parseFilter } from '../query/parse-filter.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { startReading } from '../query/parse-state.ts';
import type { Condition } from '../query/tree.ts';
import { explainFailure, unitOf } from '../run/diagnose.ts';
import { replay } from '../run/idempotency.ts';
import { send, signalIn } from '../run/send.ts';
import type { Call, Job, Result, Unit } from '../run/state.ts';
import { type Building, buildTransaction, type Transaction, writes } from '../run/transaction.ts';
import { shortenTimeout } from '../sql/batch.ts';
import type { Step } from '../sql/builder.ts';
import { type Claim, claimKey, storeResults, sweep, TAKEN } from '../sql/idempotency.ts';
import { compileStamp, hasStamp, moveRevision, POLICY_TURN } from '../sql/stamp.ts';
import { runAfterHooks } from './after-hooks.ts';
import { decodeRows } from './decode-rows.ts';

/** How often a transaction is compiled again for a policy that keeps changing under it. */
const MAX_ATTEMPTS = 10;
/** How often a batch is run again because what it failed on has gone. */
const MAX_RERUNS = 2;

export interface Options {
  readonly claim?: Claim | undefined;
  /** Each unit is a request of a batch, and an error says which. */
  readonly batched?: boolean;
}

export interface Executed {
  /** One for each job of each unit, in order. */
  readonly results: readonly Result[];
  readonly replayed: boolean;
}

/** All the steps, and where each task's last one is. */
function assemble(
  { engine }: Call,
  stamp: Step,
  transaction: Transaction,
  { claim, batched }: Options,
): [Step[], number[]] {
  const steps = [...(transaction.changesInheritance ? [POLICY_TURN] : []), stamp, ...(claim ? [claimKey(claim)] : [])];
  const pace = batched ? [shortenTimeout(engine.limits)] : [];
  const ends = transaction.tasks.map((task) => (task.steps.length > 0 ? steps.push(...pace, ...task.steps) - 1 : -1));
  const { policyRevision } = engine.model.engineTables;
  if (transaction.changesPolicy && policyRevision) steps.push(moveRevision(policyRevision));
  if (claim) steps.push(storeResults(claim), sweep(claim.table));
  return [steps, ends];
}

function learn({ engine, caller }: Call, signal: string, since: number): void {
  const truth = JSON.parse(signal) as Truth;
  if (!truth[0]) throw badToken('belongs to a session that has ended');
  engine.live.correct(caller, truth, since);
}

async function findRows(
  call: Call,
  resource: Resource,
  where: Condition,
  unguarded: boolean,
): Promise<Record<string, unknown>[]> {
  const selection = { ...parseFilter(resource, {}, startReading(call.engine.limits)), where };
  const fields = unguarded ? [...resource.fields.values()] : undefined;
  const [result] = await run(call, [{ kind: 'list', resource, unguarded, selection: { ...selection, fields } }]);
  return decodeRows(resource, parseTrustedJson(result?.body ?? '[]')) as Record<string, unknown>[];
}

export async function execute(
  call: Call,
  units: readonly Unit[],
  { claim, batched = false }: Options = {},
): Promise<Executed> {
  const { engine, caller } = call;
  const jobs = units.flatMap((unit) => unit.jobs);
  const isWrite = claim !== undefined || jobs.some(writes);
  const building: Building = {
    call,
    manner: { atomic: isWrite || batched, batched, recorded: claim !== undefined },
    hooked: new Map(),
    find: (...args) => findRows(call, ...args),
  };
  const fail = (error: ApiError, index: number | undefined): never => {
    // A copy, since an app may throw one error object for many requests.
    throw batched ? Object.assign(new ApiError(error.code, error.message, error), { index }) : error;
  };
  let reruns = 0;

  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const since = Date.now();
    const belief = engine.live.believe(caller);
    const transaction = await buildTransaction(building, belief, jobs);
    const stamp = compileStamp(engine.model, engine.limits, caller, belief.stamp);
    const [steps, ends] = assemble(call, stamp, transaction, { claim, batched });
    let answer: Rows[] = [];
    try {
      // Even a refusal is checked against the stamp, since a role may have been granted a moment ago.
      if (steps.length > 1 || hasStamp(engine.model, caller)) answer = await send(call, steps, isWrite);
    } catch (thrown) {
      const signal = signalIn(thrown);
      if (signal?.startsWith('[')) learn(call, signal, since);
      else if (signal === TAKEN && claim) {
        const results = await replay(call, claim, jobs.length);
        if (results) return { results, replayed: true };
      } else {
        const { error, index, hasPassed } = await explainFailure(call, thrown, { units, transaction, stamp });
        if (!hasPassed || ++reruns > MAX_RERUNS) fail(error, index);
      }
      continue;
    }

    engine.live.confirm(belief.stamp, since);
    if (transaction.changesPolicy) engine.live.doubt();
    if (transaction.failure) fail(transaction.failure, unitOf(units, transaction.tasks.length - 1));
    const rows = ends.map((end) => answer[end]?.[0] ?? []);
    for (const [i, [, , events]] of rows.entries())
      if (events && jobs[i]?.kind !== 'custom') await runAfterHooks(call, events);
    return { results: rows.map(([body = null, mark = null]) => ({ body, mark })), replayed: false };
  }
  throw new ApiError(
    'DATABASE_UNAVAILABLE',
    'The policy kept changing while the request ran, and nothing was done. Try again.',
    { retryAfter: 1 },
  );
}

export async function run(call: Call, jobs: readonly Job[], conflicts?: Unit['conflicts']): Promise<readonly Result[]> {
  return (await execute(call, [{ jobs, conflicts }])).results;
}
