// `interactive`: the app's own code inside one open transaction, which ends whatever that code does.

import { openSession } from '../db/session.ts';
import { translateError } from '../db/translate-error.ts';
import { ApiError, ConfigurationError } from '../errors.ts';
import { budgetOf } from '../limits.ts';
import type { OpenTransaction, RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import { keepAlive } from '../run/wait-until.ts';
import { asApiError } from '../unexpected-error.ts';
import { runAfterHooks } from './after-hooks.ts';
import { settleCalls } from './track.ts';

export interface CallOptions {
  readonly conflicts?: AnyQuery['conflicts'];
  /** Gives the signal that the client has gone. Only a handler's own transactions end with its client. */
  readonly signal?: () => AbortSignal | undefined;
}

function tooSlow(limitMs: number): ApiError {
  const message = `The transaction took too long (the limit \`interactiveMs\` is ${limitMs}), and nothing was changed.`;
  return new ApiError('STATEMENT_TIMEOUT', message, { retryAfter: 1, reason: 'over interactiveMs' });
}

function tooLate(): ApiError {
  return asApiError(new ConfigurationError('A call came after its `interactive` transaction had ended.'));
}

/** Settles as `work` does, unless the time runs out or the client goes first. */
function watched<T>(work: () => Promise<T>, limitMs: number, signal: AbortSignal | undefined): Promise<T> {
  const { promise, resolve, reject } = Promise.withResolvers<T>();
  const timer = setTimeout(() => reject(tooSlow(limitMs)), limitMs);
  const abandon = (): void =>
    reject(
      new ApiError('BAD_REQUEST', 'The client hung up, so nothing was changed.', { reason: 'the client hung up' }),
    );
  signal?.addEventListener('abort', abandon);
  if (signal?.aborted) abandon();
  else work().then(resolve, reject);
  return promise.finally(() => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abandon);
  });
}

/** `work` gets the state of the open transaction. */
export async function runInteractive<T>(
  outer: RequestState,
  work: (state: RequestState) => T | Promise<T>,
  { conflicts, signal }: CallOptions,
): Promise<T> {
  const { engine, database, env, usage } = outer;
  if (!database.connect)
    throw new ConfigurationError('`interactive` cannot start inside another. Use the `repos` of the one that is open.');
  const { interactiveMs } = engine.limits;
  const session = openSession(database, database.connect, interactiveMs);
  const open: OpenTransaction = { calls: [], events: [], hasWritten: false };

  async function decide(): Promise<T> {
    const value = await work({ ...outer, database: session, open });
    await settleCalls(open);
    return value;
  }

  async function commit(): Promise<void> {
    try {
      usage.trips++;
      await usage.wait(session.commit(budgetOf(engine.limits).ms, tooLate()));
    } catch (error) {
      throw translateError(error, { model: engine.model, writes: true, deletes: false, values: [], conflicts });
    }
  }

  async function transact(): Promise<T> {
    try {
      const value = await watched(decide, interactiveMs, signal?.());
      const committing = commit();
      if (open.hasWritten) usage.commits.push(committing.then(() => true).catch(() => false));
      await committing;
      return value;
    } finally {
      await session.end(tooLate());
    }
  }

  const finishing = transact().then(async (value) => {
    for (const events of open.events) await runAfterHooks(outer, events);
    return value;
  });
  return keepAlive(env, finishing);
}
