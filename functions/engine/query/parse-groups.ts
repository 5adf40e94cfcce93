// A filter's `groupBy`, `aggregate` and `having` -> the table of groups that takes the place of its rows.
import { quote } from '../errors.ts';
import { overLimit } from '../limits.ts';
import { AGGREGATES, aggregateType, WHOLE } from '../model/aggregates.ts';
import { type FieldType, isSortable, TEXT } from '../model/field-type.ts';
import { derivedField, type Field, isUntyped, type Resource } from '../model/resource.ts';
import { isPlainObject, isStorable } from '../model/validators.ts';
import { badFilter, listOf, type ParseState, reachNamed, spendConditions, unknownName, unwrap } from './parse-state.ts';
import { parseWhere } from './parse-where.ts';
import { type GroupColumn, type Groups, PERIODS, type Reach } from './tree.ts';

/** A column of the result, before it has a table to belong to. */
type Draft = Omit<GroupColumn, 'field'> & { readonly name: string; readonly type: FieldType };

const INSTANT: FieldType = { kind: 'timestamp', sql: 'timestamptz', dimensions: 0 };
const MAX_NAME_LENGTH = 100;

const typeOf = ({ field, path }: Reach): FieldType => (path ? TEXT : field.type);

/** Such a field is served as JSON, whatever it holds, so `problem` may not be true of it. */
function unfit({ field, path }: Reach, problem: string): string {
  return isUntyped(field) && !path
    ? "is an expression in a view, and has no type until the view's columns are declared"
    : problem;
}

function inputAt(resource: Resource, name: unknown, place: string, parsing: ParseState): Reach {
  if (typeof name !== 'string') throw badFilter(`${quote(place)} takes the name of a field.`);
  return reachNamed(resource, name, `the ${quote(place)} of ${quote(resource.name)}`, parsing);
}

