// What a `where` says about one field: a value, or an object of operators.

import { quote } from '../errors.ts';
import { overLimit } from '../limits.ts';
import { CallerValue } from '../model/caller.ts';
import { digitsOf } from '../model/decimal.ts';
import { type FieldType, isSortable, TEXT } from '../model/field-type.ts';
import { arrayText } from '../model/postgres-text.ts';
import { isUntyped } from '../model/resource.ts';
import { isPlainObject, toPoint } from '../model/validators.ts';
import { badFilter, type ParseState, spendConditions, unknownName, unwrap } from './parse-state.ts';
import { comparable, fromText } from './parse-value.ts';
import {
  ALWAYS,
  and,
  type Comparison,
  type Condition,
  type Match,
  NEVER,
  type Operand,
  or,
  type Value,
} from './tree.ts';

const COMPARISONS = { eq: '=', neq: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' } as const;
const LIKES = { like: 'like', nlike: 'not like', ilike: 'ilike', nilike: 'not ilike' } as const;
/** Keys that qualify an operator, and the operators that each may stand beside. */
const MODIFIERS: Readonly<Record<string, readonly string[]>> = {
  options: [...Object.keys(LIKES), 'regexp'],
  maxDistance: ['near'],
  minDistance: ['near'],
  unit: ['near'],
};
const OPERATORS = [...Object.keys({ ...COMPARISONS, ...LIKES }), 'between', 'inq', 'nin', 'regexp', 'near', 'contains'];

/** The radius of the earth in each unit, as LoopBack has it. */
const RADIUS = new Map([
  ['miles', 3958.75],
  ['kilometers', 6370.99056],
  ['meters', 6370990.56],
  ['feet', 20902200],
  ['radians', 1],
  ['degrees', 57.2957795],
]);

interface LeftSide {
  readonly operand: Operand;
  readonly type: FieldType;
  readonly parsing: ParseState;
}

function refuse({ operand, parsing }: LeftSide, problem: string): never {
  throw badFilter(`In \`${parsing.clause}\`, ${quote(operand.field.name)} ${problem}.`);
}

function value(left: LeftSide, input: unknown, type = left.type): Value | null {
  if (input instanceof CallerValue) return { caller: input, type };
  const spelled = left.parsing.textual ? fromText(type, input, left.parsing.limits) : input;
  if (spelled === null) return null;
  const text = comparable(type, spelled);
  return typeof text === 'string' ? text : refuse(left, text.problem);
}

function compare(left: LeftSide, operator: Comparison, input: unknown): Condition {
  const isEquality = operator === '=' || operator === '<>';
  if (!isEquality && !isSortable(left.type)) refuse(left, 'has no order, so it can only be tested for equality');
  const parsed = value(left, input);
  if (parsed !== null) return { kind: 'compare', ...left.operand, operator, value: parsed };
  if (!isEquality) refuse(left, 'can be compared with null only by `eq` and `neq`');
  return { kind: 'null', ...left.operand, negated: operator === '<>' };
}

function listOf(left: LeftSide, name: string, input: unknown): [unknown[], LeftSide] {
  // A lone value in a URL is a list of one, and on text it may well start with a bracket.
  const isJson = typeof input === 'string' && /^\[(?:\s*(?:["\d[{-]|null|true|false).*|\s*)\]$/s.test(input);
  const [list, parsing] = isJson ? unwrap(input, quote(name), left.parsing) : [input, left.parsing];
  if (Array.isArray(list)) return [list, { ...left, parsing }];
  return parsing.textual && typeof list === 'string' ? [[list], left] : refuse(left, `needs a list for \`${name}\``);
}

function among(outer: LeftSide, name: 'inq' | 'nin', input: unknown): Condition {
  const { operand, type } = outer;
  const negated = name === 'nin';
  if (input instanceof CallerValue) {
    return { kind: 'in', ...operand, negated, value: { caller: input, type: { ...type, dimensions: 1 } } };
  }
  const [items, left] = listOf(outer, name, input);
  const { limits } = left.parsing;
  if (items.length > limits.inqItems) throw overLimit(limits, 'inqItems', `\`${name}\` has too many items`);
  if (items.length === 0) return negated ? ALWAYS : NEVER;
  if (type.dimensions > 0 || !isSortable(type) || items.some((item) => item instanceof CallerValue)) {
    // No array can hold these, so each becomes a condition of its own.
    spendConditions(left.parsing, items.length - 1);
    return (negated ? and : or)(...items.map((item) => compare(left, negated ? '<>' : '=', item)));
  }
  return {
    kind: 'in',
    ...operand,
    negated,
    value: arrayText(items.map((item) => value(left, item) as string | null)),
  };
}

function match(left: LeftSide, name: string, input: unknown, options: unknown): Condition {
  // The type of an expression in a view is not known, so it is matched as text.
  const operand = isUntyped(left.operand.field) ? { path: [], ...left.operand } : left.operand;
  const { kind, dimensions } = operand.path ? TEXT : left.type;
  if (dimensions > 0 || !['text', 'enum', 'uuid', 'other'].includes(kind))
    refuse(left, `is not text, which \`${name}\` needs`);
  if (options !== undefined && options !== 'i') refuse(left, 'takes only "i" for `options`');
  let pattern = comparable(TEXT, input instanceof RegExp ? String(input) : input);
  if (typeof pattern !== 'string') return refuse(left, `needs a pattern for \`${name}\`, which ${pattern.problem}`);
  let operator: Match;
  if (name === 'regexp') {
    const [, source = pattern, flags = ''] = /^\/(.*)\/([a-z]*)$/s.exec(pattern) ?? [];
    // `g` makes no difference to whether a row matches.
    if (/[^ig]/.test(flags)) refuse(left, 'takes only the flag `i` after a `regexp`');
    [pattern, operator] = [source, options || flags.includes('i') ? '~*' : '~'];
  } else {
    // Postgres reports this only once some row gets that far, which would tell of rows that the caller may not read.
    if (pattern.replace(/\\./gs, '').endsWith('\\')) refuse(left, 'has a pattern that ends in a lone backslash');
    operator = LIKES[name as keyof typeof LIKES];
    if (options) operator = operator.startsWith('not') ? 'not ilike' : 'ilike';
  }
  return { kind: 'match', ...operand, operator, value: pattern };
}

function near(left: LeftSide, operators: Record<string, unknown>): Condition {
  if (left.type.kind !== 'point' || left.type.dimensions > 0) refuse(left, 'is not a point, which `near` needs');
  const point =
    toPoint(unwrap(operators.near, '`near`', left.parsing)[0]) ??
    refuse(left, 'needs {lat, lng}, "lat,lng" or [lat, lng] for `near`, with lat within ±90 and lng within ±180');
  const radius =
    RADIUS.get((operators.unit ?? 'miles') as string) ??
    refuse(left, `takes as \`unit\` ${[...RADIUS.keys()].join(', ')}`);
  const angle = (name: string): number | undefined => {
    if (operators[name] === undefined) return undefined;
    const distance = Number(digitsOf(operators[name])?.text);
    return distance >= 0 ? Math.min(4, distance / radius) : refuse(left, `needs a number from 0 up for \`${name}\``);
  };
  return { kind: 'near', field: left.operand.field, point, min: angle('minDistance'), max: angle('maxDistance') };
}

function contains(left: LeftSide, input: unknown): Condition {
  const { type } = left;
  if (type.dimensions > 0 ? !isSortable(type) : type.kind !== 'json') {
    refuse(left, 'is neither an array of comparable values nor JSON, which `contains` needs');
  }
  const isItem = type.dimensions > 0 && !Array.isArray(input) && !(input instanceof CallerValue);
  const flat = type.dimensions > 1 ? { ...type, dimensions: 1 } : type;
  const parsed = value(left, isItem ? [input] : input, flat) ?? refuse(left, 'needs a value for `contains`');
  return { kind: 'contains', ...left.operand, value: parsed };
}

function operator(left: LeftSide, name: string, operators: Record<string, unknown>): Condition {
  const input = operators[name];
  if (Object.hasOwn(COMPARISONS, name)) return compare(left, COMPARISONS[name as keyof typeof COMPARISONS], input);
  if (name === 'inq' || name === 'nin') return among(left, name, input);
  if (name === 'near') return near(left, operators);
  if (name === 'contains') return contains(left, input);
  if (name !== 'between') return match(left, name, input, operators.options);
  const [ends, inner] = listOf(left, name, input);
  if (ends.length !== 2) refuse(left, 'needs exactly two values for `between`');
  return and(compare(inner, '>=', ends[0]), compare(inner, '<=', ends[1]));
}

export function countCondition(parsing: ParseState): void {
  const { used, limits } = parsing;
  if (++used.conditions > limits.conditions)
    throw overLimit(limits, 'conditions', 'The filter has too many conditions');
  spendConditions(parsing, 1);
}

export function parseOperators(operand: Operand, input: unknown, parsing: ParseState): Condition {
  const left: LeftSide = { operand, type: operand.path ? TEXT : operand.field.type, parsing };
  const isPoint = left.type.kind === 'point' && isPlainObject(input) && 'lat' in input;
  const operators =
    input instanceof RegExp ? { regexp: input } : isPlainObject(input) && !isPoint ? input : { eq: input };
  const names = Object.keys(operators).filter((name) => !Object.hasOwn(MODIFIERS, name));
  for (const name of names) {
    if (OPERATORS.includes(name)) continue;
    throw unknownName('operator', name, `the condition on ${quote(operand.field.name)}`, [
      ...OPERATORS,
      ...Object.keys(MODIFIERS),
    ]);
  }
  for (const [modifier, owners] of Object.entries(MODIFIERS)) {
    if (Object.hasOwn(operators, modifier) && !owners.some((owner) => names.includes(owner))) {
      refuse(left, `has \`${modifier}\` without \`${owners[0]}\``);
    }
  }
  if (names.length === 0) refuse(left, 'has an empty condition. Give it a value or an operator');
  return and(
    ...names.map((name) => {
      countCondition(parsing);
      if (operators[name] === undefined) refuse(left, 'is compared with undefined. Use null, or leave it out');
      return operator(left, name, operators);
    }),
  );
}
