// A transaction that Postgres aborted -> the error for the client, and the job that caused it.
import { postgresError, translateError } from '../db/translate-error.ts';
import type { ApiError } from '../errors.ts';
import type { Step } from '../sql/builder.ts';
import { findFailingTask, isAboutData } from './find-failing-query.ts';
import { signalIn } from './send.ts';
import type { Call, Job, Unit } from './state.ts';
import { type Transaction, writes } from './transaction.ts';

export interface Failed {
  readonly units: readonly Unit[];
  readonly transaction: Transaction;
  readonly stamp: Step;
}

export interface Explained {
  readonly error: ApiError;
  /** The request at fault, where one is. */
  readonly index: number | undefined;
  /** The failure did not happen a second time, so the transaction may now succeed. */
  readonly hasPassed?: boolean;
}

export function unitOf(units: readonly Unit[], job: number): number {
  let before = 0;
  return units.findIndex(({ jobs }) => {
    before += jobs.length;
    return job < before;
  });
}

export async function explainFailure(
  call: Call,
  thrown: unknown,
  { units, transaction, stamp }: Failed,
): Promise<Explained> {
  const [task, refusal] = signalIn(thrown)?.split(':').map(Number) ?? [];
  const refused = transaction.tasks[task ?? -1]?.refusals[refusal ?? -1];
  if (refused) return { error: refused(), index: unitOf(units, task ?? 0) };

  const failure = postgresError(thrown);
  const mustSearch = isAboutData(failure) && units.length > 1;
  const at = mustSearch ? await findFailingTask(call, stamp, transaction.tasks, failure) : undefined;
  const hasPassed = mustSearch && at === undefined;
  const index = isAboutData(failure) && !hasPassed ? unitOf(units, at ?? 0) : undefined;
  const suspects = index === undefined ? units : units.slice(index, index + 1);
  const jobs = suspects.flatMap((unit): readonly Job[] => unit.jobs);
  const changing = jobs.filter((job) => job.kind !== 'guard' && writes(job));
  const error = translateError(thrown, {
    model: call.engine.model,
    writes: changing.length > 0,
    deletes: changing.length > 0 && changing.every((job) => job.kind === 'delete' || job.kind === 'unlink'),
    resource: jobs.find((job) => 'resource' in job)?.resource,
    values: at === undefined ? transaction.values.flat() : (transaction.values[at] ?? []),
    conflicts: Object.assign({}, ...suspects.map((unit) => unit.conflicts)),
  });
  return { error, index, hasPassed };
}