function resolveZone(name: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

function parseZone(input: unknown, place: string): string {
  // Postgres reads an offset such as +02:00 as being west of Greenwich.
  const resolved = typeof input === 'string' && /^[a-z][\w/+-]{0,63}$/i.test(input) && resolveZone(input);
  if (!resolved)
    throw badFilter(`${quote(`${place}.timeZone`)} is not a known time zone. Give a name such as "Europe/Paris".`);
  // To Postgres a short name such as CET is a fixed offset.
  return input.includes('/') ? input : resolved;
}

function parseBucket(resource: Resource, bucket: Record<string, unknown>, place: string, parsing: ParseState): Draft {
  const known = [...PERIODS, 'timeZone', 'as'];
  const unknown = Object.keys(bucket).find((key) => !known.includes(key));
  if (unknown !== undefined) throw unknownName('key', unknown, quote(place), known);
  const [period, second] = PERIODS.filter((one) => one in bucket);
  if (!period || second)
    throw badFilter(`${quote(place)} takes one of ${PERIODS.join(', ')}, as in {"month": "createdAt"}.`);
  const input = inputAt(resource, bucket[period], `${place}.${period}`, parsing);
  const { kind, dimensions } = typeOf(input);
  const refuse = (problem: string): never => {
    throw badFilter(`In ${quote(place)}, ${quote(String(bucket[period]))} ${problem}.`);
  };
  if (dimensions > 0 || (kind !== 'timestamp' && kind !== 'date'))
    refuse(unfit(input, 'is neither a timestamp nor a date'));
  const { as: name = bucket[period], timeZone } = bucket;
  if (kind === 'date' && (period === 'hour' || timeZone !== undefined))
    refuse('is a date, which has no hour or time zone');
  if (typeof name !== 'string') throw badFilter(`${quote(`${place}.as`)} takes a name.`);
  return kind === 'date'
    ? { name, place, type: typeOf(input), input, period }
    : { name, place, type: INSTANT, input, period, timeZone: parseZone(timeZone ?? 'UTC', place) };
}

function parseGroup(resource: Resource, term: unknown, place: string, outer: ParseState): Draft {
  const [given, parsing] = unwrap(term, quote(place), outer);
  if (isPlainObject(given)) return parseBucket(resource, given, place, parsing);
  const input = inputAt(resource, given, place, parsing);
  const name = given as string;
  if (!isSortable(typeOf(input)))
    throw badFilter(`In ${quote(place)}, ${quote(name)} has no values that can be compared.`);
  return { name, place, type: typeOf(input), input };
}

function parseAggregate(resource: Resource, name: string, term: unknown, outer: ParseState): Draft {
  const place = `aggregate.${name}`;
  const [given, parsing] = unwrap(term, quote(place), outer);
  if (given === 'count') return { name, place, type: WHOLE, aggregate: 'count' };
  const [entry, second] = isPlainObject(given) ? Object.entries(given) : [];
  if (!entry || second) throw badFilter(`${quote(place)} takes "count", or one function as in {"sum": "amount"}.`);
  const aggregate = AGGREGATES.find((one) => one === entry[0]);
  if (!aggregate) throw unknownName('function', entry[0], quote(place), AGGREGATES);
  const input = inputAt(resource, entry[1], `${place}.${aggregate}`, parsing);
  const type = aggregateType(aggregate, typeOf(input));
  if (typeof type !== 'string') return { name, place, type, input, aggregate };
  throw badFilter(`In ${quote(`${place}.${aggregate}`)}, ${quote(String(entry[1]))} ${unfit(input, type)}.`);
}

function parseDrafts(resource: Resource, filter: Readonly<Record<string, unknown>>, parsing: ParseState): Draft[] {
  const [groupBy, inGroups] = unwrap(filter.groupBy, '`groupBy`', parsing);
  const [aggregate = {}, inAggregates] = unwrap(filter.aggregate, '`aggregate`', parsing);
  if (!isPlainObject(aggregate)) throw badFilter('`aggregate` takes an object of names, such as {"n": "count"}.');
  const [groups, aggregates] = [listOf(groupBy), Object.entries(aggregate)];
  const count = groups.length + aggregates.length;
  if (count === 0) throw badFilter('Give `groupBy` a field, or `aggregate` a name, such as {"n": "count"}.');
  if (count > parsing.limits.conditions)
    throw overLimit(parsing.limits, 'conditions', '`groupBy` and `aggregate` have too many terms');
  spendConditions(parsing, count);
  return [
    ...groups.map((term, i) => parseGroup(resource, term, `groupBy.${i}`, inGroups)),
    ...aggregates.map(([name, term]) => parseAggregate(resource, name, term, inAggregates)),
  ];
}

/** The result is a resource of its own, so `having`, `order` and cursors work on it as they do on any other. */
export function parseGroups(
  resource: Resource,
  filter: Readonly<Record<string, unknown>>,
  parsing: ParseState,
): Groups | undefined {
  if ((filter.groupBy ?? filter.aggregate ?? filter.having) === undefined) return undefined;
  const [fields, key] = [new Map<string, Field>(), [] as Field[]];
  const result: Resource = {
    ...resource,
    fields,
    key,
    isView: true,
    relations: new Map(),
    computed: new Map(),
    document: undefined,
  };
  const columns = parseDrafts(resource, filter, parsing).map(({ name, type, ...column }, i): GroupColumn => {
    const { place, aggregate, input } = column;
    if (name === '' || name.length > MAX_NAME_LENGTH || !isStorable(name))
      throw badFilter(`${quote(place)} needs a name of 1 to ${MAX_NAME_LENGTH} characters.`);
    if (fields.has(name))
      throw badFilter(
        `${quote(place)} and an earlier term would both be called ${quote(name)}. Give it another name${column.period ? ' with `as`' : ''}.`,
      );
    const derived = { kind: 'grouped', aggregate, input: input?.field } as const;
    const hidden = Boolean(input?.field.hidden && !aggregate?.startsWith('count'));
    const field = { ...derivedField(result, name, type, derived), sql: `"rowgate ${i}"`, hidden };
    fields.set(name, field);
    if (!aggregate) key.push(field);
    return { ...column, field };
  });
  const extra = ['fields', 'include'].find((name) => name in filter);
  if (extra)
    throw badFilter(`\`${extra}\` cannot stand beside \`groupBy\` or \`aggregate\`, which give groups and not rows.`);
  return { resource: result, columns, having: parseWhere(result, filter.having, { ...parsing, clause: 'having' }) };
}
