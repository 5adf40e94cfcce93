// What many operations have in common: errors, headers, operators and the shapes of requests and responses.

import { ERROR_STATUS } from '../errors.ts';
import { AGGREGATES } from '../model/aggregates.ts';
import { PERIODS } from '../query/tree.ts';
import { arrayOf, objectOf, ref, type Schema, type Schemas, STRING } from './json-schema.ts';

export interface Parameter {
  readonly name?: string;
  readonly in?: 'path' | 'query' | 'header';
  readonly [more: string]: unknown;
}

/** An OpenAPI operation, with the place where it goes. */
export interface Described {
  readonly method: string;
  readonly path: string;
  readonly operationId: string;
  readonly tags: readonly string[];
  readonly summary: string;
  readonly description?: string | undefined;
  readonly security?: readonly object[];
  readonly parameters?: readonly Parameter[];
  readonly requestBody?: object | undefined;
  readonly responses: Readonly<Record<string, object>>;
}

const FAILURES = {
  400: 'A malformed or unknown filter, id, parameter or body',
  401: 'The token is bad, or a guest may not do this',
  403: 'The caller may not do this',
  404: 'There is no such row, or the caller may not read it',
  409: 'A unique violation, a row that is still referenced, or another conflict',
  412: 'The row has changed since the tag in `If-Match`',
  413: 'The body is too large',
  415: 'The body is neither JSON nor a form',
  422: 'The input is not valid; `details` names each field',
  429: 'Too many failed logins, or too many attempts from this address; see `Retry-After`',
  503: 'The database is unreachable or the statement timed out; see `Retry-After`',
  default: 'Any other error',
};

export type Failure = keyof typeof FAILURES;

export const BODY_FAILURES: readonly Failure[] = [409, 413, 415, 422];
export const NO_CONTENT = { 204: { description: 'Done' } };
export const NOT_MODIFIED = { 304: { description: 'The row still has the tag in `If-None-Match`' } };

const HEADERS = {
  ETag: 'For `If-Match` and `If-None-Match`',
  Link: 'The next page, as `<url>; rel="next"`, whenever rows remain',
};

export function json(schema: Schema): object {
  return { content: { 'application/json': { schema } } };
}

export function body(schema: Schema): object {
  return { required: true, ...json(schema) };
}

export function ok(description: string, schema: Schema, header?: keyof typeof HEADERS): Record<string, object> {
  const headers = header && { [header]: { description: HEADERS[header], schema: STRING } };
  return { 200: { description, headers, ...json(schema) } };
}

export function okList(schema: Schema): Record<string, object> {
  const headers = {
    Link: { description: HEADERS.Link, schema: STRING },
    'X-Total-Count': { description: 'With `Prefer: count=exact`, the rows on all pages', schema: { type: 'integer' } },
  };
  const content = { 'application/json': { schema }, 'text/csv': { schema: STRING } };
  return { 200: { description: 'The rows that the caller may read. As CSV, all the pages of them', headers, content } };
}

/** Those given, and those that any route can answer with. */
export function failures(...statuses: readonly Failure[]): Record<string, object> {
  const all = [400, 401, 503, 'default', ...statuses];
  return Object.fromEntries(all.map((status) => [status, { $ref: `#/components/responses/error-${status}` }]));
}

const REQUEST_HEADERS = {
  'If-Match': "Goes ahead only if this is still the row's `ETag`",
  'If-None-Match': "Answers 304 if this is still the row's `ETag`",
  Prefer: '`count=exact` adds `X-Total-Count`',
  'Idempotency-Key': 'A second request with this key gets the first response and changes nothing. Not for guests',
};

export function header(name: keyof typeof REQUEST_HEADERS): Parameter {
  return { $ref: `#/components/parameters/${name}` };
}

function sharedSchemas(): Schemas {
  const same = (names: string, schema: Schema): Schemas =>
    Object.fromEntries(names.split(' ').map((name) => [name, schema]));
  const byField = { type: 'object', additionalProperties: arrayOf(STRING) };
  const bucket = objectOf(same([...PERIODS, 'timeZone', 'as'].join(' '), STRING));
  const groupTerm = { anyOf: [STRING, bucket] };
  const aggregate = { ...objectOf(same(AGGREGATES.join(' '), STRING)), minProperties: 1, maxProperties: 1 };
  const error = objectOf(
    {
      statusCode: { type: 'integer' },
      name: STRING,
      code: { type: 'string', enum: Object.keys(ERROR_STATUS) },
      message: STRING,
      details: {
        type: 'object',
        properties: { codes: byField, messages: byField, index: { type: 'integer' }, path: STRING },
      },
      requestId: STRING,
    },
    ['statusCode', 'name', 'code', 'message'],
  );
  return {
    'api.error': objectOf({ error }, ['error']),
    'api.count': objectOf({ count: { type: 'integer' } }, ['count']),
    'api.groupBy': {
      anyOf: [groupTerm, arrayOf(groupTerm)],
      description: 'Fields, or such as `{"month": "createdAt"}`',
    },
    'api.aggregate': {
      type: 'object',
      additionalProperties: { anyOf: [{ const: 'count' }, aggregate] },
      description: 'By the name that each is to have, `"count"` or such as `{"sum": "amount"}`',
    },
    'api.group': { type: 'object', description: 'One key for each term of `groupBy` and of `aggregate`' },
    'api.operators': objectOf({
      ...same('eq neq gt gte lt lte contains', {}),
      ...same('inq nin', { type: 'array' }),
      between: { type: 'array', minItems: 2, maxItems: 2 },
      ...same('like nlike ilike nilike regexp unit', STRING),
      options: { const: 'i' },
      near: { type: ['object', 'string', 'array'], description: '`{lat, lng}`, `"lat,lng"` or a pair' },
      ...same('maxDistance minDistance', { type: 'number' }),
    }),
  };
}

export function sharedComponents(): { schemas: Schemas; [kind: string]: object } {
  return {
    schemas: sharedSchemas(),
    responses: Object.fromEntries(
      Object.entries(FAILURES).map(([status, description]) => [
        `error-${status}`,
        { description, ...json(ref('api', 'error')) },
      ]),
    ),
    parameters: Object.fromEntries(
      Object.entries(REQUEST_HEADERS).map(([name, description]) => [
        name,
        { name, in: 'header', description, schema: STRING },
      ]),
    ),
    securitySchemes: { bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } },
  };
}
