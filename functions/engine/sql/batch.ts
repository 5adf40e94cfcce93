// The statements that only a batch needs.
import type { Statement } from '../db/database.ts';
import type { Limits } from '../limits.ts';
import type { Param } from './builder.ts';

/** How long a whole transaction may take. */
export function transactionMs({ statementMs }: Limits): number {
  return 2 * statementMs;
}

/** Postgres times each statement afresh. Without this a batch could go on, and commit, long after it was given up on. */
export function shortenTimeout(limits: Limits): Statement<Param> {
  const left = `${transactionMs(limits)} - 1000 * extract(epoch from clock_timestamp() - now())`;
  const timeout = `least(${limits.statementMs}, greatest(1, ${left}))::int::text`;
  return { text: `select set_config('statement_timeout', ${timeout}, true)`, params: [] };
}

/** Checks now what would be checked at the commit. */
export const CHECK_DEFERRED: Statement<Param> = { text: 'set constraints all immediate', params: [] };
