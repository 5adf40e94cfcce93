// Where a statement starts to look for several rows: from what the request names, or from what the caller holds.
import { requireGrant } from '../../access/grants.ts';
import { type Field, fieldAt, type Resource } from '../../model/resource.ts';
import { ALWAYS, type Condition, partsOf, type Related, reachesOtherRows, type Selection } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { type AliasedRow, aliasRow, all, column, filterOf, granted, visible } from '../condition.ts';
import { isNondeterministic, likedFields } from '../leakproof.ts';
import { isUnderRow, knownKey, lookupsIn, namesRows } from './lookups.ts';
import { thresholds } from './thresholds.ts';
import { columns, exceeds, keysOf, waysOf } from './ways.ts';

/** SQL for a grant, with `shortcut` in place of the relations that it has SQL for. Under a deny, `isDenying` is set. */
export function grantedWith(
  b: Builder,
  grant: Condition,
  row: AliasedRow,
  shortcut: (relation: Related, isDenying: boolean) => string | undefined,
  isDenying = false,
): string {
  if (grant.kind === 'unless') return `(${grantedWith(b, grant.part, row, shortcut, !isDenying)}) is not true`;
  if ('parts' in grant && grant.parts.length > 0)
    return `(${grant.parts.map((part) => grantedWith(b, part, row, shortcut, isDenying)).join(` ${grant.kind} `)})`;
  return (grant.kind === 'related' && shortcut(grant, isDenying)) || granted(b, grant, row);
}

/** A role that is reached through a key which the filter fixes is the same on every row, so Postgres decides it once. */
function decidedOnce(
  b: Builder,
  role: Related,
  isDenying: boolean,
  where: Condition,
  row: AliasedRow,
): string | undefined {
  const { from, to, target } = role.join;
  const values = knownKey(role.join, where)?.map(({ value, type }) => b.value(value, type));
  if (!values) return undefined;
  const hasKey = (fields: readonly Field[], alias: string): string => `(${columns(fields, alias)}) = (${values})`;
  const parent = aliasRow(b, 'probe');
  const holds = `exists(select from ${target.sql} ${parent.alias} where ${all(hasKey(to, parent.alias), granted(b, role.where, parent))})`;
  // The grant also guards conditions that Postgres may test before the filter, so it must refuse every other row itself.
  return isDenying
    ? `((${hasKey(from, row.alias)}) is not true or ${holds})`
    : `(${hasKey(from, row.alias)} and ${holds})`;
}

/** The rows that the request leads to, with the grant probed from each. */
function fromRequest(b: Builder, grant: Condition, where: Condition, row: AliasedRow): string {
  const once = (role: Related, isDenying: boolean): string | undefined => decidedOnce(b, role, isDenying, where, row);
  return filterOf(b, where, row)('true', grantedWith(b, grant, row, once));
}

/** Whether the request alone leaves so few rows, or so little to decide, that no caller is better served otherwise. */
export function startsFromRequest(resource: Resource, grant: Condition, where: Condition): boolean {
  const relations = waysOf(grant).flatMap(({ relation }) => relation ?? []);
  return namesRows(resource, where) || (relations.length > 0 && relations.every(({ join }) => knownKey(join, where)));
}

/** SQL for the result of `lookupsIn`. */
export function lookedUp(b: Builder, lookups: Condition, row: AliasedRow): string {
  const tests = partsOf(lookups).map((part) => {
    const sql = granted(b, part, { ...row, shape: 'set' });
    const slow = likedFields(part).map((field) => isNondeterministic(column(field, row.alias)));
    return slow.length > 0 ? `(case when ${slow.join(' or ')} then true else ${sql} end)` : sql;
  });
  return all(...tests);
}

/**
 * Behind an indexed filter, the smaller side depends on the values and on the caller, so the statement counts and chooses:
 *
 *   with choice as (<few matches> or <many keys> and <not very many matches>)
 *   select ... where choice and <filter> and <probe>  union all  select ... where not choice and <filter> and <set>
 */
