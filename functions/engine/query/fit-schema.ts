// Checking a value with an app's own zod schema.
import type { ZodType } from 'zod';
import type { Limits } from '../limits.ts';
import { Decimal, digitsOf } from '../model/decimal.ts';
import { isPlainObject, toBoolean } from '../model/validators.ts';
import { parseJson } from './parse-json.ts';

interface Definition {
  readonly type: string;
  readonly shape?: Readonly<Record<string, ZodType>>;
  readonly element?: ZodType;
  readonly valueType?: ZodType;
  readonly options?: readonly ZodType[];
  readonly innerType?: ZodType;
  readonly in?: ZodType;
  readonly catchall?: ZodType;
}

export function definitionOf(schema: ZodType): Definition {
  const definition = schema.def as Definition;
  const inner = definition.innerType ?? definition.in;
  return inner ? definitionOf(inner) : definition;
}

/** The names that an object schema declares, or undefined if it is some other schema. */
export function keysOf(schema: ZodType): string[] | undefined {
  const { shape } = definitionOf(schema);
  return shape && Object.keys(shape);
}

/** Whether it is an object schema that keeps the names which it does not declare. */
export function isLoose(schema: ZodType): boolean {
  return (definitionOf(schema).catchall?.def.type ?? 'never') !== 'never';
}

/**
 * Turns `"5"` and `"true"` into what the schema asks for, so that it need not know how a URL spells things.
 * With `limits`, JSON text stands for an object too.
 */
export function fitToSchema(schema: ZodType, input: unknown, limits?: Limits): unknown {
  const { type, shape, element } = definitionOf(schema);
  const isJson = limits && shape && typeof input === 'string' && input.startsWith('{');
  const value = isJson ? parseJson(input, 'A parameter', 'BAD_REQUEST', limits) : input;
  if (type === 'number' && (typeof value === 'string' || value instanceof Decimal)) {
    return digitsOf(value) ? Number(value) : value;
  }
  if (type === 'bigint' && digitsOf(value)?.fraction === '') return BigInt(digitsOf(value)?.text ?? 0);
  if (type === 'string' && value instanceof Decimal) return value.text;
  if (type === 'boolean') return toBoolean(value) ?? value;
  if (element && value !== undefined && value !== null) {
    return (Array.isArray(value) ? value : [value]).map((item) => fitToSchema(element, item, limits));
  }
  if (!shape || !isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => {
      const inner = Object.hasOwn(shape, key) ? shape[key] : undefined;
      return [key, inner ? fitToSchema(inner, item, limits) : item];
    }),
  );
}
