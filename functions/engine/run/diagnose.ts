// A transaction that Postgres aborted -> the error for the client, which in a batch names the request at fault.

import { postgresError, translateError } from '../db/translate-error.ts';
import type { ApiError } from '../errors.ts';
import { findFailingQuery, isAboutData } from './find-failing-query.ts';
import { signalIn } from './send.ts';
import type { RequestState } from './state.ts';
import type { Transaction } from './transaction.ts';
import { inBatch, valuesIn, writes } from './transaction.ts';

interface Diagnosis {
  readonly error: ApiError;
  /** The failure did not happen a second time, so the transaction may now succeed. */
  readonly hasPassed?: boolean;
}

export async function diagnose(state: RequestState, transaction: Transaction, thrown: unknown): Promise<Diagnosis> {
  const { queries, compiled } = transaction;
  const [position = -1, refusal = -1] = signalIn(thrown)?.split(':').map(Number) ?? [];
  const refused = compiled[position]?.refusals[refusal];
  if (refused) return { error: inBatch(transaction, refused(), queries[position]?.batchIndex) };

  const failure = postgresError(thrown);
  const mustSearch = isAboutData(failure) && queries.some(({ batchIndex }) => batchIndex);
  const found = mustSearch ? await findFailingQuery(state, transaction, failure) : undefined;
  const at = typeof found === 'number' ? found : undefined;
  const index = isAboutData(failure) && typeof found !== 'string' ? queries[at ?? 0]?.batchIndex : undefined;
  const suspects = queries.filter(({ batchIndex }) => index === undefined || batchIndex === index);
  const changing = suspects.filter((query) => query.kind !== 'guard' && writes(query));
  const error = translateError(thrown, {
    model: state.engine.model,
    writes: changing.length > 0,
    deletes: changing.length > 0 && changing.every(({ kind }) => kind === 'delete' || kind === 'unlink'),
    resource: suspects.find((query) => 'resource' in query)?.resource,
    values: (at === undefined ? compiled : compiled.slice(at, at + 1)).flatMap(({ query }) => valuesIn(query)),
    conflicts: Object.assign({}, ...suspects.map((query) => query.conflicts)),
  });
  return { error: inBatch(transaction, error, index), hasPassed: found === 'passed' };
}
