// Jobs and a belief about the policy -> the statements of one transaction.
import type { Line } from '../access/check-lines.ts';
import { UNGUARDED } from '../access/grants.ts';
import type { Belief } from '../access/policy-cache.ts';
import { checkStoredLines } from '../app/prepare/stored-lines.ts';
import { prepareWrite } from '../app/prepare/write.ts';
import { ApiError } from '../errors.ts';
import type { Resource } from '../model/resource.ts';
import { type Condition, isRead, type Operation, type Values } from '../query/tree.ts';
import { type Builder, createBuilder, type Setting, type Task } from '../sql/builder.ts';
import { compileCached } from '../sql/cache.ts';
import { compile, compileAccess, compileFailure, type Manner } from '../sql/compile.ts';
import { asApiError } from '../unexpected-error.ts';
import type { Call, Job } from './state.ts';

export interface Transaction {
  /** One for each job, as far as the first that is known to fail. */
  readonly tasks: readonly Task[];
  /** The last job's error, to answer with unless the database finds an earlier one. */
  readonly failure: ApiError | undefined;
  /** What each job writes, to name the field when Postgres refuses a value. */
  readonly values: readonly (readonly Values[])[];
  readonly changesPolicy: boolean;
  readonly changesInheritance: boolean;
}

export interface Building {
  readonly call: Call;
  readonly manner: Manner;
  /** What the before hooks gave, which outlives a belief. */
  readonly hooked: Map<string, Promise<unknown>>;
  find(resource: Resource, where: Condition, unguarded: boolean): Promise<Record<string, unknown>[]>;
}

export function writes(job: Job): boolean {
  return job.kind === 'custom' ? job.writes : job.kind !== 'fail' && !isRead(job);
}

function settingFor({ engine }: Call, belief: Belief, job: Job, index: number): Setting {
  const own = job.kind === 'custom' && job.as ? engine.live.believe(job.as) : undefined;
  const isGuarded = job.kind !== 'custom' && job.kind !== 'fail' && !job.unguarded;
  return {
    grants: own?.grants() ?? (isGuarded ? belief.grants() : UNGUARDED),
    limits: engine.limits,
    index,
    watched: (resource) => Boolean(engine.hooks.get(resource)?.afterSave ?? engine.hooks.get(resource)?.afterDelete),
    callerId: job.kind === 'custom' ? job.callerId : undefined,
  };
}

/** The task that stands in for a failed job. A 404 or 403 on its row comes before whatever was wrong with its body. */
function standIn(
  call: Call,
  belief: Belief,
  job: Job,
  index: number,
  error: ApiError,
  mustAbort: boolean,
): [Task, ApiError] {
  let failure = error;
  let b = createBuilder(settingFor(call, belief, { kind: 'fail', error }, index));
  try {
    const guard = createBuilder(settingFor(call, belief, job, index));
    if (job.kind !== 'custom' && job.kind !== 'fail') compileAccess(guard, job);
    b = guard;
  } catch (refusal) {
    if (!(refusal instanceof ApiError)) throw refusal;
    failure = refusal;
  }
  if (mustAbort) compileFailure(b, failure);
  return [b.finish(), failure];
}

export async function buildTransaction(
  { call, manner, hooked, find }: Building,
  belief: Belief,
  jobs: readonly Job[],
): Promise<Transaction> {
  const tasks: Task[] = [];
  const values: Values[][] = [];
  let lines: Line[] | undefined;
  let failure: ApiError | undefined;

  const prepare = async (job: Operation<unknown>, b: Builder): Promise<Operation> => {
    const preparation = {
      call,
      grants: b.grants,
      find: (resource: Resource, where: Condition) => find(resource, where, job.unguarded ?? false),
      once<T>(name: string, run: () => Promise<T>): Promise<T> {
        const key = `${b.index} ${name}`;
        if (!hooked.has(key)) hooked.set(key, run());
        return hooked.get(key) as Promise<T>;
      },
    };
    const operation = await prepareWrite(preparation, job);
    values[b.index] = (operation.kind === 'create' ? operation.rows : 'body' in operation ? [operation.body] : []).map(
      (row) => row.values,
    );
    if (operation.resource.purpose !== 'policies' || operation.kind === 'guard') return operation;
    lines ??= [...belief.policy().lines];
    return checkStoredLines(preparation, operation, lines);
  };

  for (const [index, job] of jobs.entries()) {
    try {
      if (job.kind === 'fail') throw job.error;
      const setting = settingFor(call, belief, job, index);
      const cached = job.kind === 'custom' || manner.atomic ? undefined : compileCached(setting, job);
      if (cached) {
        tasks.push(cached);
        continue;
      }
      const b = createBuilder(setting);
      if (job.kind === 'custom') job.compile(b);
      else compile(b, isRead(job) ? (job as Operation) : await prepare(job, b), manner);
      tasks.push(b.finish());
    } catch (thrown) {
      // A hook that crashed waits its turn too: behind a replay, an earlier request's failure, and a 404 or 403.
      const mustAbort = manner.recorded || jobs.slice(0, index).some(writes);
      const [task, refusal] = standIn(call, belief, job, index, asApiError(thrown), mustAbort);
      tasks.push(task);
      failure = refusal;
      break;
    }
  }
  const known = lines && new Set(belief.policy().lines);
  const changesInheritance = lines?.some((line) => line.type === 'g' && !known?.has(line)) ?? false;
  return { tasks, failure, values, changesPolicy: lines !== undefined && !failure, changesInheritance };
}
