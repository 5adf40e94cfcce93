// Lists, single rows and counts, with their includes, each as one SELECT.

import { disclosed } from '../../access/grants.ts';
import { type ApiError, quote } from '../../errors.ts';
import { overLimit } from '../../limits.ts';
import type { Relation } from '../../model/resource.ts';
import { scopeOf } from '../../query/parse-where.ts';
import { byKey, isOneRow, rowsAt } from '../../query/row-source.ts';
import { ALWAYS, and, type Condition, type Query, type RowSource, type Selection, shownBy } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { type AliasedRow, aliasRow, all, follow, visible } from '../condition.ts';
import { mostBytes, objectJson, rowTag } from '../json.ts';
import { findRows, rowsWithin } from '../shapes/find-rows.ts';
import { asGroups } from './groups.ts';
import { lockSelected } from './lock.ts';
import { afterCursor, leadsToKey, orderBy, position } from './order.ts';
import { canWalk, walk } from './walk.ts';

const NUMBER = '"rowgate n"';
const NO_META = 'null::text as meta';

function mostRowBytes(b: Builder, outer: Selection): number {
  const own = shownBy(outer).reduce((sum, field) => sum + mostBytes(field), 3);
  return outer.includes.reduce((sum, { relation, selection }) => {
    const rows = relation.many ? (selection.limit ?? b.limits.pageRows) : 1;
    return sum + relation.name.length * 6 + 8 + rows * mostRowBytes(b, selection);
  }, own);
}

export function tooLarge(b: Builder): () => ApiError {
  return () =>
    overLimit(b.limits, 'responseBytes', 'The response would be too large. Ask for fewer rows, fields or relations');
}

export function rowJson(b: Builder, outer: Selection, row: AliasedRow): string {
  const extras = outer.includes.map(
    ({ relation, selection }) => [relation.name, included(b, relation, selection, row)] as const,
  );
  return objectJson(b, shownBy(outer), row, extras);
}

/** The selected rows in order, as a table under the row's alias. An included relation's are found `within` their parent. */
function page(b: Builder, selection: Selection, row: AliasedRow, within: string, limit: number): string {
  const { where, after } = selection;
  const skip = selection.skip + (after?.skip ?? 0);
  const offset = skip > 0 ? `${b.param(String(skip))}::int8` : undefined;
  const bounds = `limit ${limit}${offset ? ` offset ${offset}` : ''}`;
  if (within === 'true' && canWalk(selection, row))
    return `(${walk(b, selection, row, offset ? `${limit} + ${offset}` : String(limit))} ${bounds}) ${row.alias}`;
  const rows = rowsWithin(b, selection, row, within);
  // Sorting comes before the limit, so a field rule in the order is tested on every row that was found.
  const sorted =
    within === 'true' && row.shape === 'each' && where === ALWAYS ? ({ ...row, shape: 'set' } as const) : row;
  return `(select ${row.alias}.* from ${all(rows, afterCursor(b, selection, sorted))}${orderBy(b, selection, sorted)} ${bounds}) ${row.alias}`;
}

/** A SELECT of the JSON array, and if it is `paged`, of the last row's position when more rows remain. */
function list(
  b: Builder,
  selection: Selection,
  row: AliasedRow,
  within: string,
  use: 'paged' | 'whole' | 'included',
): string {
  const { limits } = b;
  const { groups } = selection;
  if (groups) {
    // A report that was cut short would look whole, so it has pages only if it asks for them.
    const fitting = use === 'paged' && selection.limit === undefined ? 'whole' : use;
    return list(b, ...asGroups(b, selection, groups, row, within), 'true', fitting);
  }
  const paged = use === 'paged';
  const size = selection.limit ?? limits.pageRows;
  const mustFit = !paged && selection.limit === undefined;
  const rows = page(b, selection, row, within, paged || mustFit ? size + 1 : size);
  const number = `${row.alias}.${NUMBER}`;
  let from = paged ? `(select *, row_number() over () as ${NUMBER} from ${rows}) ${row.alias}` : rows;
  let item = paged
    ? `case when ${number} <= ${size} then ${rowJson(b, selection, row)} end`
    : rowJson(b, selection, row);
  let last = paged ? `case when ${number} = ${size} then ${position(b, selection, row)} end` : 'null::text';

  // A running total stops a list as soon as it is too large, so includes that multiply rows stop at every level.
  if (size * mostRowBytes(b, selection) > limits.responseBytes) {
    const total = 'sum(octet_length(x.item) + 1) over (rows unbounded preceding) as bytes';
    from = `(select x.*, ${total} from (select ${item} as item, ${last} as last from ${from} offset 0) x) x`;
    item = `case when ${b.raise([`x.bytes >= ${limits.responseBytes}`, tooLarge(b)])} is null then x.item end`;
    last = 'x.last';
  }
  const { name, key } = selection.resource;
  const what = key[0]?.derived
    ? `The \`groupBy\` of ${quote(name)} gives too many groups`
    : `A list of ${quote(name)} has too many rows`;
  const tooMany = (): ApiError => overLimit(limits, 'pageRows', `${what}. Give it a \`limit\``);
  const fits = mustFit ? `, ${b.raise([`count(*) > ${size}`, tooMany])}` : '';
  const next = {
    paged: `, case when count(*) > ${size} then min(${last}) end as meta`,
    whole: `, ${NO_META}`,
    included: '',
  }[use];
  return `select concat('[', string_agg(${item}, ','), ']'${fits}) as body${next} from ${from}`;
}

