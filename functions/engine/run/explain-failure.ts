// A transaction that Postgres aborted -> the error for the client, and the job that caused it.

import { UNGUARDED } from '../access/grants.ts';
import { postgresError, translateError } from '../db/translate-error.ts';
import { ApiError } from '../errors.ts';
import { createBuilder, type Step } from '../sql/builder.ts';
import { compileFailure } from '../sql/compile.ts';
import { type Transaction, writes } from './build-transaction.ts';
import type { Call, Job, Unit } from './call.ts';
import { send, signalIn } from './send.ts';

/**
 * Neither driver says which statement of a batch broke a constraint. So ever shorter beginnings of the batch are run,
 * each ending in an abort, until the first that fails by itself is found.
 */
async function findFailingTask(call: Call, first: Step, { tasks }: Transaction): Promise<number> {
  const b = createBuilder({ grants: UNGUARDED, limits: call.engine.limits, index: tasks.length, watched: () => false });
  compileFailure(b, new ApiError('CONFLICT', 'Only a trial.'));
  let [low, high] = [0, tasks.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    const steps = [...tasks.slice(0, middle + 1), b.finish()].flatMap((task) => task.steps);
    const error: unknown = await send(call, [first, ...steps], true).catch((thrown: unknown) => thrown);
    if (signalIn(error) === `${tasks.length}:0`) low = middle + 1;
    else high = middle;
  }
  return low;
}

export interface Failed {
  readonly units: readonly Unit[];
  readonly transaction: Transaction;
  /** The stamp. */
  readonly first: Step;
}

export function unitOf(units: readonly Unit[], job: number): number {
  let before = 0;
  return units.findIndex(({ jobs }) => {
    before += jobs.length;
    return job < before;
  });
}

/** With the index of the request at fault, where one is. */
export async function explainFailure(
  call: Call,
  thrown: unknown,
  { units, transaction, first }: Failed,
): Promise<[ApiError, number | undefined]> {
  const [task, refusal] = signalIn(thrown)?.split(':').map(Number) ?? [];
  const refused = transaction.tasks[task ?? -1]?.refusals[refusal ?? -1];
  if (refused) return [refused(), unitOf(units, task ?? 0)];

  const isAboutData = /^(2[23]|42|54|P0)/.test(postgresError(thrown)?.code ?? '');
  const at = isAboutData && units.length > 1 ? await findFailingTask(call, first, transaction) : undefined;
  const index = isAboutData ? unitOf(units, at ?? 0) : undefined;
  const jobs = (index === undefined ? units : units.slice(index, index + 1)).flatMap(
    (unit): readonly Job[] => unit.jobs,
  );
  const changing = jobs.filter((job) => job.kind !== 'guard' && writes(job));
  const error = translateError(thrown, {
    model: call.engine.model,
    writes: changing.length > 0,
    deletes: changing.length > 0 && changing.every((job) => job.kind === 'delete' || job.kind === 'unlink'),
    resource: jobs.find((job) => 'resource' in job)?.resource,
    values: at === undefined ? transaction.values.flat() : (transaction.values[at] ?? []),
    conflicts: units[index ?? -1]?.conflicts,
  });
  return [error, index];
}
