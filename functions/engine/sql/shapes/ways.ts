// Finding rows from the caller's side: from their memberships to their boards, and from those to the tickets.
// Each step is a lateral look-up, so a statement that stops after a few hundred keys has paid for no more.
import { UNGUARDED } from '../../access/grants.ts';
import { canLookUp, isUniqueBy } from '../../model/indexes.ts';
import type { Field, Resource } from '../../model/resource.ts';
import { ALWAYS, and, type Condition, fixedFields, type Related } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { type AliasedRow, aliasRow, all, column, granted, isAnchored } from '../condition.ts';

/** One way for a grant to hold: through a relation or not, and with whatever else it asks. */
export interface Way {
  readonly relation: Related | undefined;
  readonly rest: Condition;
}

function isIndexed(where: Condition): boolean {
  if ('parts' in where) return where.kind === 'and' ? where.parts.some(isIndexed) : where.parts.every(isIndexed);
  const fields = where.kind === 'related' ? where.join.from : fixedFields(where);
  return (where.kind === 'in' && !where.negated ? [where.field] : fields).some((field) => canLookUp(field));
}

/** The grant holds exactly where one of these does. */
export function waysOf(grant: Condition): Way[] {
  if (grant.kind === 'related') return [{ relation: grant, rest: ALWAYS }];
  if (!('parts' in grant) || grant.parts.length === 0) return [{ relation: undefined, rest: grant }];
  if (grant.kind === 'or') return grant.parts.flatMap(waysOf);
  const promise = (part: Condition): number => 2 * Number(isAnchored(part)) + Number(isIndexed(part));
  const start = grant.parts.reduce((best, part) => (promise(part) > promise(best) ? part : best));
  const others = grant.parts.filter((part) => part !== start);
  return waysOf(start).map(({ relation, rest }) => ({ relation, rest: and(rest, ...others) }));
}

export function columns(fields: readonly Field[], alias: string): string {
  return fields.map((field) => column(field, alias)).join(', ');
}

interface Lookup {
  readonly resource: Resource;
  readonly row: AliasedRow;
  readonly fields: readonly Field[];
  /** The whole `where`, given SQL for the way. */
  readonly where: (way: string) => string;
  /** An `order by` and a `limit`, for the rows of one key or for all. */
  readonly first?: (fixed: readonly Field[]) => string;
}

/** A SELECT of the rows that are granted in this way. `keys` is the table of its relation's keys. */
export function selectBy(b: Builder, { relation, rest }: Way, keys: string, lookup: Lookup): string {
  const { resource, row, fields, where, first } = lookup;
  const select = (start: string, fixed: readonly Field[]): string =>
    `select ${columns(fields, row.alias)} from ${resource.sql} ${row.alias} where ${where(all(start, granted(b, rest, row)))}${first?.(fixed) ?? ''}`;
  if (!relation) return select('true', []);
  const [{ from, to }, key] = [relation.join, b.alias()];
  const [own, theirs] = [`(${columns(from, row.alias)})`, columns(to, key)];
  // Under `is true` Postgres hashes the keys, and reads the table once.
  if (!isIndexed(relation)) return select(`(${own} in (select ${theirs} from ${keys} ${key})) is true`, []);
  return `select x.* from ${keys} ${key}, lateral (${select(`${own} = (${theirs})`, from)} offset 0) x`;
}

function hasUniqueKeys({ join: { to, target }, where }: Related): boolean {
  return isUniqueBy(target, [...to, ...fixedFields(where)]);
}

/** How often `selectBy` can give one row, over all of these ways. */
export function repeatsIn(ways: readonly Way[]): number {
  return ways.reduce(
    (sum, { relation }) => sum + (relation && hasUniqueKeys(relation) ? repeatsIn(waysOf(relation.where)) : 1),
    0,
  );
}

/** A SELECT, in parentheses, of the keys that lead to a row on which the relation's condition holds. */
export function keysOf(b: Builder, relation: Related): string {
  const [{ to, target }, where] = [relation.join, relation.where];
  const lookup: Lookup = { resource: target, row: aliasRow(b, 'each', UNGUARDED), fields: to, where: (way) => way };
  const branches = waysOf(where).map((way) => selectBy(b, way, way.relation ? keysOf(b, way.relation) : '', lookup));
  const keys = `(${branches.join(' union all ')})`;
  // Each repeat of a key would look all of its rows up again.
  return hasUniqueKeys(relation) ? keys : `(select distinct * from ${keys} x)`;
}

/** Whether a table has more rows than this. It reads no further. */
export function exceeds(table: string, count: number): string {
  return `exists(select from ${table} offset ${count})`;
}
