// What a remote method answers with: its result through its `output`, and headers that tell no more than that body.

import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { core, ZodType } from 'zod';
import type { Method } from '../app/methods.ts';
import type { MethodOutput } from '../app/types.ts';
import { ApiError, ConfigurationError } from '../errors.ts';
import { Decimal } from '../model/decimal.ts';
import type { Field } from '../model/resource.ts';
import { fitToSchema } from '../query/fit-schema.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import type { Query } from '../query/tree.ts';
import { isRead, mapFields } from '../query/tree.ts';
import type { Result } from '../run/commit.ts';
import type { AnyQuery } from '../run/transaction.ts';
import type { HttpResponse } from './route.ts';
import { fromResponse, isResponse, NO_CONTENT } from './route.ts';

/** Drizzle gives a `bigint` for such a column. */
function jsonOf(value: unknown): string {
  return JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? new Decimal(String(part)) : part));
}

export function respondWithValue({ name, definition: { output } }: Method, value: unknown): HttpResponse {
  if (isResponse(value)) return fromResponse(value);
  // As JSON, each of these would be `{}`.
  if ([ReadableStream, Blob, ArrayBuffer].some((kind) => value instanceof kind))
    throw new ConfigurationError(`${name} returned bytes. Wrap them in a \`Response\`.`);
  const checked =
    typeof output === 'object' ? output.safeParse(fitToSchema(output, value)) : { success: true, data: value };
  if (!checked.success) throw new ConfigurationError(`The result of ${name} does not match its \`output\`.`);
  if (checked.data === null && output === 'row') throw new ApiError('MODEL_NOT_FOUND', 'No matching row.');
  return checked.data === undefined ? NO_CONTENT : { status: 200, body: jsonOf(checked.data) };
}

/** A Drizzle select always gives a list. */
export function respondWithSelected(method: Method, rows: unknown): HttpResponse {
  return respondWithValue(method, method.definition.output === 'row' ? ((rows as unknown[])[0] ?? null) : rows);
}

/** The method's own `status` takes the place of a success's. */
export function withStatus({ definition: { status } }: Method, response: HttpResponse): HttpResponse {
  if (status === undefined || response.own || response.status >= 300) return response;
  return status === 204 ? NO_CONTENT : { ...response, status };
}

interface Definition {
  readonly type: string;
  readonly coerce?: boolean;
  readonly checks?: readonly core.$ZodCheck[];
  readonly innerType?: ZodType;
  readonly element?: ZodType;
  readonly shape?: Readonly<Record<string, ZodType>>;
}

function unwrapped(schema: ZodType): Definition {
  const definition = schema.def as Definition;
  // These change a value, and leave its schema's type as it was.
  const isOverwritten = definition.checks?.some((check) => check._zod.def.check === 'overwrite');
  if (isOverwritten || (definition.coerce && definition.type === 'boolean')) return { type: 'transform' };
  const inner = ['optional', 'nullable', 'readonly'].includes(definition.type)
    ? definition.innerType
    : definition.element;
  return inner ? unwrapped(inner) : definition;
}

/** Whether the output is sure to pass the field on as it is. A transform could mask it. */
function isKept(output: MethodOutput | undefined, { name }: Field): boolean {
  if (typeof output !== 'object') return true;
  const { shape = {} } = unwrapped(output);
  const own = Object.hasOwn(shape, name) ? shape[name] : undefined;
  return own !== undefined && ['string', 'number', 'boolean', 'enum'].includes(unwrapped(own).type);
}

/** An unguarded read brings hidden fields, which are not for the wire. */
export function asResponse(query: AnyQuery, paged: boolean, output: MethodOutput | undefined): AnyQuery {
  if (!('selection' in query) || !query.selection) return query;
  const selection = mapFields(query.selection, (fields) => fields?.filter(({ hidden }) => !hidden));
  return {
    ...query,
    ...(isRead(query) && { paged }),
    selection,
    ...(query.unguarded && { shown: selection.fields?.filter((field) => isKept(output, field)) }),
  };
}

/** A row's tag ends in a hash of all that was read. For an unguarded row it must be of what `output` let through. */
export function reshaped(method: Method, query: Query<unknown>, result: Result): Result {
  const { body = null } = respondWithValue(method, parseTrustedJson(result.body ?? 'null'));
  const isTagged = query.unguarded && query.kind !== 'list' && result.meta !== null;
  if (!isTagged || isDeepStrictEqual(JSON.parse(body ?? 'null'), JSON.parse(result.body ?? 'null')))
    return { ...result, body };
  const hash = createHash('md5')
    .update(body ?? '')
    .digest('hex');
  return { body, meta: result.meta.slice(0, -hash.length) + hash };
}
