// The bodies that write a resource, with their increments and nested writes, and the filter that shapes the answer.
import { isLocked } from '../access/grants.ts';
import { type Field, type Relation, type Resource, visibleFields } from '../model/resource.ts';
import { takesIncrement } from '../query/parse-increment.ts';
import { type Operation, operationsOf } from '../query/parse-nested.ts';
import { routeKeysAt } from '../query/row-source.ts';
import { valueSchema, writeSchema } from './describe-fields.ts';
import { changeSchema, newRowSchema, publicRelations } from './describe-rows.ts';
import { arrayOf, componentName, objectOf, propertiesOf, ref, type Schema, type Schemas } from './json-schema.ts';
import type { Parameter } from './shared-parts.ts';

const MEANINGS: Readonly<Record<Operation, string>> = {
  delete: 'The ids of rows to delete',
  unlink: 'The ids of rows to unlink, and keep',
  set: 'The ids of rows to link. The other readable ones are unlinked. Not together with `link` or `unlink`',
  link: 'The ids of rows to link',
  update: 'Changes to rows, each with its id',
  create: 'New rows',
};

function writableRelations(resource: Resource): Relation[] {
  return publicRelations(resource).filter((relation) => operationsOf(resource, relation).length > 0);
}

function withProperties(schema: Schema, more: Schemas): Schema {
  return { ...schema, properties: { ...propertiesOf(schema), ...more } };
}

const operationsVariant = ({ name }: Relation): string => `${componentName(name)}.operations`;

function withNested(schema: Schema, resource: Resource): Schema {
  const relations = writableRelations(resource).map((one) => [one.name, ref(resource.name, operationsVariant(one))]);
  return withProperties(schema, Object.fromEntries(relations));
}

/** `supplied` fields get their value from the row's parent. */
export function createSchema(resource: Resource, supplied: readonly Field[]): Schema {
  return supplied.length > 0 ? withNested(newRowSchema(resource, supplied), resource) : ref(resource.name, 'create');
}

function bulkSchema(resource: Resource): Schema {
  const increments = visibleFields(resource)
    .filter((field) => takesIncrement(field) && !field.generated && !isLocked(field, 'update'))
    .filter((field) => !resource.key.includes(field))
    .map((field) => [
      field.name,
      { anyOf: [writeSchema(field), objectOf({ $inc: valueSchema(field.type) }, ['$inc'])] },
    ]);
  return withProperties(changeSchema(resource), Object.fromEntries(increments));
}

function operationsSchema(resource: Resource, relation: Relation): Schema {
  const { target, many } = relation;
  const parts = target.key.map(({ type }) => valueSchema(type));
  const id = parts.length > 1 ? { type: 'array', prefixItems: parts, minItems: parts.length, items: false } : parts[0];
  const items: Partial<Record<Operation, Schema>> = {
    create: createSchema(target, routeKeysAt({ resource: target, parent: { resource, id: [], relation } })),
    update: { ...ref(target.name, 'update'), required: target.key.map(({ name }) => name) },
  };
  const operations = operationsOf(resource, relation).map((operation) => {
    const item = items[operation] ?? (id as Schema);
    const list = { ...arrayOf(item), ...(!many && { maxItems: 1 }) };
    return [
      operation,
      { description: MEANINGS[operation], ...(item.type === 'array' ? list : { anyOf: [list, item] }) },
    ];
  });
  return { ...objectOf(Object.fromEntries(operations)), minProperties: 1 };
}

/** The resource's schemas for reading, and those for writing. */
export function withWriteSchemas(resource: Resource, schemas: Schemas): Schemas {
  if (!resource.public || resource.key.length === 0) return schemas;
  const named = (variant: string): string => componentName(resource.name, variant);
  const { fields, include } = propertiesOf(schemas[named('filter')] ?? {});
  const operations = writableRelations(resource).map((one) => [
    named(operationsVariant(one)),
    operationsSchema(resource, one),
  ]);
  return {
    ...schemas,
    [named('create')]: withNested(newRowSchema(resource), resource),
    [named('update')]: withNested(bulkSchema(resource), resource),
    [named('updateAll')]: bulkSchema(resource),
    [named('upsert')]: changeSchema(resource),
    [named('answer')]: objectOf({ ...(fields && { fields }), ...(include && { include }) }),
    ...Object.fromEntries(operations),
  };
}

export function answerParameter({ name }: Resource): Parameter {
  return {
    name: 'filter',
    in: 'query',
    description: 'Shapes the answer with `fields` and `include`, as JSON or in brackets',
    content: { 'application/json': { schema: ref(name, 'answer'), example: {} } },
  };
}
