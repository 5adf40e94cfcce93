// The indexes that foreign keys, row roles and searches need and the schema lacks, each with the line that declares it.
import { snakeCase } from 'change-case';
import { quote } from '../../functions/engine/errors.ts';
import { constraintsOf } from '../../functions/engine/model/constraints.ts';
import { type Field, fieldAt, type Resource } from '../../functions/engine/model/resource.ts';
import type { Condition } from '../../functions/engine/query/tree.ts';
import type { Engine } from '../../functions/engine/run/state.ts';
import { isIndexed } from './indexes.ts';
import { nameOf } from './schema-warnings.ts';

type Fields = readonly Field[];

/** The lookups that lead from the caller to their rows. A comparison with a constant is not one. */
function lookups(where: Condition): Fields[] {
  switch (where.kind) {
    case 'or':
      return where.parts.flatMap(lookups);
    case 'and': {
      // One indexed way in is enough.
      const ways = where.parts.map(lookups).filter((way) => way.length > 0);
      return ways.find((way) => way.every(isIndexed)) ?? ways[0] ?? [];
    }
    case 'related': {
      const inner = lookups(where.where);
      return inner.length > 0 ? [...inner, where.join.from] : [];
    }
    case 'compare':
      return where.operator === '=' && typeof where.value !== 'string' && !where.path ? [[where.field]] : [];
    case 'in':
    case 'contains':
      return typeof where.value === 'string' || where.path || ('negated' in where && where.negated)
        ? []
        : [[where.field]];
    default:
      return [];
  }
}

function needsOf({ model, rowRoles }: Engine): { fields: Fields; user: string }[] {
  return [...model.resources.values()].flatMap((resource) => [
    ...constraintsOf(resource).foreignKeys.map(({ fields }) => ({ fields, user: 'its foreign key' })),
    ...[...(rowRoles.get(resource) ?? [])].flatMap(([role, where]) =>
      lookups(where).map((fields) => ({ fields, user: `${quote(role)} on ${quote(resource.name)}` })),
    ),
  ]);
}

function columnOf({ name }: Field): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? `t.${name}` : `t[${JSON.stringify(name)}]`;
}

function searchWarning({ name, document, isView }: Resource): string[] {
  const derived = document?.derived;
  if (derived?.kind !== 'document' || derived.isIndexed || isView) return [];
  const options = `{ fields: [${derived.fields.map(columnOf).join(', ')}], language: '${derived.language}' }`;
  const line = `searchIndex('${snakeCase(name)}_search_idx', ${options})`;
  return [
    `There is no index for the \`search\` of ${quote(name)}, so each search reads every row that the caller may. Add \`${line}\` to the table, with \`searchIndex\` from \`rowgate\`.`,
  ];
}

function declaration(fields: Fields): string {
  const columns = fields.map(columnOf);
  // A role looks inside an array or a document, which a B-tree cannot do.
  const isContainer = fields.every(({ type }) => type.dimensions > 0 || type.sql === 'jsonb');
  return `index().${isContainer ? "using('gin', " : 'on('}${columns.join(', ')})`;
}

export function indexWarnings(engines: readonly Engine[]): string[] {
  const needs = engines.flatMap(needsOf).filter(({ fields }) => !isIndexed(fields));
  // An index also serves whatever needs only its first columns.
  const widest = needs.map(({ fields }) => fields).sort((a, b) => b.length - a.length);
  const serves = (index: Fields, fields: Fields): boolean =>
    fields.every(({ column }) => index.slice(0, fields.length).some((field) => field.column === column));
  const byIndex = Map.groupBy(needs, ({ fields }) => widest.find((index) => serves(index, fields)) ?? fields);
  const lookupWarnings = [...byIndex].map(([fields, served]) => {
    const users = new Intl.ListFormat('en-GB').format(new Set(served.map(({ user }) => user)));
    return `There is no index on ${nameOf(fields)}, so lookups for ${users} scan the table. Add \`${declaration(fields)}\` to the table ${quote(fieldAt(fields, 0).resource.name)}.`;
  });
  const resources = engines.flatMap(({ model }) => [...model.resources.values()]);
  return [...lookupWarnings, ...new Set(resources.flatMap(searchWarning))];
}
