// Which request of a batch broke a constraint. Neon does not say which of a transaction's statements failed.

import { UNGUARDED } from '../access/grants.ts';
import type { Statement } from '../db/database.ts';
import { type PostgresError, postgresError } from '../db/translate-error.ts';
import { ApiError } from '../errors.ts';
import { createBuilder, type Param } from '../sql/builder.ts';
import { compileFailure } from '../sql/compile.ts';
import { withStamp } from '../sql/stamp.ts';
import { stampOf } from './commit.ts';
import { send, signalIn } from './send.ts';
import type { RequestState } from './state.ts';
import { type Transaction, writes } from './transaction.ts';

/** A failure that a request's values cause, and that running it again will show again. */
export function isAboutData(error: PostgresError | undefined): error is PostgresError {
  return /^(2[23]|42|54|P0)/.test(error?.code ?? '');
}

/** Checks now what would be checked at the commit. */
const CHECK_DEFERRED: Statement<Param> = { text: 'set constraints all immediate', params: [] };

/**
 * Runs beginnings of the transaction, each ending in an abort, and halves its way to the shortest that fails as the
 * whole did. `passed` if none does, as when someone has since removed the row that was in the way. `unknown` if the
 * search itself fails, as when the request's time runs out.
 */
export async function findFailingQuery(
  state: RequestState,
  transaction: Transaction,
  failure: PostgresError,
): Promise<number | 'passed' | 'unknown'> {
  const { compiled } = transaction;
  const abort = createBuilder({ grants: UNGUARDED, limits: state.engine.limits, index: compiled.length });
  compileFailure(abort, new ApiError('CONFLICT', 'Only a trial.'));
  let [low, high] = [0, compiled.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    // A read that has been cleared leaves nothing behind for the others, so it need not run again.
    const needed = compiled.filter(({ query }, i) => i <= middle && (i >= low || writes(query)));
    const statements = needed.flatMap((own) => own.statements);
    const trial = withStamp(stampOf(state, transaction), [...statements, CHECK_DEFERRED, ...abort.finish().statements]);
    const thrown: unknown = await send(state, trial, 'reads').catch((error: unknown) => error);
    const error = postgresError(thrown);
    if (!isAboutData(error)) return 'unknown';
    const isSame = !signalIn(thrown) && error.code === failure.code && error.constraint === failure.constraint;
    if (isSame) high = middle;
    else low = middle + 1;
  }
  return low < compiled.length ? low : 'passed';
}
