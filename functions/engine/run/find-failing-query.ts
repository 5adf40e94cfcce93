// Which request of a batch broke a constraint. Neon does not say which of a transaction's statements failed.

import { UNGUARDED } from '../access/grants.ts';
import { type PostgresError, postgresError } from '../db/translate-error.ts';
import { ApiError } from '../errors.ts';
import { CHECK_DEFERRED, shortenTimeout } from '../sql/batch.ts';
import { createBuilder } from '../sql/builder.ts';
import { compileFailure } from '../sql/compile.ts';
import { stampOf } from './commit.ts';
import { send, signalIn, translateHarmless } from './send.ts';
import type { RequestState } from './state.ts';
import type { Transaction } from './transaction.ts';

/** A failure that a request's values cause, and that running it again will show again. */
export function isAboutData(error: PostgresError | undefined): error is PostgresError {
  return /^(2[23]|42|54|P0)/.test(error?.code ?? '');
}

/**
 * Runs beginnings of the transaction, each ending in an abort, and halves its way to the shortest that fails as the
 * whole did. Undefined if none does, as when someone has since removed the row that was in the way.
 */
export async function findFailingQuery(
  state: RequestState,
  transaction: Transaction,
  failure: PostgresError,
): Promise<number | undefined> {
  const { limits } = state.engine;
  const { compiled } = transaction;
  const abort = createBuilder({ grants: UNGUARDED, limits, index: compiled.length });
  compileFailure(abort, new ApiError('CONFLICT', 'Only a trial.'));
  let [low, high] = [0, compiled.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    const statements = compiled.slice(0, middle + 1).flatMap((own) => [shortenTimeout(limits), ...own.statements]);
    const trial = [stampOf(state, transaction), ...statements, CHECK_DEFERRED, ...abort.finish().statements];
    const thrown: unknown = await send(state, trial, false).catch((error: unknown) => error);
    const error = postgresError(thrown);
    if (!isAboutData(error)) throw translateHarmless(state, thrown);
    const isSame = !signalIn(thrown) && error.code === failure.code && error.constraint === failure.constraint;
    if (isSame) high = middle;
    else low = middle + 1;
  }
  return low < compiled.length ? low : undefined;
}
