// The state of parsing one filter: how it was spelled, what it may name, and how much of its limits it has used.
import { ApiError, quote, suggest } from '../errors.ts';
import { budgetOf, type Limits, overBudget } from '../limits.ts';
import type { Field, Relation, Resource } from '../model/resource.ts';
import { isStorable } from '../model/validators.ts';
import { parseJson } from './parse-json.ts';
import type { Operand } from './tree.ts';

export interface ParseState {
  readonly limits: Limits;
  /** Spelled in brackets, so that every value is a string. */
  readonly textual: boolean;
  /** Written by the app's developer, who may name hidden fields and private resources. */
  readonly trusted: boolean;
  readonly used: { conditions: number; relations: number };
  /** What the request has used, in its other filters too. */
  readonly usage: { conditions: number };
}

export function startParsing(
  limits: Limits,
  options: Partial<Pick<ParseState, 'textual' | 'trusted' | 'usage'>> = {},
): ParseState {
  const { textual = false, trusted = false, usage = { conditions: 0 } } = options;
  return { limits, textual, trusted, usage, used: { conditions: 0, relations: 0 } };
}

/** Counts towards the request's conditions, which are whatever Postgres has to plan one by one. */
export function spendConditions({ usage, limits }: ParseState, count: number): void {
  usage.conditions += count;
  const max = budgetOf(limits).conditions;
  if (usage.conditions > max)
    throw overBudget('requestConditions', max, "The request's filters have too many conditions");
}

export function badFilter(message: string): ApiError {
  return new ApiError('INVALID_FILTER', message);
}

/** In a URL, any part of a filter may be JSON in place of further brackets. */
export function unwrap(input: unknown, what: string, parsing: ParseState): [unknown, ParseState] {
  if (!parsing.textual || typeof input !== 'string' || !/^\s*[[{]/.test(input)) return [input, parsing];
  return [parseJson(input, what, 'INVALID_FILTER', parsing.limits), { ...parsing, textual: false }];
}

export function fieldNamed(resource: Resource, name: string, trusted: boolean): Field | undefined {
  const field = resource.fields.get(name);
  return field && (trusted || !field.hidden) ? field : undefined;
}

export function relationNamed(resource: Resource, name: string, trusted: boolean): Relation | undefined {
  const relation = resource.relations.get(name);
  return relation && (trusted || relation.target.public) ? relation : undefined;
}

export function fieldNames(resource: Resource, trusted: boolean): string[] {
  return [...resource.fields.keys()].filter((name) => fieldNamed(resource, name, trusted));
}

export function relationNames(resource: Resource, trusted: boolean): string[] {
  return [...resource.relations.keys()].filter((name) => relationNamed(resource, name, trusted));
}

export function unknownName(what: string, name: string, where: string, known: Iterable<string>): ApiError {
  return badFilter(`Unknown ${what} ${quote(name)} in ${where}.${suggest(name, known)}`);
}

/** A field by name, or a place inside a JSON field by `field.key.key`. */
export function operandNamed(resource: Resource, name: string, trusted: boolean): Operand | undefined {
  const whole = fieldNamed(resource, name, trusted);
  if (whole) return { field: whole };
  const [first = '', ...path] = name.split('.');
  const field = fieldNamed(resource, first, trusted);
  return field?.type.kind === 'json' && field.type.dimensions === 0 && isStorable(name) ? { field, path } : undefined;
}
