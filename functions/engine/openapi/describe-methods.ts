// Remote methods as operations, from their zod schemas.
import type { Method } from '../app/methods.ts';
import type { Engine } from '../run/state.ts';
import { idParameter, keyParameter } from './describe-generated.ts';
import {
  arrayOf,
  componentName,
  fromZod,
  objectOf,
  propertiesOf,
  ref,
  type Schema,
  type Schemas,
  STRING,
} from './json-schema.ts';
import {
  BODY_FAILURES,
  type Described,
  failures,
  json,
  NO_CONTENT,
  NOT_MODIFIED,
  ok,
  type Parameter,
} from './shared-parts.ts';

const ANY_BYTES = { content: { '*/*': { schema: { type: 'string', format: 'binary' } } } };

function schemaOf({ name, definition }: Method, io: 'input' | 'output'): Schema | undefined {
  const declared = definition[io];
  return typeof declared === 'object' ? fromZod(declared, io, ref(name, io)) : undefined;
}

export function methodSchemas(method: Method): Schemas {
  const entries = (['input', 'output'] as const).flatMap((io) => {
    const schema = schemaOf(method, io);
    return schema ? [[componentName(method.name, io), schema]] : [];
  });
  return Object.fromEntries(entries);
}

/** With its own `status`, whatever it answers has that. */
function responsesOf(method: Method): Record<string, object> {
  const { status } = method.definition;
  const { 200: success = {}, 204: nothing, ...rest } = usualResponses(method);
  if (status === 204) return { ...NO_CONTENT, ...rest };
  return { [status ?? 200]: success, ...(nothing && !status && NO_CONTENT), ...rest };
}

function usualResponses({ name, resource, definition: { output } }: Method): Record<string, object> {
  if (output === 'rows') return ok('The rows', arrayOf(ref(resource.name)), 'Link');
  if (output === 'row') return { ...ok('The row', ref(resource.name), 'ETag'), ...NOT_MODIFIED };
  if (!output) return { ...ok('The result, if the method gives one', {}), ...NO_CONTENT };
  return { ...ok('The result', ref(name, 'output')), ...(output._zod.optout === 'optional' && NO_CONTENT) };
}

function queryParameter(name: string, schema: Schema, required: boolean): Parameter {
  const isObject = schema.type === 'object' || '$ref' in schema;
  return { name, in: 'query', required, description: schema.description, ...(isObject ? json(schema) : { schema }) };
}

export function describeMethod(engine: Engine, method: Method): Described[] {
  const { name, resource, verbs, segments, definition } = method;
  const input = schemaOf(method, 'input');
  const properties = propertiesOf(input ?? {});
  const inPath = segments.filter((segment) => segment.startsWith('{')).map((segment) => segment.slice(1, -1));
  const rest = Object.entries(properties).filter(([key]) => key === 'id' || !inPath.includes(key));
  const required = rest.map(([key]) => key).filter((key) => (input?.required as string[] | undefined)?.includes(key));
  const bodySchema = input?.properties
    ? { ...objectOf(Object.fromEntries(rest), required), additionalProperties: input.additionalProperties }
    : input && ref(name, 'input');
  const isRaw = definition.body === 'raw';

  return verbs.map((verb) => {
    const takesBody = verb !== 'GET' && verb !== 'DELETE' && !isRaw;
    return {
      method: verb,
      path: definition.path,
      operationId: [resource.name, name, ...(verbs.length > 1 ? [verb.toLowerCase()] : [])].join('.'),
      tags: [resource.name],
      summary: definition.description ?? name,
      description: `The policy's action is \`${name}\`.${takesBody && input ? ' The input may also go in the query string.' : ''}`,
      parameters: [
        ...inPath.map(
          (key): Parameter =>
            key === 'id'
              ? idParameter(key, resource)
              : { name: key, in: 'path', required: true, schema: properties[key] ?? STRING },
        ),
        ...(takesBody ? [] : rest.map(([key, schema]) => queryParameter(key, schema, required.includes(key)))),
        ...(verb !== 'GET' && definition.statements ? keyParameter(engine) : []),
      ],
      requestBody: takesBody && bodySchema ? json(bodySchema) : isRaw && verb !== 'GET' ? ANY_BYTES : undefined,
      responses: {
        ...responsesOf(method),
        ...failures(403, 404, ...(verb === 'GET' ? [422 as const] : BODY_FAILURES)),
      },
    };
  });
}
