// A transaction that stays open over several round trips. Each trip is a savepoint, so a refusal undoes only that trip:
//
//   begin; savepoint; <statements>; release   ->   savepoint; <statements>; release   ->   commit
import type { ApiError } from '../errors.ts';
import type { Connection, Database, Part, Rows } from './database.ts';
import { withDeadline } from './deadline.ts';
import { NOT_MADE, outageError, outageOf, unavailable } from './outage.ts';
import { isTransient } from './translate-error.ts';

export interface Session extends Database {
  /** Rejects with Postgres's error if the commit itself fails. From its start, every call fails with `reason`. */
  commit(deadline: number, reason: ApiError): Promise<void>;
  /** Rolls back unless it has committed, and frees the connection. From then on every call fails with `reason`. */
  end(reason: ApiError): Promise<void>;
}

/** How long an orderly rollback may take before the connection is dropped instead. */
const GRACE_MS = 1000;

function ignore(): void {}

/** A failure that no savepoint can undo. A deadlock would come back, since the earlier trips keep their locks. */
function fatal(error: unknown): ApiError | undefined {
  if (isTransient(error)) return unavailable('the transaction collided with another', NOT_MADE);
  const outage = outageOf(error);
  if (!outage) return undefined;
  return outage.kind === 'misconfigured' ? outageError(outage, true) : unavailable(outage.cause, NOT_MADE);
}

export function openSession(database: Database, connect: () => Promise<Connection>, limitMs: number): Session {
  const endsAt = performance.now() + limitMs;
  let connecting: Promise<Connection> | undefined;
  let queue: Promise<unknown> = Promise.resolve();
  let begunAt: number | undefined;
  let status: 'open' | 'failed' | 'committed' = 'open';
  let tooLate: ApiError | undefined;
  let ended: { readonly reason: ApiError; readonly closed: Promise<void> } | undefined;

  function lead(): Part[] {
    if (begunAt !== undefined) return status === 'failed' ? ['rollback to savepoint trip', 'release trip'] : [];
    begunAt = performance.now();
    // If the Worker is killed and its socket lingers, Postgres frees the locks by itself.
    const text = "select set_config('idle_in_transaction_session_timeout', $1, true)";
    return ['begin', { text, params: [String(limitMs + GRACE_MS)] }];
  }

  /** One at a time, in the order asked. */
  function trip(parts: readonly Part[], deadline: number): Promise<Rows[]> {
    const work = queue.then(async () => {
      if (!ended) connecting ??= connect();
      const connection = await connecting;
      if (ended || !connection) throw ended?.reason;
      const before = lead();
      status = 'failed';
      const rows = await connection.send([...before, ...parts]);
      status = parts.at(-1) === 'commit' ? 'committed' : 'open';
      return rows.slice(before.length);
    });
    queue = work.catch(ignore);
    return withDeadline(work, deadline);
  }

  async function close(): Promise<void> {
    const rollBack = async (): Promise<void> => {
      if (begunAt !== undefined && status !== 'committed') await (await connecting)?.send(['rollback']);
    };
    const isBroken = await withDeadline(queue.then(rollBack), GRACE_MS).then(
      () => false,
      () => true,
    );
    // Not awaited: it may still be waiting for its turn in a pool.
    connecting?.then((connection) => connection.close(isBroken), ignore);
  }

  function end(reason: ApiError): Promise<void> {
    ended ??= { reason, closed: close() };
    return ended.closed;
  }

  return {
    maxParameters: database.maxParameters,
    lacksAdvisoryLocks: database.lacksAdvisoryLocks,
    clock: () => ({
      leftMs: endsAt - performance.now(),
      ageMs: begunAt === undefined ? 0 : performance.now() - begunAt,
    }),
    async transact(statements, deadline) {
      // It would wait behind the COMMIT, and then be sent outside any transaction.
      if (tooLate) throw tooLate;
      try {
        return (await trip(['savepoint trip', ...statements, 'release trip'], deadline)).slice(1, -1);
      } catch (error) {
        const reason = ended?.reason ?? fatal(error);
        if (reason) void end(reason);
        throw reason ?? error;
      }
    },
    async commit(deadline, reason) {
      tooLate = reason;
      // The select fails in a transaction that has been aborted, where COMMIT would roll back without a word.
      if (connecting || ended) await trip([{ text: 'select 1', params: [] }, 'commit'], deadline);
    },
    end,
  };
}
