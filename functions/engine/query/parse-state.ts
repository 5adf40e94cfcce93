// The state of parsing one filter: how it was spelled, what it may name, and how much of its limits it has used.
import { ApiError, quote, suggest } from '../errors.ts';
import { budgetOf, type Limits, overBudget, overLimit } from '../limits.ts';
import type { Field, Relation, Resource } from '../model/resource.ts';
import { isStorable } from '../model/validators.ts';
import { parseJson } from './parse-json.ts';
import type { Operand, Reach } from './tree.ts';

export interface ParseState {
  readonly limits: Limits;
  /** Spelled in brackets, so that every value is a string. */
  readonly textual: boolean;
  /** Written by the app's developer, who may name hidden fields and private resources. */
  readonly trusted: boolean;
  /** The answer comes a page at a time, so `limit` may be more than a page. */
  readonly streamed: boolean;
  /** What errors call a condition. */
  readonly clause: 'where' | 'having';
  readonly used: { conditions: number; relations: number };
  /** What the request has used, in its other filters too. */
  readonly usage: { conditions: number };
}

export function startParsing(
  limits: Limits,
  options: Partial<Pick<ParseState, 'textual' | 'trusted' | 'streamed' | 'usage'>> = {},
): ParseState {
  const { textual = false, trusted = false, streamed = false, usage = { conditions: 0 } } = options;
  return { limits, textual, trusted, streamed, usage, clause: 'where', used: { conditions: 0, relations: 0 } };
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

export function listOf(input: unknown): unknown[] {
  return Array.isArray(input) ? input : input === undefined ? [] : [input];
}

/** Each relation that a filter includes, sorts by or computes over is a subquery for every row. */
export function countRelation({ used, limits }: ParseState, what: string): void {
  if (++used.relations > limits.includeRelations)
    throw overLimit(limits, 'includeRelations', `${what} has too many relations`);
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

/** A field or a computed one by name, or a place inside a JSON field by `field.key.key`. */
export function operandNamed(resource: Resource, name: string, trusted: boolean): Operand | undefined {
  const whole = fieldNamed(resource, name, trusted) ?? resource.computed.get(name);
  if (whole) return { field: whole };
  const [first = '', ...path] = name.split('.');
  const field = fieldNamed(resource, first, trusted);
  return field?.type.kind === 'json' && field.type.dimensions === 0 && isStorable(name) ? { field, path } : undefined;
}

/** The names that `operandNamed` takes whole. */
export function operandNames(resource: Resource, trusted: boolean): string[] {
  return [...fieldNames(resource, trusted), ...resource.computed.keys()];
}

/** An operand, perhaps behind to-one relations, as in `owner.username`. `place` is for the error if there is none. */
export function reachNamed(resource: Resource, name: string, place: string, parsing: ParseState): Reach {
  const { trusted, limits } = parsing;
  const via: Relation[] = [];
  for (let [owner, rest] = [resource, name]; ; ) {
    const operand = operandNamed(owner, rest, trusted);
    if (operand?.field.derived?.kind === 'computed') countRelation(parsing, 'The filter');
    if (operand) return via.length > 0 ? { ...operand, via } : operand;
    const dot = rest.indexOf('.');
    const relation = dot < 0 ? undefined : relationNamed(owner, rest.slice(0, dot), trusted);
    if (!relation) {
      const names = operandNames(owner, trusted).map((own) => name.slice(0, name.length - rest.length) + own);
      throw unknownName('field', name, place, names);
    }
    if (relation.many)
      throw badFilter(`In ${place}, ${quote(relation.name)} leads to many rows. Use a computed field to sum them up.`);
    if (via.push(relation) > limits.includeDepth)
      throw overLimit(limits, 'includeDepth', `${quote(name)} goes through too many relations`);
    countRelation(parsing, 'The filter');
    [owner, rest] = [relation.target, rest.slice(dot + 1)];
  }
}
