// A page in an order that an index gives. A caller with few rows is best served by sorting them all, and one with many by
// walking that index until the page is full. The statement finds out which it has:
//
//   with keys   as (the caller's keys),                  -- each of these is read only as far as it is needed
//        own    as (the rows of those keys that meet the filter),
//        budget as (0 if the keys and those rows are few, or else how far it pays to walk)
//   select * from (that many rows in order, whoever's they are
//                  union all  the first of `own` that the walk missed, if it used up its budget)
//   where <filter> and <grant> limit <page>
//
// Every row passes the last line, so all that comes before it can only affect the speed, or leave a row out.
import { requireGrant } from '../../access/grants.ts';
import type { Kind } from '../../model/field-type.ts';
import { canSort } from '../../model/indexes.ts';
import type { Field } from '../../model/resource.ts';
import { ALWAYS, and, fixedFields, partsOf, type Related, reachesOtherRows, type Selection } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { type AliasedRow, all, column, filterOf, granted, isAnchored } from '../condition.ts';
import { isStored } from '../leakproof.ts';
import { asBase, hasBase } from '../other-types.ts';
import { grantedWith, lookedUp, startsFromRequest } from '../shapes/find-rows.ts';
import { lookupsIn } from '../shapes/lookups.ts';
import { thresholds } from '../shapes/thresholds.ts';
import { columns, exceeds, keysOf, repeatsIn, selectBy, waysOf } from '../shapes/ways.ts';
import { afterCursor, orderBy } from './order.ts';

const STEP = '"rowgate step"';
const HASHABLE: readonly Kind[] = ['integer', 'bigint', 'uuid', 'text'];

/** The first field that tells the rows' order, if the index on it leaves few rows tied. */
function leadingField({ order }: Selection, fixed: readonly Field[]): Field | undefined {
  const field = order.find((sort) => !fixed.includes(sort.field))?.field;
  return field && !['boolean', 'enum'].includes(field.type.kind) ? field : undefined;
}

/** Whether the page can be found by walking an index, and neither the request nor the grant alone says where it is. */
export function canWalk(selection: Selection, { grants }: AliasedRow): boolean {
  const { resource, where, order } = selection;
  const grant = requireGrant(grants, resource, 'read');
  const hasChoice = reachesOtherRows(grant) || (waysOf(grant).length > 1 && isAnchored(grant));
  if (!hasChoice || resource.key.length === 0 || startsFromRequest(resource, grant, where)) return false;
  const isPlain = order.every(
    (sort) => !sort.path && !sort.from && !sort.via && isStored(sort) && grants.field(sort.field, 'read') === ALWAYS,
  );
  const lookups = lookupsIn(where, grants);
  // A filter through a relation that no index answers is left to the planner, which can join it.
  const isJoined = partsOf(where).filter(reachesOtherRows).length > partsOf(lookups).filter(reachesOtherRows).length;
  const fixed = fixedFields(lookups);
  const first = leadingField(selection, fixed);
  return isPlain && !isJoined && first !== undefined && canSort(first, fixed);
}

