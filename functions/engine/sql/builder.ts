// Collects the statements of one query, with their parameters and the refusals that they can raise.

import type { Grants } from '../access/grants.ts';
import type { Statement } from '../db/database.ts';
import type { ApiError } from '../errors.ts';
import type { Limits } from '../limits.ts';
import type { FieldType } from '../model/field-type.ts';
import type { Resource } from '../model/resource.ts';
import type { CallerParam, Value } from '../query/tree.ts';

/** Stands for the isolate's nonce, a random text, which tells a raised signal from an error that echoes someone's text. */
export const NONCE = Symbol('nonce');

export type Param = string | null | CallerParam | typeof NONCE;

/**
 * Places in a statement's text where a further item of a select list may go. It is evaluated once, and before or after
 * all else. The stamp and the time limit go there, and save a statement each.
 */
export const FIRST = '\0first\0';
export const LAST = '\0last\0';

/** With the offsets in its text at which it had those places. */
export interface CompiledStatement<Value = Param> extends Statement<Value> {
  readonly first?: number | undefined;
  readonly last?: number | undefined;
}

/** Whether the statement is well within every driver's limit on parameters, and so can take a few more. */
export function hasRoom({ params }: Statement<unknown>): boolean {
  return params.length < 32_000;
}

function withPlaces(marked: string, params: readonly Param[]): CompiledStatement {
  const rest = marked.replace(FIRST, '');
  const [first, last] = [marked.indexOf(FIRST), rest.indexOf(LAST)];
  return {
    text: rest.replace(LAST, ''),
    params,
    first: first < 0 ? undefined : first,
    last: last < 0 ? undefined : last,
  };
}

/** Makes the error. `row` counts from 1, and is there if the signal says which of an insert's rows was refused. */
export type Refusal = (row?: number) => ApiError;

/** The last statement gives at most one row: the JSON body, an ETag or cursor, and what the after hooks need. */
export interface CompiledQuery {
  readonly statements: readonly CompiledStatement[];
  readonly refusals: readonly Refusal[];
}

/** An SQL condition, and the error to answer with when it holds. */
export type Check = readonly [when: string, error: Refusal];

export interface CompileOptions {
  readonly grants: Grants;
  /** The caller's own, for an unguarded read that is the response. */
  readonly callerGrants?: Grants | undefined;
  readonly limits: Limits;
  /** The query's position in its transaction. */
  readonly index: number;
  /** More rides on the transaction than this query, so a read that finds nothing must abort it. */
  readonly atomic?: boolean;
  /** `responseBytes` is shared with the transaction's other queries. */
  readonly metered?: boolean;
  /** A trigger skipped a write when the transaction last ran, so its writes find out what became of their rows. */
  readonly checksSkipped?: boolean;
  /** How `takeTurns` locks. Default: advisory. A resource is the table of idempotency keys. */
  readonly locks?: 'advisory' | 'table' | Resource | undefined;
  /** The result is kept under an Idempotency-Key. */
  readonly recorded?: boolean;
  /** SQL for the caller's id, while the caller's own row is still being made. */
  readonly callerId?: string | undefined;
}

export interface Builder extends CompileOptions {
  /** The write is in the body of another. */
  readonly isNested?: boolean;
  /** An insert judges its rows one by one, so that a refusal can say which it is about. */
  readonly eachRow?: boolean;
  /** Every placeholder that this returns must appear in the next statement. */
  param(value: Param): string;
  value(value: Value | null, type: FieldType): string;
  alias(): string;
  /** The name of a variable in which one statement leaves a value for a later one, until the transaction ends. */
  variable(): string;
  /** The text that, cast to an integer as in `signal`, answers with the error. */
  refusal(error: Refusal): string;
  /** An integer expression that is NULL, or aborts the transaction with the first check that holds. */
  raise(...checks: readonly Check[]): string;
  add(text: string): void;
  finish(): CompiledQuery;
}

export const FIRST_VARIABLE = "'rowgate.s0'";

export function sqlType({ sql, dimensions }: FieldType): string {
  return dimensions > 0 ? `${sql}[]` : sql;
}

/** For the engine's own text and names from the schema. What users send is never a literal. */
export function literal(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

/**
 * Plain SQL has no RAISE, and `drizzle-kit push` makes no functions. A failed cast aborts just as well, and its
 * message quotes the text. The cast stays outside the CASE so that the planner cannot fold it before any row is read.
 */
export function signal(arms: string): string {
  return `(case ${arms} end)::int`;
}

export function createBuilder(options: CompileOptions): Builder {
  const statements: CompiledStatement[] = [];
  const refusals: Refusal[] = [];
  let params: Param[] = [];
  let aliases = 0;
  let variables = 0;

  const param = (value: Param): string => {
    // Text is never shared, so that a statement's shape does not depend on its values.
    const at = typeof value === 'string' || value === null ? -1 : params.indexOf(value);
    return `$${at < 0 ? params.push(value) : at + 1}`;
  };

  const refusal = (error: Refusal): string => `${param(NONCE)}::text || '${options.index}:${refusals.push(error) - 1}'`;

  return {
    ...options,
    param,
    refusal,
    value(value, type) {
      const isId = typeof value === 'object' && value?.caller.claim === null && type.dimensions === 0;
      return `${isId && options.callerId ? options.callerId : param(value)}::${sqlType(type)}`;
    },
    alias: () => `t${++aliases}`,
    variable: () => `'rowgate.s${variables++}'`,
    raise(...checks) {
      const arms = checks.map(([when, error]) => `when ${when} then ${refusal(error)}`);
      return arms.length > 0 ? signal(arms.join(' ')) : 'null::int';
    },
    add(text) {
      statements.push(withPlaces(text, params));
      params = [];
    },
    finish: () => ({ statements, refusals }),
  };
}
