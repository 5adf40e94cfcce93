// Gets each query of one transaction ready to compile. Only writes need anything.

import type { Line } from '../../access/check-lines.ts';
import { UNGUARDED } from '../../access/grants.ts';
import type { PolicySnapshot } from '../../access/policy-cache.ts';
import type { Resource } from '../../model/resource.ts';
import type { Condition, RowData } from '../../query/tree.ts';
import { isRead } from '../../query/tree.ts';
import type { RequestState } from '../../run/state.ts';
import type { AnyQuery } from '../../run/transaction.ts';
import { prepareWithNested } from './nested.ts';
import type { WriteState } from './row.ts';
import { checkStoredLines } from './stored-lines.ts';

/** What the before hooks gave. It outlives a snapshot, so that compiling again does not run them again. */
export type HookResults = Map<string, Promise<unknown>>;

/** Reads rows in a transaction of its own. */
export type FindRows = (
  state: RequestState,
  resource: Resource,
  where: Condition,
  unguarded: boolean,
) => Promise<Record<string, unknown>[]>;

export function createPreparer(
  state: RequestState,
  snapshot: PolicySnapshot,
  hookResults: HookResults,
  findRows: FindRows,
): (query: AnyQuery, index: number) => Promise<AnyQuery<RowData>> {
  let lines: Line[] | undefined;
  return async (query, index) => {
    if (query.kind === 'raw' || query.kind === 'fail' || isRead(query)) return query as AnyQuery<RowData>;
    const { unguarded = false } = query;
    const write: WriteState = {
      state,
      grants: unguarded ? UNGUARDED : snapshot.grants(),
      find: (resource, where) => findRows(state, resource, where, unguarded),
      once<T>(name: string, run: () => Promise<T>): Promise<T> {
        const key = `${index} ${name}`;
        if (!hookResults.has(key)) hookResults.set(key, run());
        return hookResults.get(key) as Promise<T>;
      },
    };
    const prepared = await prepareWithNested(write, query);
    if (prepared.resource.purpose !== 'policies' || prepared.kind === 'guard') return prepared;
    lines ??= [...snapshot.policy().lines];
    return checkStoredLines(write, prepared, lines);
  };
}
