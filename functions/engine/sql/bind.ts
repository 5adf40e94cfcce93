// Fills in the parameters that depend on who is asking.
import type { Statement } from '../db/database.ts';
import type { Caller } from '../model/caller.ts';
import type { FieldType } from '../model/field-type.ts';
import { arrayText } from '../model/postgres-text.ts';
import { comparable } from '../query/parse-value.ts';
import type { CallerParam } from '../query/tree.ts';
import { MARK, type Step } from './builder.ts';

const NUMBERS = ['integer', 'bigint', 'numeric', 'float'];

/** The value in Postgres's text form, or null if it does not fit the type. */
export function fitted(type: FieldType, value: unknown): string | null {
  const text = value === undefined || value === null ? null : comparable(type, value);
  if (typeof text !== 'string') return null;
  // The subjects "07" and "7.0" are not user 7.
  return NUMBERS.includes(type.kind) && text !== String(value) ? null : text;
}

// A verified token's caller is kept between requests, and these with it.
const bound = new WeakMap<Caller, Map<string, string | null>>();

function callerText({ caller: source, type }: CallerParam, caller: Caller): string | null {
  const value = source.of(caller);
  if (type.dimensions > 0) {
    const item = { ...type, dimensions: 0 };
    return value === undefined || value === null ? null : arrayText([value].flat().map((one) => fitted(item, one)));
  }
  if (source.claim !== null) return fitted(type, value);
  const known = bound.get(caller) ?? new Map<string, string | null>();
  if (!known.has(type.sql)) bound.set(caller, known.set(type.sql, fitted(type, value)));
  return known.get(type.sql) ?? null;
}

export function bind({ text, params }: Step, caller: Caller, mark: string): Statement {
  return {
    text,
    params: params.map((param) =>
      param === MARK ? mark : typeof param === 'object' && param ? callerText(param, caller) : param,
    ),
  };
}
