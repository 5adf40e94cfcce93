// A transaction that Postgres aborted -> the error for the client, which in a batch names the request at fault.

import { postgresError, translateError } from '../db/translate-error.ts';
import { ApiError, quote } from '../errors.ts';
import { arrayText } from '../model/postgres-text.ts';
import type { Resource } from '../model/resource.ts';
import { errorAt } from '../query/place.ts';
import { linkAt } from '../query/row-source.ts';
import type { Query, RowData } from '../query/tree.ts';
import { filtersOf, nestedIn, selectionsOf } from '../query/tree.ts';
import { isLeakproof, isStored } from '../sql/leakproof.ts';
import { Skipped } from '../sql/write/skipped.ts';
import { findFailingQuery, isAboutData } from './find-failing-query.ts';
import { findPlace } from './find-place.ts';
import { selectRows, signalIn } from './send.ts';
import type { RequestState } from './state.ts';
import type { AnyQuery, Transaction } from './transaction.ts';
import { inBatch, valuesIn, writes } from './transaction.ts';

interface Diagnosis {
  readonly error: ApiError;
  /** Why the transaction may succeed if it is run again: the failure has `passed`, or a trigger `skipped` a write. */
  readonly rerun?: 'passed' | 'skipped' | undefined;
}

/** Postgres allows few rules on a statement inside WITH, where every write is, and does not say which it met. */
async function blameRules(state: RequestState, queries: readonly AnyQuery[]): Promise<ApiError> {
  const reached = (resource: Resource): Resource[] => [
    resource,
    ...resource.createWith.flatMap(({ relation }) => [...reached(relation.target), relation.join.target]),
  ];
  const tables = queries.flatMap((query) =>
    'resource' in query && writes(query) ? [...reached(query.resource), linkAt(query)?.resource ?? []].flat() : [],
  );
  const found = await selectRows(state, {
    text: 'select rulename, relname from pg_rewrite join pg_class c on c.oid = ev_class where ev_class = any($1::regclass[]) order by 2, 1',
    params: [arrayText(tables.map(({ sql }) => sql))],
  });
  const rules = found.map(([rule, table]) => `${quote(rule ?? '')} on ${quote(table ?? '')}`).join(', ');
  return new ApiError(
    'MISCONFIGURED',
    `Postgres cannot apply the rule ${rules || 'of this table'} to this write. Replace the rule with a trigger.`,
  );
}

function nestedQueries(query: AnyQuery<RowData>): Query[] {
  return 'resource' in query ? nestedIn(query).map((write) => write.query) : [];
}

/** Whether the filter parses or casts stored values, and so can fail on one. */
function computes(query: Query<unknown>): boolean {
  const sorts = selectionsOf(query).flatMap(({ order }) => order);
  const addsUp = selectionsOf(query).some(({ groups, computed }) => groups || computed.length > 0);
  return (
    addsUp || !filtersOf(query).every(isLeakproof) || sorts.some((sort) => sort.from !== undefined || !isStored(sort))
  );
}

export async function diagnose(state: RequestState, transaction: Transaction, thrown: unknown): Promise<Diagnosis> {
  const { queries, compiled } = transaction;
  const [position = -1, refusal = -1, row] = signalIn(thrown)?.split(':').map(Number) ?? [];
  const refused = compiled[position]?.refusals[refusal]?.(row);
  if (refused)
    return {
      error: inBatch(transaction, refused, queries[position]?.batchIndex),
      rerun: refused instanceof Skipped ? 'skipped' : undefined,
    };

  const failure = postgresError(thrown);
  if (failure?.code === '0A000' && failure.routine === 'RewriteQuery')
    return { error: await blameRules(state, [...queries, ...compiled.flatMap(({ query }) => nestedQueries(query))]) };
  const mustSearch = isAboutData(failure) && queries.some(({ batchIndex }) => batchIndex);
  const found = mustSearch ? await findFailingQuery(state, transaction, failure) : undefined;
  const at = typeof found === 'number' ? found : undefined;
  const index = isAboutData(failure) && typeof found !== 'string' ? queries[at ?? 0]?.batchIndex : undefined;
  const suspects = queries.filter(({ batchIndex }) => index === undefined || batchIndex === index);
  const changing = suspects.filter((query) => query.kind !== 'guard' && writes(query));
  const ran = (at === undefined ? compiled : compiled.slice(at, at + 1)).map(({ query }) => query);
  const error = translateError(thrown, {
    model: state.engine.model,
    writes: changing.length > 0,
    deletes: changing.length > 0 && changing.every(({ kind }) => kind === 'delete' || kind === 'unlink'),
    resource: suspects.find((query) => 'resource' in query)?.resource,
    computes: suspects.some((query) => 'resource' in query && computes(query)),
    terms: suspects
      .flatMap((query) => ('resource' in query ? selectionsOf(query) : []))
      .flatMap(({ groups }) => groups?.columns ?? []),
    values: ran.flatMap(valuesIn),
    conflicts: Object.assign({}, ...suspects.map((query) => query.conflicts)),
  });
  const [writer, another] = ran.filter((query) => query.kind !== 'guard' && writes(query));
  const place =
    failure && writer && !another && 'resource' in writer ? findPlace(state.engine.model, writer, failure) : [];
  return { error: inBatch(transaction, errorAt(place, error), index), rerun: found === 'passed' ? found : undefined };
}
