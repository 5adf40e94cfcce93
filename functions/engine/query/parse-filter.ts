// A LoopBack filter -> a selection.
import { quote } from '../errors.ts';
import { overLimit } from '../limits.ts';
import { digitsOf } from '../model/decimal.ts';
import { isSortable } from '../model/field-type.ts';
import type { Field, Resource } from '../model/resource.ts';
import { isPlainObject, toBoolean } from '../model/validators.ts';
import { parseCursor } from './cursor.ts';
import { mergeIncludes } from './merge-includes.ts';
import {
  badFilter,
  fieldNamed,
  fieldNames,
  operandNamed,
  type ParseState,
  relationNamed,
  relationNames,
  spendConditions,
  unknownName,
  unwrap,
} from './parse-state.ts';
import { parseWhere } from './parse-where.ts';
import { ALWAYS, and, type Condition, type Selection, type Sort } from './tree.ts';

const KEYS = ['where', 'order', 'limit', 'skip', 'offset', 'after', 'fields', 'include'];

const listOf = (input: unknown): unknown[] => (Array.isArray(input) ? input : input === undefined ? [] : [input]);

function wholeNumber(name: string, input: unknown): number {
  const digits = digitsOf(input ?? 0);
  const number = Number(digits?.text);
  if (digits?.fraction || !Number.isSafeInteger(number) || number < 0)
    throw badFilter(`\`${name}\` must be a whole number from 0 up.`);
  return number;
}

function nearSorts(where: Condition): Sort[] {
  if (where.kind === 'near') return [{ field: where.field, descending: false, from: where.point }];
  return 'parts' in where ? where.parts.flatMap(nearSorts) : [];
}

function parseOrder(resource: Resource, input: unknown, where: Condition, parsing: ParseState): Sort[] {
  const terms = listOf(unwrap(input, '`order`', parsing)[0]).flatMap((item) => {
    if (typeof item !== 'string') throw badFilter('`order` takes text such as "name DESC", or a list of such.');
    return item.trim() === '' ? [] : item.split(',').map((term) => term.trim());
  });
  const request = terms.map((term): Sort => {
    const direction = /\s(asc|desc)$/i.exec(term)?.[1] ?? '';
    const name = term.slice(0, term.length - direction.length).trim();
    const operand = operandNamed(resource, name, parsing.trusted);
    if (!operand)
      throw unknownName(
        'field',
        name,
        `the \`order\` of ${quote(resource.name)}`,
        fieldNames(resource, parsing.trusted),
      );
    if (!operand.path && !isSortable(operand.field.type)) throw badFilter(`${quote(name)} has no order to sort by.`);
    return { ...operand, descending: direction.toLowerCase() === 'desc' };
  });
  const all = [
    ...nearSorts(where).slice(0, 1),
    ...request,
    ...resource.key.map((field): Sort => ({ field, descending: false })),
  ];
  const order = new Map<string, Sort>();
  for (const sort of all) {
    const name = [sort.field.name, ...(sort.path ?? [])].join('.');
    if (!order.has(name)) order.set(name, sort);
  }
  if (order.size > parsing.limits.conditions)
    throw overLimit(parsing.limits, 'conditions', '`order` has too many terms');
  // A table has only so many fields, but any number of places inside its JSON.
  spendConditions(parsing, [...order.values()].filter(({ path }) => path).length);
  return [...order.values()];
}

function parseFields(resource: Resource, input: unknown, parsing: ParseState): Field[] | undefined {
  const [fields] = unwrap(input, '`fields`', parsing);
  const choices = isPlainObject(fields) ? Object.entries(fields) : listOf(fields).map((name) => [name, true]);
  const chosen = new Map<Field, boolean>();
  let byDefault = true;
  for (const [name, flag] of choices) {
    const wanted = toBoolean(flag);
    if (typeof name !== 'string' || wanted === undefined) {
      throw badFilter('`fields` takes a name, a list of names, or an object of names and true or false.');
    }
    if (wanted) byDefault = false;
    // LoopBack's clients list an included relation among the fields. `include` alone decides that here.
    if (relationNamed(resource, name, parsing.trusted)) continue;
    const field = fieldNamed(resource, name, parsing.trusted);
    if (!field)
      throw unknownName(
        'field',
        name,
        `the \`fields\` of ${quote(resource.name)}`,
        fieldNames(resource, parsing.trusted),
      );
    chosen.set(field, wanted);
  }
  if (chosen.size === 0 && byDefault) return undefined;
  return [...resource.fields.values()].filter((field) => chosen.get(field) ?? (byDefault && !field.hidden));
}

