// One transaction to the database, tried again only when that cannot double a write.
import type { Rows, Statement } from '../db/database.ts';
import { isLost, isTransient, postgresError, translateError } from '../db/translate-error.ts';
import type { ApiError } from '../errors.ts';
import { transactionMs } from '../sql/batch.ts';
import { bind } from '../sql/bind.ts';
import type { Param } from '../sql/builder.ts';
import type { RequestState } from './state.ts';

const MAX_ROLLBACKS = 3;

// Never shown to a client, so no text that Postgres echoes can pass for a signal. A Worker has no randomness at start.
let nonce: string | undefined;

/** What a statement aborted with on purpose, if it did. */
export function signalIn(thrown: unknown): string | undefined {
  const error = postgresError(thrown);
  const at = nonce && error?.code === '22P02' ? error.message.indexOf(nonce) : -1;
  // What follows is the closing quotation mark of the server's language.
  return at < 0 ? undefined : /^(?:\[.*\]|[\w:]+)/s.exec(error?.message.slice(at + (nonce?.length ?? 0)) ?? '')?.[0];
}

export async function send(
  state: RequestState,
  unbound: readonly Statement<Param>[],
  writes: boolean,
): Promise<Rows[]> {
  const { database, caller, usage, engine } = state;
  nonce ??= `rowgate-${crypto.randomUUID()}/`;
  const secret = nonce;
  const statements = unbound.map((statement) => bind(statement, caller, secret));
  // Postgres keeps to the limit itself. This is for a server that has gone quiet.
  const deadline = transactionMs(engine.limits) + 1000;
  for (let tries = 1; ; tries++) {
    const started = performance.now();
    try {
      return await database.transact(statements, deadline);
    } catch (error) {
      const again = isTransient(error) ? tries <= MAX_ROLLBACKS : !writes && tries === 1 && isLost(error);
      if (!again) throw error;
    } finally {
      usage.trips++;
      usage.databaseMs += performance.now() - started;
    }
  }
}

/** The error of a transaction that could not have changed anything. */
export function translateHarmless({ engine }: RequestState, thrown: unknown): ApiError {
  return translateError(thrown, { model: engine.model, writes: false, deletes: false, values: [] });
}

/** One statement of the engine's own that only reads, and needs no stamp. */
export async function selectRows(state: RequestState, statement: Statement<Param>): Promise<Rows> {
  try {
    return (await send(state, [statement], false))[0] ?? [];
  } catch (error) {
    throw translateHarmless(state, error);
  }
}
