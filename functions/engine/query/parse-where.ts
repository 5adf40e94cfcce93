// A `where` -> a condition.
import { quote } from '../errors.ts';
import { DEFAULT_LIMITS, overLimit } from '../limits.ts';
import type { Computed, Relation, Resource } from '../model/resource.ts';
import { isPlainObject } from '../model/validators.ts';
import { countCondition, parseOperators } from './parse-operators.ts';
import {
  badFilter,
  operandNamed,
  operandNames,
  type ParseState,
  relationNamed,
  relationNames,
  startParsing,
  unknownName,
  unwrap,
} from './parse-state.ts';
import { ALWAYS, and, type Condition, negate, or, testsIn } from './tree.ts';

const scopes = new WeakMap<Relation, Condition>();

/** The condition that a relation itself puts on its target. */
export function scopeOf(relation: Relation): Condition {
  if (!relation.where) return ALWAYS;
  const scope = scopes.get(relation) ?? parseDeclared(relation.target, relation.where);
  scopes.set(relation, scope);
  return scope;
}

const computedScopes = new WeakMap<Computed, Condition>();

/** The rows of its relation that a computed field sums up. */
export function computedScope(derived: Computed): Condition {
  const { relation, where } = derived;
  const scope = computedScopes.get(derived) ?? and(scopeOf(relation), parseDeclared(relation.target, where));
  computedScopes.set(derived, scope);
  return scope;
}

function related(relation: Relation, condition: Condition): Condition {
  const where = and(scopeOf(relation), condition);
  const { join, onward } = relation;
  return { kind: 'related', join, where: onward ? { kind: 'related', join: onward, where } : where };
}

function parseEntry(resource: Resource, key: string, input: unknown, parsing: ParseState, depth: number): Condition {
  // A field may be called `and`, `or` or `not`. Then the name is the field's.
  const operand = operandNamed(resource, key, parsing.trusted);
  if (operand) return parseOperators(operand, input, parsing);
  if (key === 'not') return negate('not', parseLevel(resource, input, parsing, depth + 1));
  if (key === 'and' || key === 'or') {
    const [list, inner] = unwrap(input, quote(key), parsing);
    if (!Array.isArray(list)) throw badFilter(`\`${key}\` takes a list of conditions.`);
    // As in LoopBack, an empty item beside others says nothing, where in logic it would make an `or` match every row.
    const filled = list.filter((item) => !isPlainObject(item) || Object.keys(item).length > 0);
    const parts = (filled.length > 0 ? filled : list).map((item) => parseLevel(resource, item, inner, depth + 1));
    // Constants are not counted as conditions, so there may be more of them than a call takes arguments.
    return (key === 'and' ? and : or)(...new Set(parts));
  }
  const relation = relationNamed(resource, key, parsing.trusted);
  if (relation) {
    countCondition(parsing);
    return related(relation, parseLevel(relation.target, input, parsing, depth + 1));
  }
  const known = [
    ...operandNames(resource, parsing.trusted),
    ...relationNames(resource, parsing.trusted),
    'and',
    'or',
    'not',
  ];
  throw unknownName('field', key, `the \`${parsing.clause}\` of ${quote(resource.name)}`, known);
}

function parseLevel(resource: Resource, input: unknown, outer: ParseState, depth: number): Condition {
  if (depth > outer.limits.whereDepth)
    throw overLimit(outer.limits, 'whereDepth', `\`${outer.clause}\` is nested too deeply`);
  const [where, parsing] = unwrap(input, quote(outer.clause), outer);
  if (!isPlainObject(where))
    throw badFilter(`A \`${outer.clause}\` on ${quote(resource.name)} must be an object, such as {"name": "x"}.`);
  return and(...Object.entries(where).map(([key, value]) => parseEntry(resource, key, value, parsing, depth)));
}

export function parseWhere(resource: Resource, input: unknown, parsing: ParseState): Condition {
  return input === undefined ? ALWAYS : parseLevel(resource, input, parsing, 1);
}

/** A `where` in the app's declarations. A computed field rests on the grants, so no grant or other such field may rest on it. */
export function parseDeclared(resource: Resource, input: unknown): Condition {
  const where = parseWhere(resource, input, startParsing(DEFAULT_LIMITS, { trusted: true }));
  const computed = testsIn(where).find(({ field }) => field.derived)?.field;
  if (computed) throw badFilter(`${quote(computed.name)} is a computed field. Name its relation instead.`);
  return where;
}
