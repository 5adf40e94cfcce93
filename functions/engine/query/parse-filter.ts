// A LoopBack filter -> a selection.
import { quote } from '../errors.ts';
import { overLimit } from '../limits.ts';
import { digitsOf } from '../model/decimal.ts';
import { isSortable, TEXT } from '../model/field-type.ts';
import type { Field, Resource } from '../model/resource.ts';
import { isPlainObject, toBoolean } from '../model/validators.ts';
import { parseCursor } from './cursor.ts';
import { mergeIncludes } from './merge-includes.ts';
import { parseGroups } from './parse-groups.ts';
import {
  badFilter,
  countRelation,
  fieldNamed,
  fieldNames,
  listOf,
  type ParseState,
  reachNamed,
  relationNamed,
  relationNames,
  spendConditions,
  unknownName,
  unwrap,
} from './parse-state.ts';
import { comparable } from './parse-value.ts';
import { parseWhere } from './parse-where.ts';
import { ALWAYS, and, type Condition, nameOf, partsOf, type Selection, type Sort } from './tree.ts';

const KEYS = 'where search order limit skip offset after fields include groupBy aggregate having'.split(' ');
/** Postgres works through a search word by word, for each row. */
const MAX_SEARCH_LENGTH = 1000;
/** Each dash negates the next, and Postgres fails at about 32 of them, as in a pasted ruler. */
const MANY_DASHES = /-(?:[\s!&|()<]*-){15,}/g;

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

function rankSorts(where: Condition): Sort[] {
  return partsOf(where).flatMap((part) =>
    part.kind === 'search' ? { field: part.field, descending: true, words: part.value } : [],
  );
}

function parseSearch({ name, document }: Resource, input: unknown): Condition {
  if (input === undefined) return ALWAYS;
  if (!document) throw badFilter(`${quote(name)} cannot be searched, since it does not have the option \`search\`.`);
  const words = comparable(TEXT, input);
  if (typeof words !== 'string') throw badFilter(`\`search\` ${words.problem}.`);
  if (words.length > MAX_SEARCH_LENGTH) throw badFilter(`\`search\` takes at most ${MAX_SEARCH_LENGTH} characters.`);
  const value = words.replace(MANY_DASHES, (run) => (run.split('-').length % 2 === 0 ? '---' : '--'));
  // An empty search box asks for every row.
  return words.trim() === '' ? ALWAYS : { kind: 'search', field: document, value };
}

function parseOrder(resource: Resource, input: unknown, where: Condition, parsing: ParseState): Sort[] {
  const terms = listOf(unwrap(input, '`order`', parsing)[0]).flatMap((item) => {
    if (typeof item !== 'string') throw badFilter('`order` takes text such as "name DESC", or a list of such.');
    return item.trim() === '' ? [] : item.split(',').map((term) => term.trim());
  });
  const request = terms.map((term): Sort => {
    const direction = /\s(asc|desc)$/i.exec(term)?.[1] ?? '';
    const name = term.slice(0, term.length - direction.length).trim();
    const operand = reachNamed(resource, name, `the \`order\` of ${quote(resource.name)}`, parsing);
    if (!operand.path && !isSortable(operand.field.type)) throw badFilter(`${quote(name)} has no order to sort by.`);
    return { ...operand, descending: direction.toLowerCase() === 'desc' };
  });
  const all = [
    ...nearSorts(where).slice(0, 1),
    ...(request.length > 0 ? request : rankSorts(where)),
    ...resource.key.map((field): Sort => ({ field, descending: false })),
  ];
  const order = new Map<string, Sort>();
  for (const sort of all) {
    const name = nameOf(sort);
    if (!order.has(name)) order.set(name, sort);
  }
  if (order.size > parsing.limits.conditions)
    throw overLimit(parsing.limits, 'conditions', '`order` has too many terms');
  // A table has only so many fields, but any number of places inside its JSON.
  spendConditions(parsing, [...order.values()].filter(({ path }) => path).length);
  return [...order.values()];
}

function parseFields(
  resource: Resource,
  input: unknown,
  computed: readonly Field[],
  parsing: ParseState,
): Field[] | undefined {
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
    if (resource.computed.has(name)) {
      if (wanted === computed.some((field) => field.name === name)) continue;
      throw badFilter(`${quote(name)} is a computed field, which appears exactly when \`include\` names it.`);
    }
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

function parseIncludes(
  resource: Resource,
  input: unknown,
  outer: ParseState,
  depth: number,
): Pick<Selection, 'includes' | 'computed'> {
  const { limits, trusted } = outer;
  const computed = new Set<Field>();
  const includes = (input === undefined ? [] : scopesIn(resource, input, outer)).flatMap(([name, scope, parsing]) => {
    const field = resource.computed.get(name);
    if (field) {
      if (scope !== undefined) throw badFilter(`${quote(name)} is a computed field, and takes no scope.`);
      if (!computed.has(field)) countRelation(outer, '`include`');
      computed.add(field);
      return [];
    }
    const relation = relationNamed(resource, name, trusted);
    if (!relation) {
      const known = [...relationNames(resource, trusted), ...resource.computed.keys()];
      throw unknownName('relation', name, `the \`include\` of ${quote(resource.name)}`, known);
    }
    if (depth >= limits.includeDepth) throw overLimit(limits, 'includeDepth', '`include` is nested too deeply');
    countRelation(outer, '`include`');
    const selection = parseFilter(relation.target, scope, parsing, ALWAYS, depth + 1);
    return { relation, selection: relation.many ? selection : ofRows(selection) };
  });
  return { includes: mergeIncludes(includes), computed: [...computed] };
}

/** For what gives one row or a count, and so cannot give groups. */
export function ofRows(selection: Selection): Selection {
  if (!selection.groups) return selection;
  throw badFilter('`groupBy` and `aggregate` work on a list, and not on one row or a count.');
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
  if (limit > parsing.limits.pageRows && !(parsing.streamed && depth === 0))
    throw overLimit(parsing.limits, 'pageRows', '`limit` is too high. Follow the `Link` header for more rows');
  const where = and(parseWhere(resource, filter.where, parsing), parseSearch(resource, filter.search), also);
  const groups = parseGroups(resource, filter, parsing);
  const order = parseOrder(groups?.resource ?? resource, filter.order, groups ? ALWAYS : where, parsing);
  const after = filter.after === undefined ? undefined : parseCursor(filter.after, order);
  const { includes, computed } = parseIncludes(resource, filter.include, parsing, depth);
  const fields = parseFields(resource, filter.fields, computed, parsing);
  return { resource, where, order, limit: limit || undefined, skip, after, fields, includes, computed, groups };
}
