// The objects that hooks and remote methods are called with.
import { is, SQL, type SQLWrapper } from 'drizzle-orm';
import { ConfigurationError } from '../errors.ts';
import type { Operation } from '../query/tree.ts';
import type { Call, Job, Result, Unit } from '../run/state.ts';
import { missing } from '../sql/compile.ts';
import { statementBuilder, toStatement } from '../sql/from-drizzle.ts';
import { run } from './execute.ts';
import { type Access, createRepositories, resultValue } from './repositories.ts';

class PlannedCall {
  readonly operation: Operation<unknown>;

  constructor(operation: Operation<unknown>) {
    this.operation = operation;
  }
}

function contextWith({ engine, caller, env }: Call, take: Access['take']) {
  const repositories = (unguarded: boolean): object =>
    createRepositories(engine.model, { limits: engine.limits, unguarded, take });
  return { caller, env, repos: repositories(false), unguarded: { repos: repositories(true) } };
}

function jobOf(statement: unknown): Job {
  if (statement instanceof PlannedCall) return statement.operation;
  if (!is(statement, SQL) && typeof (statement as Partial<SQLWrapper> | undefined)?.getSQL !== 'function') {
    throw new ConfigurationError(
      'A statement must be a call on `repos`, a query built with `unguarded.db`, or Drizzle `sql`.',
    );
  }
  const { text, params } = toStatement(statement as SQLWrapper);
  return {
    kind: 'custom',
    writes: true,
    compile(b) {
      for (const param of params) b.param(param);
      b.step(text);
    },
  };
}

/** Calls the app's function with repositories that only plan, and gives the jobs that it returned. */
export function planJobs(call: Call, build: (context: object) => unknown, extra: object = {}): Job[] {
  const context = contextWith(call, (describe) => new PlannedCall(describe()));
  const statements = build({ ...context, unguarded: { ...context.unguarded, db: statementBuilder }, ...extra });
  if (!Array.isArray(statements))
    throw new ConfigurationError('Statements must be returned as an array, and not from an async function.');
  return statements.map(jobOf);
}

function outcomeOf(job: Job | undefined, result: Result): unknown {
  if (!job || job.kind === 'custom' || job.kind === 'fail') return undefined;
  if (result.body === null && job.kind !== 'one') throw missing(job);
  return resultValue(job, result);
}

export function appContext(call: Call, conflicts?: Unit['conflicts']): object {
  const runAll = async (jobs: readonly Job[]): Promise<unknown[]> =>
    (await run(call, jobs, conflicts)).map((result, i) => outcomeOf(jobs[i], result));
  return {
    ...contextWith(call, async (describe) => (await runAll([describe()]))[0]),
    transaction: async (build: (context: object) => unknown) => runAll(planJobs(call, build)),
  };
}