/** Each spelling of `include` as pairs of a relation's name and its filter. */
function scopesIn(resource: Resource, input: unknown, outer: ParseState): [string, unknown, ParseState][] {
  const [include, parsing] = unwrap(input, '`include`', outer);
  if (Array.isArray(include)) return include.flatMap((item) => scopesIn(resource, item, parsing));
  if (typeof include === 'string') return [[include, undefined, parsing]];
  if (!isPlainObject(include)) throw badFilter('`include` takes a name, an object or a list of them.');
  if (typeof include.relation === 'string' && !resource.relations.has('relation')) {
    const extra = Object.keys(include).find((key) => key !== 'relation' && key !== 'scope');
    if (extra !== undefined) throw unknownName('key', extra, '`include`', ['relation', 'scope']);
    return [[include.relation, include.scope ?? undefined, parsing]];
  }
  return Object.entries(include).flatMap(([name, nested]): [string, unknown, ParseState][] => {
    const flag = toBoolean(nested);
    return flag === false ? [] : [[name, flag ? undefined : { include: nested }, parsing]];
  });
}

function parseIncludes(resource: Resource, input: unknown, outer: ParseState, depth: number): Selection['includes'] {
  if (input === undefined) return [];
  const { limits, used, trusted } = outer;
  const includes = scopesIn(resource, input, outer).map(([name, scope, parsing]) => {
    const relation = relationNamed(resource, name, trusted);
    if (!relation)
      throw unknownName(
        'relation',
        name,
        `the \`include\` of ${quote(resource.name)}`,
        relationNames(resource, trusted),
      );
    if (depth >= limits.includeDepth) throw overLimit(limits, 'includeDepth', '`include` is nested too deeply');
    if (++used.relations > limits.includeRelations)
      throw overLimit(limits, 'includeRelations', '`include` has too many relations');
    return { relation, selection: parseFilter(relation.target, scope, parsing, ALWAYS, depth + 1) };
  });
  return mergeIncludes(includes);
}

/** `also` is a condition given beside the filter. */
export function parseFilter(
  resource: Resource,
  input: unknown,
  outer: ParseState,
  also = ALWAYS,
  depth = 0,
): Selection {
  const [given = {}, parsing] = unwrap(input, '`filter`', outer);
  if (!isPlainObject(given))
    throw badFilter('A filter must be an object, such as {"where": {"name": "x"}, "limit": 10}.');
  const known = depth === 0 ? KEYS : KEYS.filter((key) => key !== 'after');
  for (const key of Object.keys(given)) if (!known.includes(key)) throw unknownName('key', key, 'the filter', known);
  const filter = Object.fromEntries(Object.entries(given).filter(([, part]) => part !== null && part !== ''));
  const skip = wholeNumber('skip', filter.skip ?? filter.offset);
  if (skip !== wholeNumber('offset', filter.offset ?? skip)) throw badFilter('`skip` and `offset` differ. Give one.');

  const limit = wholeNumber('limit', filter.limit);
  if (limit > parsing.limits.pageRows)
    throw overLimit(parsing.limits, 'pageRows', '`limit` is too high. Follow the `Link` header for more rows');
  const where = and(parseWhere(resource, filter.where, parsing), also);
  const order = parseOrder(resource, filter.order, where, parsing);
  return {
    resource,
    where,
    order,
    limit: limit || undefined,
    skip,
    after: filter.after === undefined ? undefined : parseCursor(filter.after, order),
    fields: parseFields(resource, filter.fields, parsing),
    includes: parseIncludes(resource, filter.include, parsing, depth),
  };
}
