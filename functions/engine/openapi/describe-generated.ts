// The route table's entries as operations.

import { isSafe } from '../http/route.ts';
import { type Endpoint, type RouteSpec, relationRoutes, resourceRoutes, TAKE_FILTER } from '../http/route-table.ts';
import type { Resource } from '../model/resource.ts';
import { linkAt, routeKeysAt } from '../query/row-source.ts';
import type { RowSource } from '../query/tree.ts';
import type { Engine } from '../run/state.ts';
import { valueSchema } from './describe-fields.ts';
import { listSchema, newRowSchema, publicRelations } from './describe-rows.ts';
import { answerParameter, createSchema } from './describe-writes.ts';
import { arrayOf, objectOf, ref, type Schema, STRING } from './json-schema.ts';
import {
  BODY_FAILURES,
  body,
  type Described,
  type Failure,
  failures,
  header,
  json,
  NO_CONTENT,
  NOT_MODIFIED,
  ok,
  okList,
  type Parameter,
} from './shared-parts.ts';

type Details = Pick<Described, 'summary' | 'parameters' | 'requestBody' | 'responses'> & { refusals?: Failure[] };

export function idParameter(name: string, { key, name: resource }: Resource): Parameter {
  const parts = key.map((field) => `\`${field.name}\``).join(', ');
  const [only] = key;
  if (only && key.length === 1) {
    return { name, in: 'path', required: true, description: `${parts} of ${resource}`, schema: valueSchema(only.type) };
  }
  // An array in a path is its items, each percent-encoded, joined by commas.
  const schema = { ...arrayOf(STRING), minItems: key.length, maxItems: key.length };
  return { name, in: 'path', required: true, description: `${parts} of ${resource}, in that order`, schema };
}

function jsonParameter(name: 'filter' | 'where', resource: Resource, example: object, required = false): Parameter {
  return {
    name,
    in: 'query',
    required,
    description: `As JSON, or in brackets: \`${name === 'filter' ? 'filter[where]' : name}[field][gt]=1\``,
    content: { 'application/json': { schema: ref(resource.name, name), example } },
  };
}

export function filterParameter(resource: Resource, example = {}): Parameter {
  return jsonParameter('filter', resource, example);
}

/** An explorer fills the example in, so a write's must match no row. */
function whereToWrite(resource: Resource, required: boolean): Parameter {
  return jsonParameter('where', resource, { or: [] }, required);
}

function createDetails(source: RowSource, row: Schema): Details {
  const { resource, parent } = source;
  const given = createSchema(resource, routeKeysAt(source));
  if (parent?.relation.many === false) {
    return { summary: 'Create the row', requestBody: body(given), responses: ok('The stored row', row, 'ETag') };
  }
  return {
    summary: `Create ${linkAt(source) ? 'and link ' : ''}a row, or all of an array`,
    requestBody: body({ anyOf: [given, arrayOf(given)] }),
    responses: ok('The stored row or rows', { anyOf: [row, arrayOf(row)] }, 'ETag'),
  };
}