/** The table that one row comes from. A primary key needs no sorting. */
function single(b: Builder, selection: Selection, row: AliasedRow, within: string, isUnique: boolean): string {
  const { resource, where, skip, after } = selection;
  if (!isUnique || skip > 0 || after) return page(b, selection, row, within, 1);
  return `${resource.sql} ${row.alias} where ${visible(b, resource, where, row, within)}`;
}

function included(b: Builder, relation: Relation, scope: Selection, parent: AliasedRow): string {
  const selection = { ...scope, where: and(scopeOf(relation), scope.where) };
  const [row, within] = follow(b, relation, parent);
  if (relation.many) return `(${list(b, selection, row, within, 'included')})`;
  return `coalesce((select ${rowJson(b, selection, row)} from ${single(b, selection, row, within, leadsToKey(relation))}), 'null')`;
}

function one(b: Builder, selection: Selection, row: AliasedRow, within: string, isUnique: boolean): string {
  const isWhole = !selection.fields && selection.includes.length + selection.computed.length === 0;
  const columns = `${rowJson(b, selection, row)} as body${isWhole ? '' : `, ${rowTag(b, selection.resource, { ...row, grants: row.disclosed ?? row.grants })} as tag`}`;
  const mayBeLarge = mostRowBytes(b, selection) > b.limits.responseBytes;
  const body = mayBeLarge
    ? `concat(x.body, ${b.raise([`octet_length(x.body) > ${b.limits.responseBytes}`, tooLarge(b)])})`
    : 'x.body';
  // The first part of a tag is the whole row's, which `If-Match` compares. The second is this response's.
  const tag = isWhole ? 'md5(x.body)' : `concat(x.tag, '-', md5(x.body))`;
  return `select ${body} as body, ${tag} as meta from (select ${columns} from ${single(b, selection, row, within, isUnique)} offset 0) x`;
}

/** `from ... where ...` for the rows that the caller may read and that meet the condition. Only a `probe` has columns. */
export function matching(b: Builder, { resource }: RowSource, where: Condition, row: AliasedRow): string {
  return `from ${findRows(b, resource, where, row, '')}`;
}

/** How many rows, or groups, all the pages have. */
function total(b: Builder, selection: Selection): string {
  const own = aliasRow(b, 'each');
  const [counted, row] = selection.groups ? asGroups(b, selection, selection.groups, own, 'true') : [selection, own];
  return `(select count(*) ${matching(b, counted, counted.where, row)})`;
}

function body(b: Builder, query: Query & { kind: 'list' | 'one' | 'count' | 'exists' }): string {
  const here = rowsAt(query);
  if ('where' in query) {
    const rows = matching(b, query, and(here, query.where), aliasRow(b, query.id ? 'probe' : 'each'));
    return query.kind === 'count'
      ? `select concat('{"count":', count(*), '}') as body, ${NO_META} ${rows}`
      : `select concat('{"exists":', exists(select ${rows})::text, '}') as body, ${NO_META}`;
  }
  const selection = { ...query.selection, where: and(here, query.selection.where) };
  const isUnique = query.kind === 'one' && isOneRow(query);
  const row = {
    ...aliasRow(b, isUnique ? 'probe' : 'each'),
    disclosed: b.callerGrants && disclosed(b.callerGrants, query.shown ?? []),
  };
  const most = query.kind === 'one' ? 1 : (selection.limit ?? b.limits.pageRows + 1);
  const [chosen, within] = query.lock
    ? [{ ...selection, skip: 0, after: undefined }, lockSelected(b, selection, row, most)]
    : [selection, 'true'];
  if (query.kind === 'one') return one(b, chosen, row, within, isUnique);
  const rows = list(b, chosen, row, within, query.paged ? 'paged' : 'whole');
  return query.counted ? `select x.body, concat(${total(b, selection)}, ' ', x.meta) as meta from (${rows}) x` : rows;
}

/** A SELECT that gives no row when the row asked for, or the parent, is not there for the caller. */
export function compileRead(b: Builder, query: Query & { kind: 'list' | 'one' | 'count' | 'exists' }): string {
  const { parent } = query;
  const select = body(b, query);
  if (!parent || query.kind === 'one') return select;
  return `select * from (${select}) x where exists(select ${matching(b, parent, byKey(parent), aliasRow(b, 'probe'))})`;
}
