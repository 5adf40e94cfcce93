// An app's zod schema on a large value. Zod makes an issue for every wrong item, and a megabyte of them fills a Worker.
import type { ZodType, z } from 'zod';
import { isPlainObject } from '../model/validators.ts';
import { definitionOf } from './fit-schema.ts';

/** A value with more parts than this is told only of the first wrong item of each list. */
const MAX_PARTS = 1000;

function sizeOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 1;
  return (Array.isArray(value) ? value : Object.values(value)).reduce((sum: number, item) => sum + sizeOf(item), 1);
}

/** The items up to the first wrong one, or undefined if all are right. */
function upToWrong(schema: ZodType, items: readonly unknown[]): unknown[] | undefined {
  for (const [i, item] of items.entries()) {
    const short = shorten(schema, item);
    if (!Object.is(short, item) || !schema.validate(item)) return [...items.slice(0, i), short];
  }
  return undefined;
}

/** The value with each list ending at its first wrong item, or the very same value if none has one. */
function shorten(schema: ZodType, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const { shape, element, valueType, options } = definitionOf(schema);
  if (options)
    return schema.validate(value) ? value : options.reduce((short, option) => shorten(option, short), value as unknown);
  if (element && Array.isArray(value)) return upToWrong(element, value) ?? value;
  if (!isPlainObject(value)) return value;
  if (valueType) {
    const keys = Object.keys(value);
    const items = upToWrong(valueType, Object.values(value));
    return items ? Object.fromEntries(items.map((item, i) => [keys[i], item])) : value;
  }
  const parts = Object.entries(shape ?? {}).map(([key, inner]) => [key, shorten(inner, value[key])] as const);
  const changed = parts.filter(([key, short]) => !Object.is(short, value[key]));
  return changed.length > 0 ? { ...value, ...Object.fromEntries(changed) } : value;
}

export function partAt(value: unknown, path: readonly PropertyKey[]): unknown {
  return path.reduce((part, key) => (part as Record<PropertyKey, unknown> | undefined)?.[key], value);
}

export function parseWith<T>(schema: ZodType<T>, value: unknown): { data?: T; issues: readonly z.core.$ZodIssue[] } {
  const short = sizeOf(value) > MAX_PARTS ? shorten(schema, value) : value;
  const found = Object.is(short, value) ? [] : (schema.safeParse(short).error?.issues ?? []);
  // A list that is too short now may not have been as it was sent.
  const issues = found.filter(({ code, path }) => code !== 'too_small' || partAt(value, path) === partAt(short, path));
  if (issues.length > 0) return { issues };
  const result = schema.safeParse(value);
  return result.success ? { data: result.data, issues: [] } : { issues: result.error.issues };
}
