// Collects the statements of one task, with their parameters and the refusals that they can raise.
import type { Grants } from '../access/grants.ts';
import type { ApiError } from '../errors.ts';
import type { Limits } from '../limits.ts';
import type { FieldType } from '../model/field-type.ts';
import type { Resource } from '../model/resource.ts';
import type { CallerParam, Value } from '../query/tree.ts';

/** Stands for the isolate's random mark, which tells a raised signal from an error that echoes someone's text. */
export const MARK = Symbol('mark');

export type Param = string | null | CallerParam | typeof MARK;

export interface Step {
  readonly text: string;
  readonly params: readonly Param[];
}

/** The last step gives at most one row: the JSON body, an ETag or cursor, and what the after hooks need. */
export interface Task {
  readonly steps: readonly Step[];
  readonly refusals: readonly (() => ApiError)[];
}

/** An SQL condition, and the error to answer with when it holds. */
export type Check = readonly [when: string, error: () => ApiError];

export interface Setting {
  readonly grants: Grants;
  readonly limits: Limits;
  /** The task's place in its transaction. */
  readonly index: number;
  /** Whether writes to the resource must return whole rows, for an after hook. */
  readonly watched: (resource: Resource) => boolean;
  /** SQL for the caller's id, while the caller's own row is still being made. */
  readonly callerId?: string | undefined;
}

export interface Builder extends Setting {
  /** Every placeholder that this returns must appear in the step. */
  param(value: Param): string;
  value(value: Value | null, type: FieldType): string;
  alias(): string;
  /** A name for a value that one step leaves for a later one, until the transaction ends. */
  stash(): string;
  /** The text that, cast to an integer as in `signal`, answers with the error. */
  refusal(error: () => ApiError): string;
  /** An integer expression that is NULL, or aborts the transaction with the first check that holds. */
  raise(...checks: readonly Check[]): string;
  step(text: string): void;
  finish(): Task;
}

export const FIRST_STASH = "'rowgate.s0'";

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

export function createBuilder(setting: Setting): Builder {
  const steps: Step[] = [];
  const refusals: (() => ApiError)[] = [];
  let params: Param[] = [];
  let aliases = 0;
  let stashes = 0;

  const param = (value: Param): string => {
    // Text is never shared, so that a statement's shape does not depend on its values.
    const at = typeof value === 'string' || value === null ? -1 : params.indexOf(value);
    return `$${at < 0 ? params.push(value) : at + 1}`;
  };

  const refusal = (error: () => ApiError): string =>
    `${param(MARK)}::text || '${setting.index}:${refusals.push(error) - 1}'`;

  return {
    ...setting,
    param,
    refusal,
    value(value, type) {
      const isId = typeof value === 'object' && value?.caller.claim === null && type.dimensions === 0;
      return `${isId && setting.callerId ? setting.callerId : param(value)}::${sqlType(type)}`;
    },
    alias: () => `t${++aliases}`,
    stash: () => `'rowgate.s${stashes++}'`,
    raise(...checks) {
      const arms = checks.map(([when, error]) => `when ${when} then ${refusal(error)}`);
      return arms.length > 0 ? signal(arms.join(' ')) : 'null::int';
    },
    step(text) {
      steps.push({ text, params });
      params = [];
    },
    finish: () => ({ steps, refusals }),
  };
}
