// The objects that hooks and remote methods are called with.

import { is, SQL, type SQLWrapper } from 'drizzle-orm';
import { ConfigurationError } from '../errors.ts';
import { missing } from '../query/row-source.ts';
import type { Query } from '../query/tree.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import { type AnyQuery, writes } from '../run/transaction.ts';
import { statementBuilder, toStatement } from '../sql/from-drizzle.ts';
import { run } from './execute.ts';
import type { RepositoryOptions } from './repositories.ts';
import { createRepositories, resultValue } from './repositories.ts';

class PlannedCall {
  readonly query: Query<unknown>;

  constructor(query: Query<unknown>) {
    this.query = query;
  }
}

function contextWith({ engine, caller, env, usage }: RequestState, take: RepositoryOptions['take']) {
  const repositories = (unguarded: boolean): object =>
    createRepositories(engine.model, { limits: engine.limits, usage, unguarded, take });
  return { caller, env, repos: repositories(false), unguarded: { repos: repositories(true) } };
}

function queryOf(statement: unknown): AnyQuery {
  if (statement instanceof PlannedCall) return statement.query;
  if (!is(statement, SQL) && typeof (statement as Partial<SQLWrapper> | undefined)?.getSQL !== 'function') {
    throw new ConfigurationError(
      'A statement must be a call on `repos`, a query built with `unguarded.db`, or Drizzle `sql`.',
    );
  }
  const { text, params } = toStatement(statement as SQLWrapper);
  return {
    kind: 'raw',
    writes: true,
    compile(b) {
      for (const param of params) b.param(param);
      b.add(text);
    },
  };
}

/** Calls the app's function with repositories that only plan, and gives the queries that it returned. */
export function planQueries(state: RequestState, build: (context: object) => unknown, extra: object = {}): AnyQuery[] {
  const context = contextWith(state, (describe) => new PlannedCall(describe()));
  const statements = build({ ...context, unguarded: { ...context.unguarded, db: statementBuilder }, ...extra });
  if (!Array.isArray(statements))
    throw new ConfigurationError('Statements must be returned as an array, and not from an async function.');
  return statements.map(queryOf);
}

function returnValue(query: AnyQuery | undefined, result: Result): unknown {
  if (!query || query.kind === 'raw' || query.kind === 'fail') return undefined;
  if (result.body === null && query.kind !== 'one') throw missing(query);
  return resultValue(query, result);
}

export function appContext(state: RequestState, conflicts?: AnyQuery['conflicts']): object {
  const runAll = async (queries: readonly AnyQuery[]): Promise<unknown[]> => {
    const running = run(
      state,
      queries.map((query) => ({ ...query, conflicts })),
    );
    if (queries.some(writes)) state.usage.commits.push(running.then(Boolean, () => false));
    return (await running).map((result, i) => returnValue(queries[i], result));
  };
  return {
    ...contextWith(state, async (describe) => (await runAll([describe()]))[0]),
    transaction: async (build: (context: object) => unknown) => runAll(planQueries(state, build)),
  };
}
