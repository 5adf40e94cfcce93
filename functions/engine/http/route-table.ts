// The generated routes, in LoopBack's dialect.
import type { Relation, Resource } from '../model/resource.ts';
import { canWrite } from '../query/row-source.ts';

export type Endpoint =
  | 'find'
  | 'findOne'
  | 'count'
  | 'exists'
  | 'create'
  | 'update'
  | 'replace'
  | 'updateAll'
  | 'upsert'
  | 'replaceOrCreate'
  | 'upsertWithWhere'
  | 'delete'
  | 'deleteAll'
  | 'link'
  | 'unlink';

/** The writes that answer with rows, which a filter can shape. */
export const TAKE_FILTER: readonly Endpoint[] = [
  'create',
  'update',
  'replace',
  'upsert',
  'replaceOrCreate',
  'upsertWithWhere',
];

export interface RouteSpec {
  readonly method: string;
  /** After `/resource`, or after `/resource/{id}/relation`. */
  readonly path: readonly string[];
  readonly endpoint: Endpoint;
}

function specs(...rows: readonly (readonly [methods: string, path: string, endpoint: Endpoint])[]): RouteSpec[] {
  return rows.flatMap(([methods, path, endpoint]) =>
    methods.split(' ').map((method) => ({ method, path: path ? path.split('/') : [], endpoint })),
  );
}

// Fixed words come before `{id}`, which would match them too.
const KEYLESS = specs(['GET', '', 'find'], ['GET', 'findOne', 'findOne'], ['GET', 'count', 'count']);
const KEYED = [
  ...KEYLESS,
  ...specs(
    ['GET', '{id}', 'findOne'],
    ['GET', '{id}/exists', 'exists'],
    ['GET', 'exists/{id}', 'exists'],
    ['POST', '', 'create'],
    // With `where`, a PATCH here is `updateAll`.
    ['PUT PATCH', '', 'upsert'],
    ['POST', 'update', 'updateAll'],
    ['POST', 'replaceOrCreate', 'replaceOrCreate'],
    ['POST', 'upsertWithWhere', 'upsertWithWhere'],
    ['PUT PATCH', '{id}', 'update'],
    ['POST', '{id}/replace', 'replace'],
    ['DELETE', '{id}', 'delete'],
  ),
];

const TO_ONE = specs(
  ['GET', '', 'findOne'],
  ['POST', '', 'create'],
  ['PUT PATCH', '', 'update'],
  ['DELETE', '', 'delete'],
);
const TO_MANY = specs(
  ['GET', '', 'find'],
  ['GET', 'count', 'count'],
  ['GET', '{fk}', 'findOne'],
  ['POST', '', 'create'],
  ['PATCH', '', 'updateAll'],
  ['DELETE', '', 'deleteAll'],
  ['PUT PATCH', '{fk}', 'update'],
  ['DELETE', '{fk}', 'delete'],
);
const THROUGH = [
  ...TO_MANY,
  ...specs(['HEAD', 'rel/{fk}', 'findOne'], ['PUT', 'rel/{fk}', 'link'], ['DELETE', 'rel/{fk}', 'unlink']),
];

export function resourceRoutes(resource: Resource): readonly RouteSpec[] {
  return resource.key.length > 0 ? KEYED : KEYLESS;
}

export function relationRoutes(resource: Resource, relation: Relation): readonly RouteSpec[] {
  const { target, many, onward } = relation;
  if (resource.key.length === 0 || !target.public) return [];
  const source = { resource: target, parent: { resource, id: [], relation } };
  return (many ? (onward ? THROUGH : TO_MANY) : TO_ONE).filter(({ method, path, endpoint }) =>
    method === 'GET' || method === 'HEAD'
      ? target.key.length > 0 || !path.includes('{fk}')
      : canWrite({ ...source, kind: endpoint }) && (many || !onward),
  );
}
