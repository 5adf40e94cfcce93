// The option `createWith` -> the rows that each create also makes.
import { ConfigurationError, quote } from '../errors.ts';
import { CallerValue } from './caller.ts';
import { requireKnown } from './require-known.ts';
import type { CreateWith, Field, Relation, Resource } from './resource.ts';
import { isPlainObject, validatorOf } from './validators.ts';

function buildRow(where: string, relation: Relation, row: unknown): CreateWith {
  const { target, join, onward } = relation;
  if (!isPlainObject(row)) throw new ConfigurationError(`${where}: it takes an object of values, or a list of them.`);
  requireKnown(where, 'field', Object.keys(row), [...target.fields.keys()]);
  const values = new Map<Field, unknown>();
  for (const field of target.fields.values()) {
    const value = Object.hasOwn(row, field.name) ? row[field.name] : undefined;
    if (value === undefined) continue;
    const refuse = (problem: string): never => {
      throw new ConfigurationError(`${where}: ${quote(field.name)} ${problem}.`);
    };
    if (field.generated || (!onward && join.to.includes(field))) refuse('gets its value by itself. Leave it out');
    const fits = value === null ? !field.notNull : validatorOf(field.type).safeParse(value).success;
    if (!fits && !(value instanceof CallerValue)) refuse('has a value that does not fit its column');
    values.set(field, value);
  }
  return { relation, values };
}

function buildRows(resource: Resource, declared: Readonly<Record<string, unknown>>): CreateWith[] {
  const option = `In the \`createWith\` of ${quote(resource.name)}`;
  requireKnown(option, 'relation', Object.keys(declared), [...resource.relations.keys()]);
  return Object.entries(declared).flatMap(([name, rows]) => {
    const where = `${option}, under ${quote(name)}`;
    const relation = resource.relations.get(name) as Relation;
    const { kind, target, join, many } = relation;
    const list: unknown[] = rows === undefined ? [] : [rows].flat();
    const problem =
      (kind === 'belongsTo' && 'a belongsTo leads to a row that must exist first') ||
      ((target.key.length === 0 || join.target.isView) && 'only a table with a primary key can be written') ||
      (target.purpose === 'policies' && 'policy lines cannot be made this way') ||
      (!many && list.length > 1 && 'the relation has room for one row');
    if (problem) throw new ConfigurationError(`${where}: ${problem}.`);
    return list.map((row) => buildRow(where, relation, row));
  });
}

function refuseCircle(resource: Resource, path: readonly Resource[]): void {
  if (path.includes(resource)) {
    const names = [...path, resource].map(({ name }) => quote(name)).join(' makes ');
    throw new ConfigurationError(`\`createWith\` would never end: ${names}.`);
  }
  for (const { relation } of resource.createWith) {
    for (const made of new Set([relation.target, relation.join.target])) refuseCircle(made, [...path, resource]);
  }
}

export function addCreateWith(
  resources: ReadonlyMap<string, Resource>,
  options: Readonly<Record<string, { readonly createWith?: Readonly<Record<string, unknown>> } | undefined>>,
): void {
  for (const [name, own] of Object.entries(options)) {
    const resource = resources.get(name) as Resource;
    (resource.createWith as CreateWith[]).push(...buildRows(resource, own?.createWith ?? {}));
  }
  for (const resource of resources.values()) refuseCircle(resource, []);
}