function detailsOf({ replaceOnPut }: Engine, { endpoint, method, path }: RouteSpec, source: RowSource): Details {
  const { resource, parent } = source;
  const row = ref(resource.name);
  const count = ref('api', 'count');
  const bodyFor = (variant: string) => body(ref(resource.name, variant));
  const change = { requestBody: bodyFor('upsert'), responses: ok('The stored row', row, 'ETag') };
  const verb = endpoint.startsWith('replace') || (replaceOnPut && method === 'PUT') ? 'Replace' : 'Update';
  const link = linkAt(source);
  const byAction: Record<Endpoint, () => Details> = {
    find: () => ({
      summary: 'List rows',
      parameters: [filterParameter(resource, { limit: 10 }), header('Prefer')],
      responses: okList(listSchema(resource)),
    }),
    findOne: () => ({
      summary: parent || path.includes('{id}') ? 'Read one row' : 'Read the first row that matches',
      parameters: [filterParameter(resource), header('If-None-Match')],
      responses: { ...ok('The row', row, 'ETag'), ...NOT_MODIFIED },
      refusals: [404],
    }),
    count: () => ({
      summary: 'Count rows',
      parameters: [jsonParameter('where', resource, {})],
      responses: ok('How many match', count),
    }),
    exists: () => ({
      summary: 'Whether the row exists',
      responses: ok(
        'False too for a row that the caller may not read',
        objectOf({ exists: { type: 'boolean' } }, ['exists']),
      ),
    }),
    create: () => createDetails(source, row),
    update: () => ({
      ...change,
      requestBody: bodyFor('update'),
      summary: `${verb} one row`,
      parameters: [header('If-Match')],
      refusals: [404, 412],
    }),
    replace: () => byAction.update(),
    updateAll: () => ({
      requestBody: bodyFor('updateAll'),
      summary: 'Update all rows that match',
      parameters: [whereToWrite(resource, true)],
      responses: ok('How many were updated', count),
    }),
    upsert: () =>
      method === 'PATCH'
        ? {
            requestBody: bodyFor('updateAll'),
            summary: 'With `where`, update all rows that match. Without, update or create one row by its id',
            parameters: [whereToWrite(resource, false)],
            responses: ok('The count, or the stored row', { anyOf: [count, row] }, 'ETag'),
          }
        : byAction.replaceOrCreate(),
    replaceOrCreate: () => ({ ...change, summary: `${verb} or create one row, by the id in the body` }),
    upsertWithWhere: () => ({
      ...change,
      summary: 'Update the one row that matches, or create it',
      parameters: [whereToWrite(resource, true)],
    }),
    delete: () => ({
      summary: 'Delete one row',
      parameters: [header('If-Match')],
      responses: parent ? NO_CONTENT : ok('1, or 0 if there was no such row', count),
      refusals: [409, 412],
    }),
    deleteAll: () => ({
      summary: `${link ? 'Unlink' : 'Delete'} the rows that match, or all`,
      parameters: [whereToWrite(resource, false)],
      responses: NO_CONTENT,
      refusals: [409],
    }),
    link: () => ({
      summary: 'Link a row',
      requestBody: link && json({ ...newRowSchema(link.resource, link.ends), required: undefined }),
      responses: ok('The link', ref(link?.resource.name ?? ''), 'ETag'),
    }),
    unlink: () => ({ summary: 'Unlink a row, and keep it', responses: NO_CONTENT }),
  };
  return byAction[endpoint]();
}

function describeSpec(engine: Engine, spec: RouteSpec, source: RowSource): Described {
  const { parent } = source;
  const { method, path } = spec;
  const owner = parent?.resource ?? source.resource;
  const below = [...(parent ? ['{id}', encodeURIComponent(parent.relation.name)] : []), ...path];
  const { parameters = [], responses, refusals = [], ...details } = detailsOf(engine, spec, source);
  const words = below.map((part) => part.replace(/^\{(\w)(\w+)\}$/, (_, a, b) => `by${a.toUpperCase()}${b}`));
  return {
    ...details,
    method,
    path: ['', encodeURIComponent(owner.path), ...below].join('/'),
    operationId: [owner.name, method.toLowerCase(), ...words].join('.'),
    tags: [owner.name],
    parameters: [
      ...(below.includes('{id}') ? [idParameter('id', owner)] : []),
      ...(below.includes('{fk}') ? [idParameter('fk', source.resource)] : []),
      ...parameters,
      ...(TAKE_FILTER.includes(spec.endpoint) ? [answerParameter(source.resource)] : []),
      ...(isSafe(method) ? [] : keyParameter(engine)),
    ],
    responses: {
      ...responses,
      ...failures(
        403,
        ...refusals,
        ...(parent || spec.endpoint === 'create' ? [404 as const] : []),
        ...(details.requestBody ? BODY_FAILURES : []),
      ),
    },
    ...(method === 'HEAD' && {
      summary: parent ? 'Whether the row is linked' : 'Whether the row exists, as a status',
      responses: { 200: { description: 'It does' }, ...NOT_MODIFIED, ...failures(403, 404) },
    }),
  };
}

export function keyParameter({ model }: Engine): Parameter[] {
  return model.engineTables.idempotencyKeys ? [header('Idempotency-Key')] : [];
}

export function describeResource(engine: Engine, resource: Resource): Described[] {
  // Every GET answers HEAD too. Only the one that clients are meant to use is listed.
  const own = resourceRoutes(resource).flatMap((spec) =>
    spec.method === 'GET' && spec.path.join() === '{id}' ? [spec, { ...spec, method: 'HEAD' }] : spec,
  );
  return [
    ...own.map((spec) => describeSpec(engine, spec, { resource })),
    ...publicRelations(resource).flatMap((relation) =>
      relationRoutes(resource, relation).map((spec) =>
        describeSpec(engine, spec, { resource: relation.target, parent: { resource, id: [], relation } }),
      ),
    ),
  ];
}
