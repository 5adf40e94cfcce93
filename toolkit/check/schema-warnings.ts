// Keys that the schema lacks.
import type { Api } from '../../functions/engine/build-engine.ts';
import { quote } from '../../functions/engine/errors.ts';
import { foreignKeyOf } from '../../functions/engine/model/constraints.ts';
import type { Field, Join, Resource } from '../../functions/engine/model/resource.ts';
import { isUnique } from './indexes.ts';

type Fields = readonly Field[];

export const nameOf = (fields: Fields): string =>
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

export function schemaWarnings(engine: Api): string[] {
  const shared = (engine.accounts?.logins ?? []).filter((field) => !isUnique(field));
  return [
    ...[...engine.model.resources.values()].flatMap(relationWarnings),
    ...shared.map(
      (field) =>
        `${nameOf([field])} is used to log in but is not unique, so one account can lock out another. Add a unique index on its \`lower()\`.`,
    ),
  ];
}
