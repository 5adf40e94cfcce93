// What a write's path asks of it: which table, at most one row, a parent that is there, and the keys that lead to it.
import { UNGUARDED } from '../../access/grants.ts';
import { ApiError, quote } from '../../errors.ts';
import { type Field, fieldAt } from '../../model/resource.ts';
import { byKey, isOneRow, type Link, severalMatch } from '../../query/row-source.ts';
import { ALWAYS, and, type Condition, type Parent, type Query, type RowRef, type RowSource } from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import { aliasRow, column } from '../condition.ts';
import { matching } from '../read/select.ts';
import { guardRow } from './guard.ts';
import type { Insert } from './insert.ts';
import { type KeyedTable, OLD_ROWS, rowsToJudge } from './parts.ts';

export type Write<Kind> = Query & { kind: Kind };
export type RouteKeys = [Field, () => string][];

export const tableOf = ({ resource }: Pick<RowRef, 'resource'>): KeyedTable => ({ resource, key: resource.key });
export const linkTable = ({ resource, ends }: Pick<Link, 'resource' | 'ends'>): KeyedTable => ({
  resource,
  key: resource.key.length > 0 ? resource.key : ends,
});
export const present = (fields: readonly Field[]): Condition =>
  and(...fields.map((field): Condition => ({ kind: 'null', field, negated: true })));

export function atMostOne(source: RowSource): Check[] {
  return isOneRow(source) ? [] : [[`exists(select from ${OLD_ROWS} offset 1)`, () => severalMatch(source)]];
}

/** Gives `fields` the values of `sources` in a row that a guard has already found. */
export function keysFrom(b: Builder, rowRef: RowRef, sources: readonly Field[], fields: readonly Field[]): RouteKeys {
  return fields.map((field, i) => [
    field,
    () => {
      const row = aliasRow(b, 'probe', UNGUARDED);
      return `(select ${column(fieldAt(sources, i), row.alias)} ${matching(b, rowRef, byKey(rowRef), row)})`;
    },
  ]);
}

export function parentKeys(b: Builder, parent: Parent): RouteKeys {
  return keysFrom(b, parent, parent.relation.join.from, parent.relation.join.to);
}

/** A link's field that points at both ends, such as a tenant, must be the same for both. */
export function linkKeys(b: Builder, link: Link, toTarget: RouteKeys): Pick<Insert, 'routeKeys' | 'checks'> {
  const toParent = parentKeys(b, link.parent);
  const checks = toParent
    .filter(([field]) => link.onward.from.includes(field))
    .map(
      ([field, value]): Check => [
        `exists(select from ${rowsToJudge(b)} c where ${column(field, 'c')} is distinct from ${value()})`,
        () => new ApiError('BAD_REQUEST', `Only rows with the same ${quote(field.name)} can be linked.`),
      ],
    );
  return { routeKeys: new Map([...toParent, ...toTarget]), checks };
}

export function guardParent(b: Builder, { parent, kind }: Query): void {
  if (!parent) return;
  const adds = kind === 'create' || kind === 'link';
  // Two requests must not both find a hasOne empty.
  const lock = adds && !parent.relation.many ? 'no key update' : 'key share';
  guardRow(b, parent, { lock, where: adds ? present(parent.relation.join.from) : ALWAYS });
}
