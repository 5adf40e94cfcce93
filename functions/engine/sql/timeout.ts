// The statements that make Postgres keep to a request's deadline.
import type { Statement } from '../db/database.ts';
import type { Limits } from '../limits.ts';

/** Sets the time limit of the statements after it, in a transaction that has `leftMs` in all. */
function limitTime({ statementMs }: Limits, leftMs: number): Statement {
  const left = '$1::float8 - 1000 * extract(epoch from clock_timestamp() - now())';
  const timeout = `least(${statementMs}, greatest(1, ${left}))::int::text`;
  return { text: `select set_config('statement_timeout', ${timeout}, true)`, params: [String(leftMs)] };
}

/**
 * Postgres times each statement afresh, by the limit that held when it began. So the limit is set before the first, and
 * again before each that could otherwise end past the deadline.
 */
export function withTimeouts(statements: readonly Statement[], limits: Limits, leftMs: number): Statement[] {
  const limit = limitTime(limits, leftMs);
  return statements.flatMap((statement, i) =>
    i === 0 || (i + 1) * limits.statementMs > leftMs ? [limit, statement] : [statement],
  );
}
