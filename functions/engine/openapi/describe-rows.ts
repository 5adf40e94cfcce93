// The schemas of one resource: its rows, the bodies that write them, and its filter.
import { isLocked } from '../access/grants.ts';
import type { Limits } from '../limits.ts';
import { type Field, type Relation, type Resource, visibleFields } from '../model/resource.ts';
import { exampleOf, readSchema, valueSchema, writeSchema } from './describe-fields.ts';
import { arrayOf, componentName, nullable, objectOf, ref, type Schema, type Schemas, STRING } from './json-schema.ts';

export function publicRelations(resource: Resource): Relation[] {
  return [...resource.relations.values()].filter(({ target }) => target.public);
}

function byName<T extends { name: string }>(items: readonly T[], describe: (item: T) => Schema): Schemas {
  return Object.fromEntries(items.map((item) => [item.name, describe(item)]));
}

const withComputed = (resource: Resource): Field[] => [...visibleFields(resource), ...resource.computed.values()];

/** What a list gives: rows, or for `groupBy` and `aggregate`, groups. */
export function listSchema({ name }: Resource): Schema {
  return arrayOf({ anyOf: [ref(name), ref('api', 'group')] });
}

function rowSchema(resource: Resource): Schema {
  const included = ({ target, many, kind }: Relation): Schema => ({
    ...(many ? listSchema(target) : nullable(ref(target.name))),
    'x-relation': kind,
  });
  return {
    description:
      'A field that the policy withholds, or that `fields` leaves out, is absent. Relations and computed fields come by `include`.',
    ...objectOf({ ...byName(withComputed(resource), readSchema), ...byName(publicRelations(resource), included) }),
  };
}

/** `supplied` fields get their value from the route's path. */
export function newRowSchema(resource: Resource, supplied: readonly Field[] = []): Schema {
  const fields = visibleFields(resource).filter(
    (field) => !field.generated && !field.readOnly && !supplied.includes(field),
  );
  const required = fields.filter((field) => field.notNull && !field.hasDefault && field.defaultValue === undefined);
  const names = required.map(({ name }) => name);
  return { ...objectOf(byName(fields, writeSchema), names), examples: [exampleOf(required)] };
}

export function changeSchema(resource: Resource): Schema {
  const fields = visibleFields(resource);
  const changeable = fields.filter(
    (field) => !field.generated && !isLocked(field, 'update') && !resource.key.includes(field),
  );
  return { ...objectOf(byName(fields, writeSchema)), examples: [exampleOf(changeable.slice(0, 1))] };
}

function whereSchema(resource: Resource): Schema {
  const where = ref(resource.name, 'where');
  const condition = ({ type }: Field): Schema => ({ anyOf: [nullable(valueSchema(type)), ref('api', 'operators')] });
  const fields = withComputed(resource);
  return {
    ...objectOf({
      ...byName(fields, condition),
      ...byName(publicRelations(resource), ({ target }) => ({
        type: 'object',
        description: `A \`where\` on ${target.name}`,
      })),
      and: arrayOf(where),
      or: arrayOf(where),
      not: where,
    }),
    // A path into a JSON field, such as `address.city`.
    ...(fields.some(({ type }) => type.kind === 'json') && { patternProperties: { '\\.': {} } }),
  };
}

function filterSchema(resource: Resource, limits: Limits): Schema {
  const oneOrMore = (item: Schema, ...others: Schema[]): Schema => ({ anyOf: [item, arrayOf(item), ...others] });
  const field = { enum: visibleFields(resource).map(({ name }) => name) };
  const relations = [...publicRelations(resource).map(({ name }) => name), ...resource.computed.keys()];
  const count = { type: 'integer', minimum: 0 };
  return objectOf({
    where: ref(resource.name, 'where'),
    ...(resource.document && {
      search: {
        ...STRING,
        description: 'Words, "a phrase", `or` and -word. The best match is first, unless there is an `order`',
      },
    }),
    order: { ...oneOrMore(STRING), description: 'Such as `name DESC, owner.username`' },
    limit: { ...count, description: `At most ${limits.pageRows}, unless the answer is CSV` },
    skip: count,
    offset: count,
    after: { ...STRING, description: 'The cursor from a `Link` header' },
    fields: oneOrMore(field, { type: 'object', propertyNames: field, additionalProperties: { type: 'boolean' } }),
    ...(relations.length > 0 && {
      include: {
        ...oneOrMore({ anyOf: [{ enum: relations }, { type: 'object' }] }),
        description: 'A name, `{name: nested}` or `{relation, scope}`, or a list of them',
      },
    }),
    groupBy: ref('api', 'groupBy'),
    aggregate: ref('api', 'aggregate'),
    having: { type: 'object', description: 'A `where` on the groups' },
  });
}

export function resourceSchemas(resource: Resource, limits: Limits): Schemas {
  const named = (variant?: string): string => componentName(resource.name, variant);
  const row = { [named()]: rowSchema(resource) };
  if (!resource.public) return row;
  return {
    ...row,
    [named('where')]: whereSchema(resource),
    [named('filter')]: filterSchema(resource, limits),
  };
}
