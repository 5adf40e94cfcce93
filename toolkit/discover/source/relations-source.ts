// Writes `schema/relations.ts`.
import { type Blueprint, fieldOf, type Relation, type Resource } from '../blueprint.ts';
import { block, call, member, propertyKey, Source } from './literals.ts';

function columnSource(resource: Resource, column: string): string {
  return member(`r.${resource.resource}`, fieldOf(resource, column));
}

function relationSource(resource: Resource, relation: Relation): string {
  const { through } = relation;
  function side(owner: Resource, end: 'from' | 'to'): Source | Source[] {
    const columns = relation[end].map((column, place) => {
      const link = through ? `.through(${columnSource(through.link, through[end][place] ?? '')})` : '';
      return new Source(columnSource(owner, column) + link);
    });
    return columns.length === 1 && columns[0] ? columns[0] : columns;
  }
  const ends = { from: side(resource, 'from'), to: side(relation.target, 'to') };
  return `${propertyKey(relation.name)}: ${call(`r.${relation.kind}.${relation.target.resource}`, ends)}`;
}

export function relationsSource({ resources }: Blueprint): string {
  const entries = resources
    .filter((resource) => resource.relations.length > 0)
    .map((resource) => {
      const relations = resource.relations.map((relation) => relationSource(resource, relation));
      return `${resource.resource}: ${block('{', relations, '}', '  ')}`;
    });
  const definitions = entries.length > 0 ? `, (r) => (${block('{', entries, '}')})` : '';
  return `import { defineRelations } from 'drizzle-orm';
import * as tables from './tables.ts';

export const relations = defineRelations(tables${definitions});
`;
}
