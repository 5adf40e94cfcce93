// Models and their links as tables and relations.
import type { Relation, Resource } from '../../discover/blueprint.ts';
import { findTable } from '../../discover/catalog.ts';
import { claim, identifier, plural, reservedResourceNames } from '../../discover/names.ts';
import { faultOfName, fitName } from '../../discover/sql-text.ts';
import { buildColumn, columnNameOf } from './build-column.ts';
import { addForeignKeys } from './build-foreign-keys.ts';
import { addIndexes } from './build-indexes.ts';
import { AUTH_MODELS } from './built-in-models.ts';
import { BUILT_IN_FILE, hiddenOf, idsOf, isA, type Link, type Model, tableNameOf, type Warn } from './model.ts';

export type Resources = Map<Model, Resource>;

function columnOf(model: Model, property: string): string {
  return columnNameOf(property, model.properties.get(property) ?? {});
}

function buildResource(model: Model, name: string, warn: Warn): Resource {
  const table = fitName(tableNameOf(model));
  const ids = idsOf(model).map((id) => columnOf(model, id));
  const columns = [...model.properties].map(([field, property]) =>
    buildColumn(field, property, (key, text) => {
      const isServed = model.public && !isA(model, ...AUTH_MODELS) && !hiddenOf(model).includes(field);
      if (isServed || key !== 'type') warn(model.file, `properties.${field}.${key}`, text);
    }),
  );
  const twin = columns.find((column) => column !== columns.find(({ name }) => name === column.name));
  if (twin) throw new Error(`${model.file}: properties.${twin.field}: another property has the column ${twin.name}.`);
  const resource: Resource = {
    resource: name,
    schema: model.schema,
    name: table,
    kind: 'table',
    columns,
    primaryKey: ids.length > 0 ? { name: fitName(table, '_pkey'), columns: ids } : undefined,
    uniques: [],
    foreignKeys: [],
    indexes: [],
    checks: [],
    relations: [],
  };
  addIndexes(model, resource, warn);
  return resource;
}

function addRelation(resources: Resources, { name, type, source, target, from, to, through }: Link): void {
  const [targetResource, link] = [resources.get(target), through && resources.get(through.model)];
  if (!targetResource || (through && !link)) return;
  const relation: Relation = {
    name,
    kind: type === 'hasMany' ? 'many' : 'one',
    target: targetResource,
    from: [columnOf(source, from)],
    to: [columnOf(target, to)],
  };
  if (through && link) {
    relation.through = {
      link,
      from: [columnOf(through.model, through.from)],
      to: [columnOf(through.model, through.to)],
    };
  }
  resources.get(source)?.relations.push(relation);
}

export function buildResources(models: Model[], links: Link[], warn: Warn): Resources {
  const resources: Resources = new Map();
  const taken = reservedResourceNames();
  // The app's own models have first choice of names and of tables: a `user` that extends `User` shares its table.
  const isBuiltIn = (model: Model) => Number(model.file === BUILT_IN_FILE);
  for (const model of [...models].sort((a, b) => isBuiltIn(a) - isBuiltIn(b))) {
    const other = findTable([...resources.values()], { schema: model.schema, name: fitName(tableNameOf(model)) });
    if (other) {
      if (!isBuiltIn(model))
        warn(model.file, 'name', `${model.name} is left out, since ${other.resource} has its table`);
      continue;
    }
    const name = claim(taken, model.settings.plural ? identifier(model.settings.plural) : plural(model.name));
    resources.set(model, buildResource(model, name, warn));
  }
  addForeignKeys(resources, warn);
  for (const [{ file }, table] of resources) {
    const names = [table, ...table.columns, ...table.indexes, ...table.foreignKeys].map(({ name }) => name);
    const fault = [table.schema, ...names].map(faultOfName).find(Boolean);
    if (fault) throw new Error(`${file}: ${fault}.`);
  }
  for (const link of links) if (link.isServed) addRelation(resources, link);
  return resources;
}
