// Drizzle's `defineRelations` -> relations between resources.
import { type AnyRelation, type AnyRelations, EmptyFilter } from 'drizzle-orm';
import { ConfigurationError, quote } from '../errors.ts';
import { foreignKeyOf } from './constraints.ts';
import type { Field, Join, Relation, Resource } from './resource.ts';
import { isPlainObject } from './validators.ts';

const OPERATORS: Readonly<Record<string, string>> = {
  eq: 'eq',
  ne: 'neq',
  gt: 'gt',
  gte: 'gte',
  lt: 'lt',
  lte: 'lte',
  in: 'inq',
  notIn: 'nin',
  like: 'like',
  notLike: 'nlike',
  ilike: 'ilike',
  notIlike: 'nilike',
  arrayContains: 'contains',
};

function isRelations(value: unknown): value is AnyRelations {
  const entries = isPlainObject(value) ? Object.values(value) : [];
  return (
    entries.length > 0 && entries.every((entry) => isPlainObject(entry) && 'table' in entry && 'relations' in entry)
  );
}

/** Drizzle's filter language in the API's. What has no counterpart keeps its name, and is refused when it is parsed. */
function translate(filter: unknown): Record<string, unknown> {
  const entries = Object.entries(filter as object).map(([key, value]): [string, unknown] => {
    if (key === 'AND' || key === 'OR') return [key.toLowerCase(), (value as unknown[]).map(translate)];
    if (key === 'NOT') return ['not', translate(value)];
    if (!isPlainObject(value)) return [key, value];
    const operators = Object.entries(value).map(([name, operand]) => {
      if (name === 'isNull' || name === 'isNotNull') return [(name === 'isNull') === operand ? 'eq' : 'neq', null];
      return [OPERATORS[name] ?? name, operand];
    });
    return [key, Object.fromEntries(operators)];
  });
  return Object.fromEntries(entries);
}

function kindOfOne(join: Join, source: Resource): Relation['kind'] {
  if (foreignKeyOf(join)) return 'belongsTo';
  if (foreignKeyOf({ from: join.to, to: join.from, target: source })) return 'hasOne';
  const { key } = join.target;
  return key.length > 0 && key.every((field) => join.to.includes(field)) ? 'belongsTo' : 'hasOne';
}

function build(
  name: string,
  declared: AnyRelation,
  source: Resource,
  byTable: ReadonlyMap<object, Resource>,
): Relation {
  const refuse = (why: string): never => {
    throw new ConfigurationError(`The relation ${quote(`${source.name}.${name}`)} ${why}.`);
  };
  const resourceOf = (table: object): Resource =>
    byTable.get(table) ?? refuse('uses a table that the schema does not export');
  const fieldsOf = (resource: Resource, columns: AnyRelation['sourceColumns']): Field[] =>
    columns.map(({ _: { key } }) => resource.fields.get(key) ?? refuse(`uses the unknown field ${quote(key)}`));

  const target = resourceOf(declared.targetTable);
  const from = fieldsOf(source, declared.sourceColumns);
  const to = fieldsOf(target, declared.targetColumns);
  const filtered = declared.where !== undefined && declared.where !== EmptyFilter;
  if (filtered && declared.isFilterReversed)
    refuse('inherits a `where` from its reverse. Give it its own `from` and `to`');
  const shared = {
    name,
    target,
    many: declared.relationType === 'many',
    where: filtered ? translate(declared.where) : undefined,
  };

  if (declared.through && declared.throughTable) {
    const link = resourceOf(declared.throughTable);
    const join = { from, to: fieldsOf(link, declared.through.source), target: link };
    return { ...shared, kind: 'through', join, onward: { from: fieldsOf(link, declared.through.target), to, target } };
  }
  const join = { from, to, target };
  return { ...shared, kind: shared.many ? 'hasMany' : kindOfOne(join, source), join, onward: undefined };
}

export function addRelations(
  schema: object,
  byTable: ReadonlyMap<object, Resource>,
  served: ReadonlySet<Resource>,
): void {
  for (const { table, relations } of Object.values(schema)
    .filter(isRelations)
    .flatMap(Object.values<AnyRelations[string]>)) {
    const source = byTable.get(table);
    if (!source) continue;
    for (const [name, declared] of Object.entries(relations)) {
      const relation = build(name, declared, source, byTable);
      if (served.has(relation.target)) (source.relations as Map<string, Relation>).set(name, relation);
    }
  }
}
