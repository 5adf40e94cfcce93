// One transaction to the database, within the request's deadline, tried again only when that cannot double a write.
import type { Rows, Statement } from '../db/database.ts';
import { outageOf } from '../db/outage.ts';
import { isTransient, postgresError, timedOut, translateError } from '../db/translate-error.ts';
import { budgetOf } from '../limits.ts';
import { bind } from '../sql/bind.ts';
import type { CompiledStatement, Param } from '../sql/builder.ts';
import { openingFor } from '../sql/settings.ts';
import { withTimeouts } from '../sql/timeout.ts';
import type { RequestState } from './state.ts';

const MAX_ROLLBACKS = 3;
const PAUSE_MS = 25;
/** A read's pauses while a compute wakes. */
const WAKING_MS = [100, 200, 400, 800, 1600];
/** Postgres keeps to the deadline itself. This much later, it is taken to have gone quiet. */
const GRACE_MS = 1000;

// Never shown to a client, so no text that Postgres echoes can pass for a signal. A Worker has no randomness at start.
let nonce: string | undefined;

/** What a statement aborted with on purpose, if it did. */
export function signalIn(thrown: unknown): string | undefined {
  const error = postgresError(thrown);
  const at = nonce && error?.code === '22P02' ? error.message.indexOf(nonce) : -1;
  // What follows is the closing quotation mark of the server's language.
  return at < 0 ? undefined : /^(?:\[.*\]|[\w:]+)/s.exec(error?.message.slice(at + (nonce?.length ?? 0)) ?? '')?.[0];
}

/** How long to pause before the next try, if there is to be one. */
function pauseAfter(error: unknown, tries: number, writes: boolean): number | undefined {
  // Transactions that collided would collide again if they came back together.
  if (isTransient(error)) return tries <= MAX_ROLLBACKS ? Math.random() * PAUSE_MS * 2 ** tries : undefined;
  const kind = writes ? undefined : outageOf(error)?.kind;
  if (kind === 'waking') return WAKING_MS[tries - 1];
  return tries === 1 && (kind === 'lost' || kind === 'refused') ? 0 : undefined;
}

/** A read that goes `alone` has no statement before it to set a time limit, so only the request's deadline ends it. */
export async function send(
  state: RequestState,
  unbound: readonly CompiledStatement[],
  mode: 'reads' | 'writes' | 'alone',
): Promise<Rows[]> {
  const { database, caller, usage, engine } = state;
  const { limits, model } = engine;
  nonce ??= `rowgate-${crypto.randomUUID()}/`;
  const secret = nonce;
  const statements = unbound.map((statement) => bind(statement, caller, secret));
  const { ms } = budgetOf(limits);
  for (let tries = 1; ; tries++) {
    const open = database.clock?.();
    const leftMs = Math.ceil(Math.min(ms - usage.databaseMs(), open?.leftMs ?? ms));
    if (leftMs <= 0) throw timedOut('no time left for another round trip');
    try {
      usage.trips++;
      if (mode === 'alone') return await usage.wait(database.transact(statements, leftMs));
      const { timed, positions } = withTimeouts(statements, openingFor(model), limits, leftMs, open?.ageMs);
      const rows = await usage.wait(database.transact(timed, leftMs + GRACE_MS));
      return positions.map((position) => rows[position] ?? []);
    } catch (error) {
      if (mode === 'alone' && outageOf(error)?.kind === 'silent') throw timedOut('no answer in time');
      const pauseMs = pauseAfter(error, tries, mode === 'writes');
      if (pauseMs === undefined || usage.databaseMs() + pauseMs >= ms) throw error;
      await usage.wait(new Promise((resolve) => setTimeout(resolve, pauseMs)));
    }
  }
}

/** One statement of the engine's own that only reads, and needs no stamp. */
export async function selectRows(state: RequestState, statement: Statement<Param>): Promise<Rows> {
  try {
    return (await send(state, [statement], 'reads'))[0] ?? [];
  } catch (error) {
    throw translateError(error, { model: state.engine.model, writes: false, deletes: false, values: [] });
  }
}
