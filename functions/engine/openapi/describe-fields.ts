// A field's values, as the API gives them and as it takes them.
import type { FieldType, Kind } from '../model/field-type.ts';
import type { Field } from '../model/resource.ts';
import { arrayOf, fromZod, nullable, objectOf, type Schema, STRING } from './json-schema.ts';

const NUMBER: Schema = { type: 'number' };
const NOT_FINITE = ['NaN', 'Infinity', '-Infinity'];

const BY_KIND: Readonly<Record<Kind, Schema>> = {
  text: STRING,
  enum: STRING,
  other: STRING,
  uuid: { type: 'string', format: 'uuid' },
  boolean: { type: 'boolean' },
  integer: { type: 'integer', format: 'int32' },
  bigint: { type: 'integer', format: 'int64' },
  numeric: NUMBER,
  float: NUMBER,
  timestamp: { type: 'string', format: 'date-time' },
  date: { type: 'string', format: 'date' },
  time: { type: 'string', examples: ['09:30:00'] },
  json: {},
  bytea: { type: 'string', contentEncoding: 'base64' },
  point: objectOf({ lat: NUMBER, lng: NUMBER }, ['lat', 'lng']),
};

/** Values that Postgres can hold and that the usual form cannot spell. */
const ALSO_STORED: Readonly<Partial<Record<Kind, Schema>>> = {
  numeric: { enum: NOT_FINITE },
  float: { enum: NOT_FINITE },
  timestamp: { type: 'string', pattern: '^-?infinity$| BC$|^\\d{5}' },
  date: { type: 'string', pattern: '^-?infinity$| BC$|^\\d{5}' },
};

function inArrays(scalar: Schema, dimensions: number): Schema {
  if (dimensions === 0) return scalar;
  return arrayOf(dimensions === 1 ? nullable(scalar) : inArrays(scalar, dimensions - 1));
}

function scalarOf({ kind, sql, size, values }: FieldType): Schema {
  return {
    ...BY_KIND[sql === 'int8' ? 'bigint' : kind],
    ...(kind === 'text' && size && { maxLength: size }),
    ...(values && { enum: values }),
  };
}

export function valueSchema(type: FieldType): Schema {
  return inArrays(scalarOf(type), type.dimensions);
}

export function readSchema({ type, notNull }: Field): Schema {
  // A list of values on a text column binds only what the API writes.
  const usual = scalarOf(type.kind === 'enum' ? type : { ...type, values: undefined });
  const rare = ALSO_STORED[type.kind];
  const schema = inArrays(rare ? { anyOf: [usual, rare] } : usual, type.dimensions);
  return notNull ? schema : nullable(schema);
}

const SAMPLES: Readonly<Partial<Record<Kind, unknown>>> = {
  ...{ integer: 1, bigint: 1, numeric: 1, float: 1, boolean: false, json: {}, point: { lat: 0, lng: 0 }, bytea: '' },
  ...{ timestamp: '2026-01-01T09:30:00.000Z', date: '2026-01-01', time: '09:30:00' },
  uuid: '00000000-0000-4000-8000-000000000000',
};

/** A row with a value of the right type for each field. An explorer would make up every field, and be refused. */
export function exampleOf(fields: readonly Field[]): object {
  const sample = ({ name, type }: Field): unknown =>
    type.dimensions > 0 ? [] : (type.values?.[0] ?? SAMPLES[type.kind] ?? name.slice(0, type.size));
  return Object.fromEntries(fields.map((field) => [field.name, sample(field)]));
}

const RULES = ['format', 'pattern', 'minLength', 'maxLength', 'minimum', 'maximum', 'enum', 'description'];

export function writeSchema({ type, notNull, validate }: Field): Schema {
  const own = validate && type.dimensions === 0 ? Object.entries(fromZod(validate, 'input', {})) : [];
  const schema = { ...valueSchema(type), ...Object.fromEntries(own.filter(([rule]) => RULES.includes(rule))) };
  return notNull ? schema : nullable(schema);
}
