// A table's keys, indexes, checks and row policies: the items of `pgTable`'s third argument.
import { fieldOf, type Resource } from '../blueprint.ts';
import { findTable, type Index, type IndexPart } from '../catalog.ts';
import { hasInlineKey, type Scope } from './column-source.ts';
import { call, member, Source, sqlTemplate } from './literals.ts';

const sql = (text?: string) => (text === undefined ? undefined : new Source(sqlTemplate(text)));

function columnsOf(resource: Resource, columns: string[], object = 't'): Source[] {
  return columns.map((column) => new Source(member(object, fieldOf(resource, column))));
}

function partSource(resource: Resource, { column, expression, descending, nulls, operatorClass }: IndexPart): Source {
  if (column === undefined) {
    const words = [expression, operatorClass, descending && 'desc', nulls && `nulls ${nulls}`];
    return new Source(sqlTemplate(words.filter(Boolean).join(' ')));
  }
  let source = member('t', fieldOf(resource, column));
  if (descending) source += '.desc()';
  // Drizzle's desc() alone puts NULLs last, where Postgres's DESC puts them first.
  if (descending || nulls) source += nulls === 'last' ? '.nullsLast()' : '.nullsFirst()';
  if (operatorClass) source += call('.op', operatorClass);
  return new Source(source);
}

function indexSource(scope: Scope, resource: Resource, index: Index): string {
  const parts = index.parts.map((part) => partSource(resource, part));
  let source = call(scope.use(index.unique ? 'uniqueIndex' : 'index'), index.name);
  source += index.method === 'btree' ? call('.on', ...parts) : call('.using', index.method, ...parts);
  if (index.options) source += call('.with', Object.fromEntries(index.options.map((option) => option.split('='))));
  if (index.where) source += call('.where', sql(index.where));
  return source;
}

export function constraintsSource(scope: Scope, resource: Resource, resources: Resource[]): string[] {
  const items: string[] = [];
  if (resource.primaryKey && !hasInlineKey(resource)) {
    const { name, columns } = resource.primaryKey;
    items.push(call(scope.use('primaryKey'), { name, columns: columnsOf(resource, columns) }));
  }
  for (const { name, columns, nullsNotDistinct } of resource.uniques) {
    const unique = call(scope.use('unique'), name) + call('.on', ...columnsOf(resource, columns));
    items.push(nullsNotDistinct ? `${unique}.nullsNotDistinct()` : unique);
  }
  for (const key of resource.foreignKeys) {
    const target = findTable(resources, key.target);
    if (!target || key.relationOnly) continue;
    let source = call(scope.use('foreignKey'), {
      name: key.name,
      columns: columnsOf(resource, key.columns),
      foreignColumns: columnsOf(target, key.targetColumns, target === resource ? 't' : target.resource),
    });
    if (key.onUpdate !== 'no action') source += call('.onUpdate', key.onUpdate);
    if (key.onDelete !== 'no action') source += call('.onDelete', key.onDelete);
    items.push(source);
  }
  for (const index of resource.indexes) items.push(indexSource(scope, resource, index));
  for (const { name, expression } of resource.checks) items.push(call(scope.use('check'), name, sql(expression)));
  // Declaring a policy turns row-level security on.
  for (const { name, using, withCheck, ...policy } of (resource.rowSecurity && resource.rowPolicies) || []) {
    items.push(call(scope.use('pgPolicy'), name, { ...policy, using: sql(using), withCheck: sql(withCheck) }));
  }
  return items;
}