/** A SELECT of the first `size` rows, in order, before its own `limit`. */
export function walk(b: Builder, selection: Selection, row: AliasedRow, size: string): string {
  const { resource, where } = selection;
  const { alias } = row;
  const { fewMatches, fewKeys, fewRows, walked, walkedFar, probed, manyKeys } = thresholds;
  const grant = requireGrant(row.grants, resource, 'read');
  const name = (): string => `"rowgate ${b.alias()}"`;
  const [own, budget, steps, chosen] = [name(), name(), name(), b.alias()];
  const table = `${resource.sql} ${alias}`;
  const fields = selection.order.map(({ field }) => field);
  const [filter, cursor, order] = [filterOf(b, where, row), afterCursor(b, selection, row), orderBy(b, selection, row)];
  const lookups = lookupsIn(where, row.grants);
  const matches = lookedUp(b, lookups, row);

  const ways = waysOf(grant);
  const keys = new Map(ways.flatMap(({ relation }) => (relation ? [[relation, name()] as const] : [])));
  const ownRows = (selected: readonly Field[]): string => {
    const branches = ways.map((way) => {
      const first = (byKey: readonly Field[]): string => {
        const theirs = [...byKey, ...(isAnchored(way.rest) ? fixedFields(way.rest) : [])];
        const fixed = [...theirs, ...fixedFields(and(way.rest, lookups))];
        const field = leadingField(selection, fixed);
        // An index that starts with the caller's key gives its first rows at once. Any other would be walked for each key.
        const stops = field && (theirs.length === 0 || canSort(field, fixed, theirs));
        return stops ? `${order} limit ${size}` : '';
      };
      const meets = (holds: string): string => all(filter('true', holds), cursor);
      const gathered = (way.relation && keys.get(way.relation)) ?? '';
      return `(${selectBy(b, way, gathered, { resource, row, fields: selected, first, where: meets })})`;
    });
    return `(${branches.join(' union all ')})`;
  };
  // An index can count the rows of a few keys by itself, where their sort values would each cost a page of the table.
  const needsTable = where === ALWAYS && cursor === 'true' && fields.some((field) => !resource.key.includes(field));
  const isCheap = [...keys.values()].map((gathered) => `not ${exceeds(gathered, probed)}`);
  const distances = [
    ...(lookups === ALWAYS ? [] : [[`not ${exceeds(`${table} where ${matches}`, fewMatches)}`, walked]]),
    ...[...keys.values()].map((gathered) => [exceeds(gathered, fewKeys), walkedFar]),
    ...(needsTable ? [[all(...isCheap, exceeds(`${ownRows([])} x`, fewRows)), walked]] : []),
    [exceeds(own, fewRows), walked],
  ];
  const allowed = `(select n from ${budget})`;
  // Postgres cannot see this limit, and so plans for the first rows to come soon.
  const inOrder = `from ${table} where ${all(matches, cursor)}${order} limit ${allowed}`;
  const key = columns(resource.key, alias);
  const tables = [
    ...[...keys].map(([relation, gathered]) => `${gathered} as materialized ${keysOf(b, relation)}`),
    `${own} as materialized ${ownRows(fields)}`,
    `${budget} as materialized (select case ${distances.map(([when, n]) => `when ${when} then ${n}`).join(' ')} else 0 end as n)`,
    // Only a walk that fails needs to know where it has been, and keeping each row would double the cost of the others.
    `${steps} as materialized (select ${key} ${inOrder})`,
  ];

  const repeats = repeatsIn(ways);
  const sorted = `select * from ${own} ${alias}${order} limit (${size}) * ${repeats}`;
  const firstOwn = repeats > 1 ? `select distinct * from (${sorted}) ${alias}${order} limit ${size}` : sorted;
  const missed = `select * from (${firstOwn}) ${alias} where (select count(*) from ${steps}) = ${allowed}
    and (${key}) not in (select ${key} from ${steps} ${alias} limit ${Math.max(walked, walkedFar)}) offset 0`;
  // In inherited tables a key can find a second row, which would be out of order.
  const same = fields.map((field) => {
    // A domain over an enum can be sorted, but has no `=` of its own.
    const sides = [alias, chosen].map((of) => (hasBase(field.type) ? asBase(column(field, of)) : column(field, of)));
    return sides.join(resource.key.includes(field) ? ' = ' : ' is not distinct from ');
  });
  const rest = `select x.*, ${probed + 1} from (${missed}) ${chosen}, lateral (select * from ${table} where ${all(...same)} offset 0) x`;

  const byKeys = (relation: Related, isDenying: boolean): string | undefined => {
    const [gathered, { from, to }] = [keys.get(relation), relation.join];
    if (!gathered || isDenying || !from.every(({ type }) => HASHABLE.includes(type.kind))) return undefined;
    const isAmong = `(${columns(from, alias)}) in (select ${columns(to, 'k')} from ${gathered} k limit ${manyKeys})`;
    return `(case when ${alias}.${STEP} <= ${probed} or ${exceeds(gathered, manyKeys)} then ${granted(b, relation, row)} else ${isAmong} end)`;
  };
  const numbered = `select *, row_number() over () as ${STEP} from (select * ${inOrder}) x`;
  const found = `(${numbered} union all ${rest} offset 0) ${alias}`;
  return `with ${tables.join(', ')} select * from ${found} where ${filter('true', grantedWith(b, grant, row, byKeys))}`;
}
