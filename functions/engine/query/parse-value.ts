// One value from a URL, a filter or a form, converted by its field's type.
import { ApiError, quote } from '../errors.ts';
import type { Limits } from '../limits.ts';
import { Decimal } from '../model/decimal.ts';
import type { FieldType } from '../model/field-type.ts';
import { postgresText } from '../model/postgres-text.ts';
import type { Resource } from '../model/resource.ts';
import { validatorOf } from '../model/validators.ts';
import { parseJson } from './parse-json.ts';
import { decode } from './parse-query-string.ts';

const loosened = new WeakMap<FieldType, FieldType>();

/** A value too long or too precise to be stored can still be compared with. */
function loosen(type: FieldType): FieldType {
  const loose = loosened.get(type) ?? {
    ...type,
    size: undefined,
    values: type.kind === 'enum' ? type.values : undefined,
  };
  loosened.set(type, loose);
  return loose;
}

function stringify(type: FieldType, value: unknown): unknown {
  if (!['text', 'enum', 'other'].includes(type.kind)) return value;
  if (Array.isArray(value)) return value.map((item) => stringify(type, item));
  return ['number', 'boolean', 'bigint'].includes(typeof value) || value instanceof Decimal ? String(value) : value;
}

/** Postgres's text for a value to compare with, or what is wrong with the value. */
export function comparable(type: FieldType, value: unknown): string | { problem: string } {
  const result = validatorOf(loosen(type)).safeParse(stringify(type, value));
  return result.success
    ? postgresText(type, result.data)
    : { problem: result.error.issues[0]?.message ?? 'is not valid' };
}

function jsonFromText(value: unknown, limits: Limits): unknown {
  if (Array.isArray(value)) return value.map((item) => jsonFromText(item, limits));
  if (typeof value !== 'string') {
    return Object.fromEntries(Object.entries(value as object).map(([key, item]) => [key, jsonFromText(item, limits)]));
  }
  const isJson = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?|".*"|\[.*\]|\{.*\})$/s.test(value);
  return isJson ? parseJson(value, 'A JSON value', 'BAD_REQUEST', limits) : value;
}

/** What a value spelled in brackets or a form stands for, where a string alone would not say. */
export function fromText(type: FieldType, value: unknown, limits: Limits, dimensions = type.dimensions): unknown {
  if (value === 'null' && (dimensions > 0 || type.kind !== 'text')) return null;
  if (dimensions === 0) return type.kind === 'json' ? jsonFromText(value, limits) : value;
  return (Array.isArray(value) ? value : [value]).map((item) => fromText(type, item, limits, dimensions - 1));
}

/** An id as a URL has it: the parts in key order, joined by commas, each percent-encoded. */
export function parseIdText(resource: Resource, text: string): string[] {
  return parseId(resource, (resource.key.length > 1 ? text.split(',') : [text]).map(decode));
}

/** An id as code or a body gives it: a value, or for a composite key its parts or the text that a URL has. */
export function parseGivenId(resource: Resource, id: unknown): string[] {
  return typeof id === 'string' && resource.key.length > 1 ? parseIdText(resource, id) : parseId(resource, [id].flat());
}

/** A primary key from its parts, in key order. */
export function parseId(resource: Resource, parts: readonly unknown[]): string[] {
  const { key } = resource;
  if (key.length === 0)
    throw new ApiError('INVALID_ID', `${quote(resource.name)} has no primary key, so its rows have no id.`);
  if (parts.length !== key.length) {
    const shape = key.map((field) => field.name).join(',');
    throw new ApiError('INVALID_ID', `An id of ${quote(resource.name)} has ${key.length} part(s): ${quote(shape)}.`);
  }
  return key.map((field, i) => {
    const text = comparable(field.type, parts[i]);
    if (typeof text === 'string') return text;
    throw new ApiError('INVALID_ID', `The ${quote(field.name)} of ${quote(resource.name)} ${text.problem}.`);
  });
}

const NUMBERS = ['integer', 'bigint', 'numeric', 'float'];

/** The value in Postgres's text form, or null if it does not fit the type. */
export function fitted(type: FieldType, value: unknown): string | null {
  const text = value === undefined || value === null ? null : comparable(type, value);
  if (typeof text !== 'string') return null;
  // The subjects "07" and "7.0" are not user 7.
  return NUMBERS.includes(type.kind) && text !== String(value) ? null : text;
}
