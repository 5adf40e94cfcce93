// What follows from a condition on a row, without a database. What cannot be shown counts as not so.
import { simplify } from '../../functions/engine/access/row-roles.ts';
import { type Field, fieldAt, type Join, type Resource, sameFields } from '../../functions/engine/model/resource.ts';
import { ALWAYS, and, type Condition, leavesOf, negate } from '../../functions/engine/query/tree.ts';

type Leaf = ReturnType<typeof leavesOf>[number];
type Test = Exclude<Leaf, { kind: 'related' }>;

/** The tests that an unknown value passes, and with a `!` those that it fails. Joined fields share one. */
type Facts = Set<string>;

export interface SupposedRow {
  readonly resource: Resource;
  readonly values: Map<Field, Facts>;
  /** The stored rows that are supposed. The written row is not among them, so it cannot vouch for its own writer. */
  readonly world: SupposedRow[];
}

function textOf(test: Test): string {
  const { field, kind, ...rest } = test;
  if (kind !== 'compare' || test.operator !== '=' || test.path) return JSON.stringify([kind, rest], withoutType);
  return `=${JSON.stringify(test.value, withoutType)}`;
}

const withoutType = (key: string, value: unknown): unknown => (key === 'type' ? undefined : value);

function factsOf({ values }: SupposedRow, field: Field): Facts {
  const facts = values.get(field) ?? new Set();
  values.set(field, facts);
  return facts;
}

/** The constants, ids and claims that the field is known to equal. */
export const equals = (row: SupposedRow, field: Field): string[] =>
  [...factsOf(row, field)].filter((fact) => fact.startsWith('='));

/** The ways to meet a condition, each without an `or`. */
export function casesOf(where: Condition): Condition[] {
  if (where.kind === 'or') return where.parts.flatMap(casesOf);
  if (where.kind === 'and')
    return where.parts.reduce<Condition[]>(
      (cases, part) => casesOf(part).flatMap((next) => cases.map((earlier) => and(earlier, next))),
      [ALWAYS],
    );
  if (where.kind === 'related') return casesOf(where.where).map((inner) => ({ ...where, where: inner }));
  if (where.kind !== 'unless') return [where];
  const { part } = where;
  if (part.kind === 'or') return casesOf(and(...part.parts.map((each) => negate('unless', each))));
  // A NULL slips past a denied `not`.
  const isDefinite = (leaf: Leaf): boolean => leaf.kind === 'related' || leaf.field.notNull;
  return part.kind === 'not' && leavesOf(part).every(isDefinite) ? casesOf(part.part) : [where];
}

function joinedRows(row: SupposedRow, { from, to, target }: Join): SupposedRow[] {
  return row.world.filter(
    (other) =>
      other.resource === target && to.every((field, i) => factsOf(other, field) === factsOf(row, fieldAt(from, i))),
  );
}

/** Supposes a row that this one is joined to. A primary key leads to the same row each time. */
export function follow(row: SupposedRow, join: Join): SupposedRow {
  const { from, to, target } = join;
  const [known] = sameFields(to, target.key) ? joinedRows(row, join) : [];
  if (known) return known;
  const shared = to.map((field, i): [Field, Facts] => [field, factsOf(row, fieldAt(from, i))]);
  const joined = { resource: target, values: new Map(shared), world: row.world };
  row.world.push(joined);
  return joined;
}

function assume(row: SupposedRow, where: Condition): void {
  if (where.kind === 'and') for (const part of where.parts) assume(row, part);
  else if (where.kind === 'related') assume(follow(row, where.join), where.where);
  else if ('field' in where) factsOf(row, where.field).add(textOf(where));
  else if ('part' in where && 'field' in where.part) factsOf(row, where.part.field).add(`!${textOf(where.part)}`);
}

/** A row of which nothing is known but that it meets one of `casesOf`. */
export function suppose(resource: Resource, where: Condition): SupposedRow {
  const row: SupposedRow = { resource, values: new Map(), world: [] };
  assume(row, where);
  return row;
}

function follows(row: SupposedRow, where: Condition): boolean {
  if ('parts' in where) return where.parts[where.kind === 'and' ? 'every' : 'some']((part) => follows(row, part));
  if ('part' in where)
    return (
      where.kind === 'unless' && 'field' in where.part && factsOf(row, where.part.field).has(`!${textOf(where.part)}`)
    );
  if (where.kind !== 'related') return factsOf(row, where.field).has(textOf(where));
  return joinedRows(row, where.join).some((other) => follows(other, where.where));
}

export const mustMeet = (row: SupposedRow, where: Condition): boolean =>
  follows(row, where) || follows(row, simplify(where));
