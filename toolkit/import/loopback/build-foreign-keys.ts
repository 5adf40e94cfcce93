// A model's foreign keys: a property's `references`, and `foreignKeys` in its old and its new form.
import type { Resource } from '../../discover/blueprint.ts';
import { type ForeignKey, isUnique, REFERENTIAL_ACTIONS } from '../../discover/catalog.ts';
import { fitName } from '../../discover/sql-text.ts';
import { findColumn } from './build-indexes.ts';
import { idsOf, type Model, type Warn } from './model.ts';

interface Declared {
  /** Where it stands in the file. */
  key: string;
  name: string | undefined;
  from: string[];
  model: string | undefined;
  to: string[] | undefined;
  onUpdate?: string;
  onDelete?: string;
}

const listOf = (name?: string) => (name === undefined ? undefined : [name]);

function declaredIn(model: Model): Declared[] {
  const references = [...model.properties].flatMap(([name, property]) => {
    const found = property.postgresql?.references ?? property.references;
    return found
      ? [{ ...found, key: `properties.${name}.references`, name: undefined, from: [name], to: listOf(found.property) }]
      : [];
  });
  const foreignKeys = Object.entries(model.settings.foreignKeys ?? {}).map(([name, found]) => ({
    ...found,
    key: `foreignKeys.${name}`,
    name: found.name ?? name,
    from: found.sourceProperties ?? listOf(found.foreignKey) ?? [],
    model: found.targetModel ?? found.entity,
    to: found.targetProperties ?? listOf(found.entityKey),
  }));
  return [...references, ...foreignKeys];
}

function actionOf(written = 'no action') {
  const letters = (text: string) => text.toLowerCase().replace(/[\s_-]/g, '');
  return REFERENTIAL_ACTIONS.find((action) => letters(action) === letters(written));
}

/** The foreign key, or why there is none. */
function buildForeignKey(declared: Declared, resource: Resource, resources: Map<Model, Resource>): ForeignKey | string {
  const [targetModel, target] = [...resources].find(([{ name }]) => name === declared.model) ?? [];
  if (!targetModel || !target) return `${declared.model} is not an imported model`;
  const to = declared.to ?? idsOf(targetModel);
  const unknown =
    declared.from.find((name) => !findColumn(resource, name)) ?? to.find((name) => !findColumn(target, name));
  if (unknown !== undefined) return `there is no property ${unknown}`;
  const columns = declared.from.flatMap((name) => findColumn(resource, name) ?? []);
  const targetColumns = to.flatMap((name) => findColumn(target, name) ?? []);
  if (columns.length === 0 || columns.length !== to.length) return 'its two ends differ in their number of properties';
  if (!isUnique(target, targetColumns)) return `${to.join(', ')} of ${targetModel.name} is not unique`;
  const [onUpdate, onDelete] = [actionOf(declared.onUpdate), actionOf(declared.onDelete)];
  if (!onUpdate || !onDelete)
    return `${onUpdate ? declared.onDelete : declared.onUpdate} is not an action that Postgres knows`;
  const name = declared.name ? fitName(declared.name) : fitName(`${resource.name}_${columns.join('_')}`, '_fkey');
  return { name, columns, target: { schema: target.schema, name: target.name }, targetColumns, onUpdate, onDelete };
}

export function addForeignKeys(resources: Map<Model, Resource>, warn: Warn): void {
  for (const [model, resource] of resources) {
    for (const declared of declaredIn(model)) {
      const foreignKey = buildForeignKey(declared, resource, resources);
      if (typeof foreignKey === 'string') warn(model.file, declared.key, `is left out: ${foreignKey}`);
      else resource.foreignKeys.push(foreignKey);
    }
  }
}
