// The option `computed` -> fields that sum up a row's relation.
import { ConfigurationError, quote } from '../errors.ts';
import { aggregateType, WHOLE } from './aggregates.ts';
import type { FieldType } from './field-type.ts';
import { requireKnown } from './require-known.ts';
import { derivedField, type Field, type Relation, type Resource } from './resource.ts';
import { isPlainObject } from './validators.ts';

const FUNCTIONS = ['count', 'exists', 'sum', 'min', 'max'] as const;
const BOOLEAN: FieldType = { kind: 'boolean', sql: 'bool', dimensions: 0 };

function buildComputed(resource: Resource, name: string, declared: unknown): Field {
  const place = `In the computed field ${quote(`${resource.name}.${name}`)}`;
  const refuse = (problem: string): never => {
    throw new ConfigurationError(`${place}: ${problem}.`);
  };
  if (resource.fields.has(name) || resource.relations.has(name)) refuse('a field or a relation has this name already');
  if (['and', 'or', 'not'].includes(name) || !/^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name))
    refuse('its name must be one word, and none of `and`, `or` and `not`');
  const { where, ...rest } = isPlainObject(declared) ? declared : {};
  requireKnown(place, 'key', Object.keys(rest), [...FUNCTIONS, 'where']);
  const [aggregate, second] = FUNCTIONS.filter((one) => one in rest);
  const path = aggregate && rest[aggregate];
  if (!aggregate || second || typeof path !== 'string')
    return refuse(`it takes one of ${FUNCTIONS.join(', ')}, as in { count: 'notes' } or { sum: 'orders.total' }`);
  // A condition that is named but undefined would let every row count.
  if (isPlainObject(declared) && 'where' in declared && !isPlainObject(where)) refuse('`where` must be an object');

  const isOfRows = aggregate === 'count' || aggregate === 'exists';
  const dot = isOfRows ? path.length : path.indexOf('.');
  if (dot < 0) refuse(`\`${aggregate}\` takes a relation and one of its fields, such as 'orders.total'`);
  requireKnown(place, 'relation', [path.slice(0, dot)], [...resource.relations.keys()]);
  const relation = resource.relations.get(path.slice(0, dot)) as Relation;
  const shared = { kind: 'computed', aggregate, relation, where } as const;
  if (isOfRows)
    return { ...derivedField(resource, name, aggregate === 'count' ? WHOLE : BOOLEAN, shared), notNull: true };

  requireKnown(place, 'field', [path.slice(dot + 1)], [...relation.target.fields.keys()]);
  const input = relation.target.fields.get(path.slice(dot + 1)) as Field;
  const type = input.hidden ? 'is hidden, and this would show it' : aggregateType(aggregate, input.type);
  return typeof type === 'string'
    ? refuse(`${quote(path)} ${type}`)
    : derivedField(resource, name, type, { ...shared, input });
}

export function addComputed(resource: Resource, declared: Readonly<Record<string, unknown>> = {}): void {
  for (const [name, own] of Object.entries(declared))
    (resource.computed as Map<string, Field>).set(name, buildComputed(resource, name, own));
}
