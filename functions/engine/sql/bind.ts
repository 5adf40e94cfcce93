// Fills in the parameters that depend on who is asking.

import type { Caller } from '../model/caller.ts';
import { arrayText } from '../model/postgres-text.ts';
import { fitted } from '../query/parse-value.ts';
import type { CallerParam } from '../query/tree.ts';
import type { CompiledStatement } from './builder.ts';
import { NONCE } from './builder.ts';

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

export function bind(statement: CompiledStatement, caller: Caller, nonce: string): CompiledStatement<string | null> {
  return {
    ...statement,
    params: statement.params.map((param) =>
      param === NONCE ? nonce : typeof param === 'object' && param ? callerText(param, caller) : param,
    ),
  };
}
