// Zod validators that take a value in any accepted spelling and give it in its one wire form.
import * as z from 'zod';
import { Decimal, digitsOf, hasModestNumbers, SMALL_EXPONENT } from './decimal.ts';
import type { FieldType } from './field-type.ts';

export interface Point {
  lat: number;
  lng: number;
}

const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?:(:\d\d)(\.\d{1,9})?)?(?:Z|([+ -])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/i;
const TIME =
  /^(?:(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,6})?)?|24:00(?::00)?)(Z|[+-](?:0\d|1[0-5])(?::?[0-5]\d){0,2})?$/;
const INTEGER_BITS: Readonly<Record<string, bigint>> = { int2: 15n, int4: 31n, int8: 63n };

/** Postgres stores neither NUL nor half of a surrogate pair. */
export function isStorable(text: string): boolean {
  return text.isWellFormed() && !text.includes('\0');
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function converted<T>(message: string, convert: (value: unknown) => T | undefined): z.ZodType<T> {
  return z.unknown().transform((value, context) => {
    const result = convert(value);
    if (result !== undefined) return result;
    context.addIssue({ code: 'custom', message, params: { code: 'type' } });
    return z.NEVER;
  });
}

function integer({ sql, kind }: FieldType): z.ZodType {
  const bound = 1n << (INTEGER_BITS[sql] ?? 63n);
  return converted(`must be a whole number from ${-bound} to ${bound - 1n}`, (value) => {
    const digits = digitsOf(value);
    if (!digits || digits.fraction || digits.whole.length > 19) return undefined;
    const exact = BigInt(digits.text);
    if (exact < -bound || exact >= bound) return undefined;
    return kind === 'bigint' ? new Decimal(digits.text) : Number(digits.text);
  });
}

function numeric({ size, scale = 0 }: FieldType): z.ZodType {
  const bounds = size === undefined ? '' : ` with at most ${size - scale} digits before the point and ${scale} after`;
  return converted(`must be a number${bounds}`, (value) => {
    // NaN is refused: Postgres ranks it above every number, so it would slip past a check such as `>= 0`.
    const digits = digitsOf(value);
    if (!digits) return undefined;
    const fits =
      size === undefined ||
      (digits.whole.length <= Math.max(0, size - scale) && digits.fraction.length <= Math.max(0, scale));
    // A large exponent is left for Postgres to write out, since a request has room for very many.
    const isLong = digits.text.length > String(value).length + SMALL_EXPONENT;
    return fits ? new Decimal(isLong ? String(value) : digits.text) : undefined;
  });
}

function toFloat(value: unknown): number | undefined {
  const digits = digitsOf(value);
  const number = Number(digits?.text);
  return Number.isFinite(number) && (number !== 0 || digits?.text === '0') ? number : undefined;
}

function toReal(value: unknown): number | undefined {
  const number = toFloat(value);
  const rounded = Math.fround(number ?? Number.NaN);
  return Number.isFinite(rounded) && (rounded !== 0 || number === 0) ? number : undefined;
}

function toTimestamp(value: unknown): string | undefined {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? undefined : toTimestamp(value.toISOString());
  // LoopBack's clients send `Date.now()`. Fewer digits are more likely seconds or a year.
  if (['number', 'string'].includes(typeof value) && /^-?\d{11,14}$/.test(String(value))) {
    return toTimestamp(new Date(Number(value)));
  }
  if (value === 'infinity' || value === '-infinity') return value;
  const match = typeof value === 'string' ? TIMESTAMP.exec(value) : null;
  if (!match) return undefined;
  // A space for a sign is a `+` that was not escaped in a URL.
  const [, date, minutes = '00:00', seconds = ':00', fraction = '.', sign, offsetHours = 0, offsetMinutes = 0] = match;
  const local = `${date}T${minutes}${seconds}`;
  const time = Date.parse(`${local}Z`);
  if (Number.isNaN(time) || !new Date(time).toISOString().startsWith(local)) return undefined;
  const offset = (sign === '-' ? -1 : 1) * (Number(offsetHours) * 60 + Number(offsetMinutes)) * 60_000;
  const utc = new Date(time - offset).toISOString();
  return /^(?!0000)\d{4}-/.test(utc) ? `${utc.slice(0, 19)}${fraction.padEnd(4, '0')}Z` : undefined;
}

function toDate(value: unknown): string | undefined {
  return /^(?:-?infinity$|[\d-]{10}(?=T00:00:00\.0+Z))/.exec(toTimestamp(value) ?? '')?.[0];
}

export function toPoint(value: unknown): Point | undefined {
  const parts = typeof value === 'string' ? value.split(',').map((part) => part.trim()) : value;
  const pair = isPlainObject(parts) && Object.keys(parts).length === 2 ? [parts.lat, parts.lng] : parts;
  if (!Array.isArray(pair) || pair.length !== 2) return undefined;
  // Squaring a smaller angle underflows in Postgres, and one such row would fail every `near`.
  const [lat, lng] = pair.map(toFloat).map((angle) => (angle && Math.abs(angle) < 1e-50 ? 0 : angle));
  return lat !== undefined && lng !== undefined && Math.abs(lat) <= 90 && Math.abs(lng) <= 180
    ? { lat, lng }
    : undefined;
}

export function toBoolean(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  const text = typeof value === 'string' || typeof value === 'number' ? String(value).toLowerCase() : '';
  return /^(?:true|false|1|0)$/.test(text) ? text === 'true' || text === '1' : undefined;
}

export function isStorableJson(value: unknown): boolean {
  if (typeof value === 'string') return isStorable(value);
  if (Array.isArray(value)) return value.every(isStorableJson);
  if (!isPlainObject(value)) return typeof value !== 'bigint';
  return Object.entries(value).every(([key, item]) => isStorable(key) && isStorableJson(item));
}

const UNSTORABLE = { message: 'must not contain NUL or an unpaired surrogate', params: { code: 'format' } };

const IMMODEST = {
  message: 'has a number with too many digits, or too many large exponents',
  params: { code: 'type' },
};

function text({ size, values }: FieldType): z.ZodType {
  if (values) return z.enum(values, `must be one of ${values.map((value) => JSON.stringify(value)).join(', ')}`);
  const schema = z.string('must be a string').refine(isStorable, UNSTORABLE);
  if (size === undefined) return schema;
  // Postgres counts characters, JavaScript UTF-16 units.
  return schema.refine((value) => value.length <= size || (value.length <= 2 * size && [...value].length <= size), {
    message: `must be at most ${size} characters long`,
    params: { code: 'length.max' },
  });
}

function scalar(type: FieldType): z.ZodType {
  switch (type.kind) {
    case 'text':
    case 'enum':
    case 'other':
      return text(type);
    case 'uuid':
      return z.guid('must be a UUID').toLowerCase();
    case 'boolean':
      return converted('must be true or false', toBoolean);
    case 'integer':
    case 'bigint':
      return integer(type);
    case 'numeric':
      return numeric(type);
    case 'float':
      return converted(`must be a number that fits a ${type.sql}`, type.sql === 'float4' ? toReal : toFloat);
    case 'timestamp':
      return converted('must be an ISO 8601 timestamp, such as 2026-03-04T05:06:07Z', toTimestamp);
    case 'date':
      return converted('must be a date, as YYYY-MM-DD', toDate);
    case 'time':
      return converted(`must be a time, as HH:MM:SS${type.sql === 'time' ? ' with no offset' : '+HH:MM'}`, (value) => {
        const match = typeof value === 'string' ? TIME.exec(value) : null;
        return match && !(match[1] && type.sql === 'time') ? value : undefined;
      });
    case 'json':
      return z.unknown().refine(isStorableJson, UNSTORABLE);
    case 'bytea':
      return z.base64('must be base64');
    case 'point':
      return converted('must be {lat, lng}, with lat within ±90 and lng within ±180', toPoint);
  }
}

/** Stops at the first wrong item. `z.array` makes an issue for each, and a megabyte of them fills a Worker. */
function array(item: z.ZodType, dimensions: number): z.ZodType {
  return z.unknown().transform((whole, context) => {
    const refuse = (message: string, code: string): void =>
      context.addIssue({ code: 'custom', message, params: { code } });
    const check = (value: unknown, depth: number): unknown => {
      if (context.issues.length > 0) return undefined;
      if (depth === 0) {
        const { data, error } = item.safeParse(value);
        for (const issue of error?.issues ?? []) context.addIssue({ ...issue });
        return data;
      }
      if (!Array.isArray(value)) return refuse(depth > 1 ? 'must be an array of arrays' : 'must be an array', 'type');
      const rows = [...value].map((inner) => check(inner, depth - 1));
      const isRagged = depth > 1 && context.issues.length === 0 && value.some((row) => row.length !== value[0].length);
      return isRagged ? refuse('must have rows of one length', 'custom') : rows;
    };
    return check(whole, dimensions);
  });
}

const validators = new WeakMap<FieldType, z.ZodType>();

/** Built on first use, so that a large schema starts quickly. */
export function validatorOf(type: FieldType): z.ZodType {
  let validator = validators.get(type);
  if (!validator) {
    validator = type.dimensions > 0 ? array(scalar(type).nullable(), type.dimensions) : scalar(type);
    if (type.kind === 'json' || type.kind === 'numeric') validator = validator.refine(hasModestNumbers, IMMODEST);
    validators.set(type, validator);
  }
  return validator;
}
