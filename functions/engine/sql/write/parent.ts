// What a write's place asks of it: which table, at most one row, a parent that is there, and the keys that tie to it.
import { UNGUARDED } from '../../access/grants.ts';
import { ApiError, quote } from '../../errors.ts';
import { type Field, fieldAt } from '../../model/resource.ts';
import { byKey, isOneRow, type Link, severalMatch } from '../../query/row-source.ts';
import {
  type Address,
  ALWAYS,
  and,
  type Condition,
  type Operation,
  type Parent,
  type Place,
} from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import { column, newRow } from '../condition.ts';
import { matching } from '../read/select.ts';
import { guardRow } from './guard.ts';
import type { Insert } from './insert.ts';
import { CANDIDATE, STORED, type Table } from './parts.ts';

export type Write<Kind> = Operation & { kind: Kind };
export type Ties = [Field, () => string][];

export const tableOf = ({ resource }: Pick<Address, 'resource'>): Table => ({ resource, key: resource.key });
export const linkTable = ({ resource, ends }: Link): Table => ({
  resource,
  key: resource.key.length > 0 ? resource.key : ends,
});
export const present = (fields: readonly Field[]): Condition =>
  and(...fields.map((field): Condition => ({ kind: 'null', field, negated: true })));

export function atMostOne(place: Place): Check[] {
  return isOneRow(place) ? [] : [[`exists(select from ${STORED} offset 1)`, () => severalMatch(place)]];
}

/** Gives `fields` the values of `sources` in a row that a guard has already found. */
export function tiesTo(b: Builder, address: Address, sources: readonly Field[], fields: readonly Field[]): Ties {
  return fields.map((field, i) => [
    field,
    () => {
      const row = newRow(b, 'probe', UNGUARDED);
      return `(select ${column(fieldAt(sources, i), row.alias)} ${matching(b, address, byKey(address), row)})`;
    },
  ]);
}

export function parentTies(b: Builder, parent: Parent): Ties {
  return tiesTo(b, parent, parent.relation.join.from, parent.relation.join.to);
}

/** A link's field that points at both ends, such as a tenant, must be the same for both. */
export function linkTies(b: Builder, link: Link, toTarget: Ties): Pick<Insert, 'ties' | 'checks'> {
  const toParent = parentTies(b, link.parent);
  const checks = toParent
    .filter(([field]) => link.onward.from.includes(field))
    .map(
      ([field, value]): Check => [
        `exists(select from ${CANDIDATE} c where ${column(field, 'c')} is distinct from ${value()})`,
        () => new ApiError('BAD_REQUEST', `Only rows with the same ${quote(field.name)} can be linked.`),
      ],
    );
  return { ties: new Map([...toParent, ...toTarget]), checks };
}

export function guardParent(b: Builder, { parent, kind }: Operation): void {
  if (!parent) return;
  const adds = kind === 'create' || kind === 'link';
  // Two requests must not both find a hasOne empty.
  const lock = adds && !parent.relation.many ? 'no key update' : 'key share';
  guardRow(b, parent, { lock, where: adds ? present(parent.relation.join.from) : ALWAYS });
}
