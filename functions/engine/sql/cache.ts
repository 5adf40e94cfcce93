// Reads that differ only in their values, made under the same grants, share one compiled statement.

import QuickLRU from 'quick-lru';
import { isOneRow } from '../query/row-source.ts';
import type { Condition, Query, Selection } from '../query/tree.ts';
import { type CompiledQuery, type CompileOptions, createBuilder, type Param } from './builder.ts';
import { compile } from './compile.ts';
import { hasBase } from './other-types.ts';

/** A cache holds up to twice this many. With the cap on their length, that is 12 MB at the very most. */
const MAX_STATEMENTS = 1000;
const MAX_LENGTH = 6000;

/** Starts a stand-in for a value. No real value has a NUL in it. */
const SLOT = '\0';

// A compiled query keeps its grants and their policy alive, so each version of the policy has a cache that goes with it.
const caches = new WeakMap<object, QuickLRU<string, CompiledQuery>>();
const numbers = new WeakMap<object, number>();
let count = 0;

/** Grants and the model's parts never change, so their identity says all about them. */
function numberOf(part: object): number {
  if (!numbers.has(part)) numbers.set(part, ++count);
  return numbers.get(part) as number;
}

/** What is learnt of a query while its values are taken out. */
interface CacheKey {
  /** Everything but the values that the statement's text can depend on. */
  text: string;
  readonly values: string[];
  /** False where the text depends on the values too. */
  reusable: boolean;
}

function slot(cacheKey: CacheKey, value: string): string {
  return SLOT + (cacheKey.values.push(value) - 1);
}

function blankCondition(cacheKey: CacheKey, where: Condition): Condition {
  cacheKey.text += `(${where.kind}`;
  let blank = where;
  // The constants have no parts, and are known by their identity.
  if ('parts' in where)
    blank =
      where.parts.length > 0 ? { ...where, parts: where.parts.map((part) => blankCondition(cacheKey, part)) } : where;
  else if ('part' in where) blank = { ...where, part: blankCondition(cacheKey, where.part) };
  else if (where.kind === 'related') {
    cacheKey.text += numberOf(where.join);
    blank = { ...where, where: blankCondition(cacheKey, where.where) };
  } else if (where.kind === 'near' || where.path || ('value' in where && typeof where.value !== 'string')) {
    cacheKey.reusable = false;
  } else if (
    where.kind === 'match' ||
    where.kind === 'contains' ||
    (where.kind === 'in' && hasBase(where.field.type))
  ) {
    // The SQL of these depends on their value.
    cacheKey.reusable = false;
  } else {
    cacheKey.text += `${numberOf(where.field)}${'operator' in where ? where.operator : 'negated' in where && where.negated}`;
    if ('value' in where) blank = { ...where, value: slot(cacheKey, where.value as string) };
  }
  cacheKey.text += ')';
  return blank;
}

function blankSelection(cacheKey: CacheKey, selection: Selection): Selection {
  const { order, limit, skip, after, fields, computed, groups } = selection;
  if (skip > 0 || after || groups || order.some((sort) => sort.path || sort.from || sort.via))
    cacheKey.reusable = false;
  cacheKey.text += `[${limit} ${fields?.map(numberOf)} ${computed.map(numberOf)} ${order.map((sort) => numberOf(sort.field) * (sort.descending ? -1 : 1))}`;
  const where = blankCondition(cacheKey, selection.where);
  const includes = selection.includes.map(({ relation, selection: scope }) => {
    cacheKey.text += numberOf(relation);
    return { relation, selection: blankSelection(cacheKey, scope) };
  });
  cacheKey.text += ']';
  const sorts = order.map((sort) => (sort.words === undefined ? sort : { ...sort, words: slot(cacheKey, sort.words) }));
  return { ...selection, where, order: sorts, includes };
}

/** The query with a slot in place of each value, if it is a read. */
function blankQuery(cacheKey: CacheKey, query: Query<unknown>): Query | undefined {
  const { kind, resource, parent } = query;
  if (kind !== 'list' && kind !== 'one' && kind !== 'count' && kind !== 'exists') return undefined;
  if ('lock' in query && query.lock) return undefined;
  if ((query.id && !isOneRow(query)) || (parent && !isOneRow(parent))) return undefined;
  cacheKey.text += ` ${kind} ${numberOf(resource)} ${Boolean(query.id)} ${parent && numberOf(parent.relation)} ${'paged' in query && query.paged} ${'counted' in query && query.counted}`;
  const source = {
    id: query.id?.map((part) => slot(cacheKey, part)),
    parent: parent && { ...parent, id: parent.id.map((part) => slot(cacheKey, part)) },
  };
  return 'selection' in query
    ? { ...query, ...source, selection: blankSelection(cacheKey, query.selection) }
    : { ...query, ...source, where: blankCondition(cacheKey, query.where) };
}

/** A read that is not part of a write or a batch, or undefined if it has to be compiled in full. */
export function compileCached(options: CompileOptions, query: Query<unknown>): CompiledQuery | undefined {
  const cacheKey: CacheKey = {
    text: `${numberOf(options.grants)} ${numberOf(options.limits)} ${options.index}`,
    values: [],
    reusable: true,
  };
  const blank = blankQuery(cacheKey, query);
  if (!blank || !cacheKey.reusable || options.callerGrants) return undefined;
  const cache = caches.get(options.grants.version) ?? new QuickLRU({ maxSize: MAX_STATEMENTS });
  caches.set(options.grants.version, cache);
  let compiled = cache.get(cacheKey.text);
  if (!compiled) {
    const b = createBuilder(options);
    compile(b, blank);
    compiled = b.finish();
    if (compiled.statements.reduce((length, { text }) => length + text.length, cacheKey.text.length) <= MAX_LENGTH)
      cache.set(cacheKey.text, compiled);
  }
  const fill = (param: Param): Param =>
    typeof param === 'string' && param[0] === SLOT ? (cacheKey.values[Number(param.slice(1))] as string) : param;
  return {
    refusals: compiled.refusals,
    statements: compiled.statements.map((statement) => ({ ...statement, params: statement.params.map(fill) })),
  };
}
