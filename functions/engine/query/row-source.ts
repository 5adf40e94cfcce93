// The rows that a route's path stands for, as conditions.

import { ApiError, quote } from '../errors.ts';
import { foreignKeyOf } from '../model/constraints.ts';
import type { Field, Join, Resource } from '../model/resource.ts';
import { scopeOf } from './parse-where.ts';
import type { Query } from './tree.ts';
import {
  ALWAYS,
  and,
  type Comparison,
  type Condition,
  NEVER,
  type Parent,
  type RowRef,
  type RowSource,
  type Values,
} from './tree.ts';

/** A timestamp is read to the millisecond, so in an id it stands for that whole millisecond. */
function isRounded(field: Field, value = ''): boolean {
  return field.type.kind === 'timestamp' && /\.\d{3}Z$/.test(value);
}

/** Whether the source is at most one row by its id alone. */
export function isOneRow({ resource, id }: RowSource): boolean {
  return id !== undefined && !resource.key.some((field, i) => isRounded(field, id[i]));
}

export function byKey({ resource, id, found }: RowRef): Condition {
  if (found) return found;
  return and(
    ...resource.key.map((field, i) => {
      const value = id[i] ?? '';
      const is = (operator: Comparison, to = value): Condition => ({ kind: 'compare', field, operator, value: to });
      return isRounded(field, value) ? and(is('>='), is('<=', value.replace('Z', '999Z'))) : is('=');
    }),
  );
}

export function severalMatch({ resource, id }: RowSource): ApiError {
  const advice = id ? "Give the id's timestamp to the microsecond." : 'Narrow the condition.';
  return new ApiError('BAD_REQUEST', `Several rows of ${quote(resource.name)} match, where one is needed. ${advice}`);
}

/** A primary key does not hold across the tables that inherit from one another. */
export function sharedId(): ApiError {
  return new ApiError(
    'BAD_REQUEST',
    'Several rows would have this id, in tables that inherit from one another. Use the table that the row is in.',
  );
}

/** The row that a body's key names, if it has the whole key. */
export function byKeyIn(resource: Resource, values: Values): Condition {
  const id = resource.key.flatMap((field) => values.get(field) ?? []);
  return id.length === resource.key.length ? byKey({ resource, id }) : NEVER;
}

function back(join: Join, source: Resource, where: Condition): Condition {
  return { kind: 'related', join: { from: join.to, to: join.from, target: source }, where };
}

/** The rows that the parent's relation leads to first: its targets, or its link rows. */
function nextTo(parent: Parent): Condition {
  return back(parent.relation.join, parent.resource, byKey(parent));
}

export function rowsAt(source: RowSource): Condition {
  const { parent, id } = source;
  const own = id ? byKey({ ...source, id }) : ALWAYS;
  if (!parent) return own;
  const { join, onward } = parent.relation;
  return and(own, scopeOf(parent.relation), onward ? back(onward, join.target, nextTo(parent)) : nextTo(parent));
}

/** A through relation's link table, seen from one parent. */
export interface Link {
  readonly parent: Parent;
  readonly resource: Resource;
  readonly onward: Join;
  /** The link's fields that point at the two ends. */
  readonly ends: readonly Field[];
  /** Deleting a target deletes its links. */
  readonly cascades: boolean;
}

export function linkAt({ parent }: RowSource): Link | undefined {
  const onward = parent?.relation.onward;
  if (!parent || !onward) return undefined;
  const { target, to } = parent.relation.join;
  return {
    parent,
    resource: target,
    onward,
    ends: [...new Set([...to, ...onward.from])],
    cascades: foreignKeyOf(onward)?.cascades ?? false,
  };
}

export function linksTo(link: Link, targets: Condition): Condition {
  return and(nextTo(link.parent), {
    kind: 'related',
    join: link.onward,
    where: and(scopeOf(link.parent.relation), targets),
  });
}

/** The fields of a child that join it to its parent. */
export function routeKeysAt({ parent }: RowSource): readonly Field[] {
  return parent && !parent.relation.onward ? parent.relation.join.to : [];
}

/** The values that a relation's own `where` asks of its rows. */
export function scopeValuesAt({ parent }: RowSource): Values {
  const scope = parent ? scopeOf(parent.relation) : ALWAYS;
  return new Map(
    (scope.kind === 'and' ? scope.parts : [scope]).flatMap((part) =>
      part.kind === 'compare' && part.operator === '=' && !part.path && typeof part.value === 'string'
        ? [[part.field, part.value]]
        : [],
    ),
  );
}

/** Says the same of a row that is hidden from the caller as of one that is not there. */
export function notFound({ resource, parent, id, isNew }: RowSource & Pick<Parent, 'isNew'>): ApiError {
  if (isNew) {
    const message = `The new row of ${quote(resource.name)} is not one that you may read, or lacks the relation's key.`;
    return new ApiError('MODEL_NOT_FOUND', message);
  }
  const row = id?.length
    ? `Unknown ${quote(resource.name)} id ${quote(id.join())}`
    : `No matching row of ${quote(resource.name)}`;
  const within = parent?.id.length ? ` in ${quote(parent.resource.name)} id ${quote(parent.id.join())}` : '';
  return new ApiError('MODEL_NOT_FOUND', `${row}${within}.`);
}

/** The error for a read that gave no row. */
export function missing(query: Query<unknown>): ApiError {
  return notFound(query.kind === 'one' ? query : (query.parent ?? query));
}

/** Rows are written by their key, and only from the side of a relation that owns them. */
export function canWrite(query: RowSource & { readonly kind: string }): boolean {
  const { resource, parent, kind } = query;
  const link = linkAt(query);
  if (resource.key.length === 0 || parent?.relation.kind === 'belongsTo') return false;
  return kind === 'link' || kind === 'unlink'
    ? link?.resource.isView === false
    : kind === 'update' || !link?.resource.isView;
}
