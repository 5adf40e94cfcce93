// The objects that hooks and remote methods are called with.

import { is, SQL, type SQLWrapper } from 'drizzle-orm';
import { ConfigurationError } from '../errors.ts';
import { missing } from '../query/row-source.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import { type AnyQuery, writes } from '../run/transaction.ts';
import { keepAlive } from '../run/wait-until.ts';
import { toStatement } from '../sql/from-drizzle.ts';
import { createDb, queryOfBuilder, refuseGuardedPart } from './drizzle-db.ts';
import { run } from './execute.ts';
import { type CallOptions, runInteractive } from './interactive.ts';
import { createRepositories, resultValue } from './repositories.ts';
import { track } from './track.ts';

class PlannedCall {
  readonly query: AnyQuery;

  constructor(query: AnyQuery) {
    this.query = query;
  }
}

type Take<T> = (describe: () => AnyQuery) => T;

function contextWith(state: RequestState, take: Take<unknown>, takeSelect: Take<Promise<unknown>>) {
  const { engine, caller, env, usage, open } = state;
  const accessWith = (unguarded: boolean): { repos: object; db: object } => ({
    repos: createRepositories(engine.model, { limits: engine.limits, usage, unguarded, isOpen: Boolean(open), take }),
    db: createDb(engine.model, !unguarded, takeSelect),
  });
  function waitUntil(work: unknown): void {
    if (typeof work === 'function') throw new ConfigurationError('`waitUntil` takes a promise, and not a function.');
    keepAlive(env, Promise.resolve(work).catch(state.report));
  }
  return { caller, env, waitUntil, ...accessWith(false), unguarded: accessWith(true) };
}

function queryOf(statement: unknown): AnyQuery {
  if (statement instanceof PlannedCall) return statement.query;
  if (!is(statement, SQL) && typeof (statement as Partial<SQLWrapper> | undefined)?.getSQL !== 'function') {
    throw new ConfigurationError(
      'A statement must be a call on `repos`, a query built with `db` or `unguarded.db`, or Drizzle `sql`.',
    );
  }
  const select = queryOfBuilder(statement as object);
  if (select) return select;
  const { text, params } = toStatement(statement as SQLWrapper);
  refuseGuardedPart(text);
  return {
    kind: 'raw',
    writes: true,
    compile(b) {
      for (const param of params) b.param(param);
      b.add(text);
    },
  };
}

function refuseToRun(): never {
  throw new ConfigurationError('Here `db` only builds statements. Return them, and Rowgate runs them.');
}

/** Calls the app's function with repositories that only plan, and gives the queries that it returned. */
export function planQueries(state: RequestState, build: (context: object) => unknown, extra: object = {}): AnyQuery[] {
  const statements = build({ ...contextWith(state, (describe) => new PlannedCall(describe()), refuseToRun), ...extra });
  if (!Array.isArray(statements))
    throw new ConfigurationError('Statements must be returned as an array, and not from an async function.');
  return statements.map(queryOf);
}

function returnValue(query: AnyQuery | undefined, result: Result): unknown {
  if (!query || query.kind === 'fail') return undefined;
  if (query.kind === 'raw') return result.body === null ? undefined : query.decode?.(result.body);
  if (result.body === null && query.kind !== 'one') throw missing(query);
  return resultValue(query, result);
}

function refuseAccounts(): never {
  throw new ConfigurationError('`accounts` needs the schema to export the tables of `accountTables()`.');
}

const NO_ACCOUNTS = {
  guarded: { signup: refuseAccounts, login: refuseAccounts },
  unguarded: { setPassword: refuseAccounts, issueToken: refuseAccounts },
};

export function appContext(state: RequestState, options: CallOptions = {}): object {
  const { conflicts } = options;
  function call<T>(describe: () => readonly AnyQuery[], pick: (values: unknown[]) => T): Promise<T> {
    let queries: readonly AnyQuery[] = [];
    const running = (async () => {
      queries = describe().map((query) => ({ ...query, conflicts }));
      return run(state, queries);
    })();
    const values = running.then((results) => pick(results.map((result, i) => returnValue(queries[i], result))));
    return track(state, values, queries.some(writes) ? running : undefined);
  }
  const one: Take<Promise<unknown>> = (describe) =>
    call(
      () => [describe()],
      ([value]) => value,
    );
  const context = contextWith(state, one, one);
  const accounts = state.engine.accountServices?.callsFor(state) ?? NO_ACCOUNTS;
  return {
    ...context,
    accounts: accounts.guarded,
    unguarded: { ...context.unguarded, accounts: accounts.unguarded },
    transaction: (build: (context: object) => unknown) =>
      call(
        () => planQueries(state, build),
        (values) => values,
      ),
    interactive: (work: (context: object) => unknown) =>
      runInteractive(state, (open) => work(appContext(open, options)), options),
  };
}