function fromEither(b: Builder, { resource, grant, where, lookups }: Search, row: AliasedRow, select: string): string {
  const table = `${resource.sql} ${row.alias}`;
  const matches = `${table} where ${lookedUp(b, lookups, row)}`;
  const keys = waysOf(grant).flatMap(({ relation }) => (relation ? `${keysOf(b, relation)} k` : []));
  const hasMany = keys.map((own) => exceeds(own, thresholds.fewKeys)).join(' or ');
  const probes = `not ${exceeds(matches, thresholds.fewMatches)} or (${hasMany}) and not ${exceeds(matches, thresholds.manyMatches)}`;
  const [choice, filter] = [`"rowgate ${b.alias()}"`, filterOf(b, where, row)];
  const branch = (not: string, shape: AliasedRow['shape']): string =>
    `select ${select} from ${table} where ${not}(select probes from ${choice}) and ${filter('true', granted(b, grant, { ...row, shape }))}`;
  return `with ${choice} as materialized (select ${probes} as probes) ${branch('', 'each')} union all ${branch('not ', 'set')}`;
}

interface Search {
  readonly resource: Resource;
  readonly grant: Condition;
  readonly where: Condition;
  readonly lookups: Condition;
  readonly start: 'request' | 'caller' | 'either';
}

function searchFor(resource: Resource, where: Condition, row: AliasedRow): Search {
  const grant = requireGrant(row.grants, resource, 'read');
  const search = { resource, grant, where, lookups: ALWAYS };
  if (startsFromRequest(resource, grant, where)) return { ...search, start: 'request' };
  const lookups = lookupsIn(where, row.grants);
  const hasKeys = waysOf(grant).some(({ relation }) => relation);
  if (lookups !== ALWAYS && hasKeys) return { ...search, lookups, start: 'either' };
  return {
    ...search,
    start: isUnderRow(where) || (lookups !== ALWAYS && reachesOtherRows(grant)) ? 'request' : 'caller',
  };
}

function conditionOf(b: Builder, { resource, grant, where, start }: Search, row: AliasedRow): string {
  if (grant === ALWAYS && start !== 'caller') return visible(b, resource, where, row);
  return start === 'caller' ? visible(b, resource, where, { ...row, shape: 'set' }) : fromRequest(b, grant, where, row);
}

/** `<table> where ...`, for the readable rows that meet the condition. They have the columns in `select`, at least. */
export function findRows(b: Builder, resource: Resource, where: Condition, row: AliasedRow, select: string): string {
  if (row.shape === 'probe') return `${resource.sql} ${row.alias} where ${visible(b, resource, where, row)}`;
  const search = searchFor(resource, where, row);
  return search.start === 'either'
    ? `(${fromEither(b, search, row, select)}) ${row.alias} where true`
    : `${resource.sql} ${row.alias} where ${conditionOf(b, search, row)}`;
}

/** A ranked search reads every match. If no grant or other condition narrows them, only its index can find them. */
function withLoneSearch({ resource, where, order }: Selection, { grants }: AliasedRow): Condition {
  const isAlone = where.kind === 'search' && order[0]?.words !== undefined && grants.row(resource, 'read') === ALWAYS;
  return isAlone ? { ...where, alone: true } : where;
}

/** The same, with every column. An included relation's rows are found `within` their parent. */
export function rowsWithin(b: Builder, selection: Selection, row: AliasedRow, within: string): string {
  const { resource, where } = selection;
  return within === 'true'
    ? findRows(b, resource, withLoneSearch(selection, row), row, `${row.alias}.*`)
    : `${resource.sql} ${row.alias} where ${visible(b, resource, where, row, within)}`;
}

/** The same rows as a condition on the table itself, which is what a lock needs. */
export function foundInTable(b: Builder, resource: Resource, where: Condition, row: AliasedRow): string {
  if (row.shape === 'probe') return visible(b, resource, where, row);
  const search = searchFor(resource, where, row);
  if (search.start !== 'either' || resource.key[0]?.type.dimensions !== 0) return conditionOf(b, search, row);
  const key = column(fieldAt(resource.key, 0), row.alias);
  return all(`${key} = any(array(${fromEither(b, search, row, key)}))`, conditionOf(b, search, row));
}
