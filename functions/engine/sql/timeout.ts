// The statements that make Postgres keep to a request's deadline.
import type { Statement } from '../db/database.ts';
import type { Limits } from '../limits.ts';
import { type CompiledStatement, hasRoom } from './builder.ts';

type Bound = CompiledStatement<string | null>;

/** NULL, which sets the time limit of the statements after it. `$n` is the milliseconds that the transaction had in all. */
function limitTime({ statementMs }: Limits, n: number): string {
  const left = `$${n}::float8 - 1000 * date_part('epoch', clock_timestamp() - now())`;
  const timeout = `least(${statementMs}, greatest(1, ${left}))::int::text`;
  return `nullif(set_config('statement_timeout', ${timeout}, true) is null, false)`;
}

/** Where the statement can set the next one's limit. A write's triggers run after that place, so the next must not wait. */
function placeFor(statement: Bound, next: Bound): number | undefined {
  const mayWait = next.first !== undefined || next.last === undefined;
  return hasRoom(statement) && !(statement.text.startsWith('with') && mayWait) ? statement.last : undefined;
}

/**
 * Postgres times each statement afresh, by the limit that held when it began. So the limit is set before the first, by
 * `opening`, and again before each that could otherwise end past the deadline. `positions` says where each of
 * the statements went. `ageMs` is the age of a transaction that is already open.
 */
export function withTimeouts(
  statements: readonly Bound[],
  opening: string,
  limits: Limits,
  leftMs: number,
  ageMs = 0,
): { timed: Statement[]; positions: number[] } {
  const { statementMs } = limits;
  const totalMs = String(leftMs + ageMs);
  const timed: Statement[] = [{ text: opening, params: [String(Math.min(statementMs, leftMs))] }];
  const positions = statements.map((statement, i) => {
    const position = timed.push(statement) - 1;
    const next = statements[i + 1];
    if (!next || (i + 2) * statementMs <= leftMs) return position;
    const [{ text, params }, at] = [statement, placeFor(statement, next)];
    if (at === undefined) timed.push({ text: `select ${limitTime(limits, 1)}`, params: [totalMs] });
    else {
      const limited = `${text.slice(0, at)}, ${limitTime(limits, params.length + 1)}${text.slice(at)}`;
      timed[position] = { text: limited, params: [...params, totalMs] };
    }
    return position;
  });
  return { timed, positions };
}
