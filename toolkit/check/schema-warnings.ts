// Keys and indexes that the schema lacks.
import type { Api } from '../../functions/engine/build-engine.ts';
import { quote } from '../../functions/engine/errors.ts';
import { constraintsOf, foreignKeyOf } from '../../functions/engine/model/constraints.ts';
import type { Field, Join, Resource } from '../../functions/engine/model/resource.ts';
import type { Condition } from '../../functions/engine/query/tree.ts';
import type { Engine } from '../../functions/engine/run/state.ts';
import { isIndexed, isUnique } from './indexes.ts';

type Fields = readonly Field[];

const nameOf = (fields: Fields): string =>
  fields.map(({ resource, name }) => quote(`${resource.name}.${name}`)).join(' and ');

function lacksForeignKey({ from, to, target }: Join): boolean {
  const source = from[0]?.resource;
  if (!source || source.isView || target.isView) return false;
  return !foreignKeyOf({ from, to, target }) && !foreignKeyOf({ from: to, to: from, target: source });
}

function relationWarnings({ name, relations }: Resource): string[] {
  return [...relations.values()].flatMap((relation) =>
    [relation.join, relation.onward ?? []]
      .flat()
      .filter(lacksForeignKey)
      .map(
        ({ from, to }) =>
          `The relation ${quote(`${name}.${relation.name}`)} has no foreign key between ${nameOf(from)} and ${nameOf(to)}, so it can point at a row that is gone. Add \`.references()\`.`,
      ),
  );
}

function foreignKeyWarnings(resource: Resource): string[] {
  return constraintsOf(resource)
    .foreignKeys.filter(({ fields }) => !isIndexed(fields))
    .map(
      ({ fields }) =>
        `The foreign key ${nameOf(fields)} has no index, so includes and deletes scan the table. Add one.`,
    );
}

/** The lookups that lead from the caller to their rows. A comparison with a constant is not one. */
export function lookups(where: Condition): Fields[] {
  switch (where.kind) {
    case 'or':
      return where.parts.flatMap(lookups);
    case 'and': {
      // One indexed way in is enough.
      const ways = where.parts.map(lookups).filter((way) => way.length > 0);
      return ways.find((way) => way.every(isIndexed)) ?? ways[0] ?? [];
    }
    case 'related': {
      const inner = lookups(where.where);
      return inner.length > 0 ? [...inner, where.join.from] : [];
    }
    case 'compare':
      return where.operator === '=' && typeof where.value !== 'string' && !where.path ? [[where.field]] : [];
    case 'in':
    case 'contains':
      return typeof where.value === 'string' || where.path || ('negated' in where && where.negated)
        ? []
        : [[where.field]];
    default:
      return [];
  }
}

function rowRoleWarnings({ rowRoles }: Engine, resource: Resource): string[] {
  return [...(rowRoles.get(resource) ?? [])].flatMap(([role, where]) =>
    lookups(where)
      .filter((fields) => !isIndexed(fields))
      .map(
        (fields) =>
          `The row role ${quote(role)} of ${quote(resource.name)} looks up ${nameOf(fields)}, which has no index, so lists scan the table. Add one.`,
      ),
  );
}

export function schemaWarnings(engine: Api): string[] {
  const shared = (engine.accounts?.logins ?? []).filter((field) => !isUnique(field));
  return [
    ...[...engine.model.resources.values()].flatMap((resource) => [
      ...relationWarnings(resource),
      ...foreignKeyWarnings(resource),
      ...rowRoleWarnings(engine, resource),
    ]),
    ...shared.map(
      (field) =>
        `${nameOf([field])} is used to log in but is not unique, so one account can lock out another. Add a unique index on its \`lower()\`.`,
    ),
  ];
}
