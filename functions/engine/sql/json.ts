// A row as JSON text, built by Postgres. Concatenation has no limit on pairs or name length, and can leave a field out.
import type { FieldType } from '../model/field-type.ts';
import { type Field, type Resource, visibleFields } from '../model/resource.ts';
import { NEVER } from '../query/tree.ts';
import { type Builder, literal } from './builder.ts';
import { type AliasedRow, column, computedValue, fieldReadable } from './condition.ts';

/** Postgres takes at most this many arguments to a function. */
const MAX_ARGUMENTS = 100;
const ISO_FORMAT = literal(String.raw`\"YYYY-MM-DD"T"HH24:MI:SS.MS"Z"\"`);

/** JSON text, or NULL for NULL. */
function scalarJson(value: string, { kind, sql }: FieldType): string {
  switch (kind) {
    case 'integer':
    case 'bigint':
    case 'boolean':
    case 'json':
      return `${value}::text`;
    case 'timestamp': {
      const utc = sql === 'timestamptz' ? `${value} at time zone 'UTC'` : value;
      // `to_char` has nothing for infinity, and drops the era.
      const iso = `to_char(${utc}, ${ISO_FORMAT})`;
      return `case when ${value} >= '0001-01-01Z' and ${value} < 'infinity' then ${iso} else to_json(${value})::text end`;
    }
    case 'bytea':
      return `('"' || translate(encode(${value}, 'base64'), chr(10), '') || '"')`;
    case 'point':
      return `('{"lat":' || to_json(${value}[1])::text || ',"lng":' || to_json(${value}[0])::text || '}')`;
    case 'other':
      // `concat` uses the type's own output, where a cast to text may not: it adds a netmask to an address.
      return `case when num_nulls(${value}) = 0 then to_json(concat(${value}))::text end`;
    default:
      return `to_json(${value})::text`;
  }
}

/**
 * Goes through the items once, and puts brackets around each inner array's first and last. A subscript would walk the array
 * from its start for every item.
 */
function arrayJson(b: Builder, array: string, type: FieldType): string {
  const [sizes, items] = [b.alias(), b.alias()];
  const inner = Array.from({ length: type.dimensions - 1 }, (_, i) => i + 2);
  const size = (level: number): string =>
    inner
      .filter((d) => d >= level)
      .map((d) => `array_length(${array}, ${d})`)
      .join(' * ');
  const brackets = (bracket: string, n: string): string[] =>
    inner.map((d) => `case when ${n} % ${sizes}.s${d} = 0 then '${bracket}' end`);
  const item = [
    ...brackets('[', `(${items}.n - 1)`),
    `coalesce(${scalarJson(`(${items}.v)`, type)}, 'null')`,
    ...brackets(']', `${items}.n`),
  ];
  const from = `(select ${inner.map((d) => `${size(d)} as s${d}`).join(', ')} offset 0) ${sizes},
    (select unnest(${array}) as v, generate_series(1, cardinality(${array})) as n) ${items}`;
  return `(select concat('[', string_agg(concat(${item.join(', ')}), ',' order by ${items}.n), ']') from ${from})`;
}

export function valueJson(b: Builder, field: Field, alias: string): string {
  const { type } = field;
  const value = column(field, alias);
  if (type.dimensions === 0) return scalarJson(value, type);
  if (!['timestamp', 'bytea', 'point', 'other'].includes(type.kind)) return `to_json(${value})::text`;
  // Postgres does not hold an array to its declared dimensions.
  const declared = `coalesce(array_ndims(${value}), ${type.dimensions}) = ${type.dimensions} and ${value} is not null`;
  return `case when ${declared} then ${arrayJson(b, value, type)} else to_json(${value})::text end`;
}

/** An argument for `concat`, which writes integers and `json` as JSON by itself. Each cast saved is saved on every row. */
function memberJson(b: Builder, field: Field, alias: string): string {
  const { kind, dimensions } = field.type;
  if (!field.notNull) return `coalesce(${valueJson(b, field, alias)}, 'null')`;
  if (dimensions === 0 && (kind === 'integer' || kind === 'bigint')) return column(field, alias);
  return dimensions === 0 && (kind === 'text' || kind === 'numeric')
    ? `to_json(${column(field, alias)})`
    : valueJson(b, field, alias);
}

function computedJson(b: Builder, field: Field, row: AliasedRow): string | undefined {
  if (field.derived?.kind !== 'computed') return undefined;
  const own = b.alias();
  // Writing a value as JSON may name it several times.
  return `(select ${memberJson(b, field, own)} from (select ${computedValue(b, field.derived, row)} as ${field.sql} offset 0) ${own})`;
}

function concat(parts: readonly string[]): string {
  if (parts.length <= MAX_ARGUMENTS) return `concat(${parts.join(', ')})`;
  const chunks: string[] = [];
  for (let i = 0; i < parts.length; i += MAX_ARGUMENTS) chunks.push(concat(parts.slice(i, i + MAX_ARGUMENTS)));
  return concat(chunks);
}

/** `extras` are further keys with SQL for their JSON text, which is never NULL. */
export function objectJson(
  b: Builder,
  fields: readonly Field[],
  row: AliasedRow,
  extras: readonly (readonly [string, string])[] = [],
): string {
  const members = [
    ...fields
      .filter((field) => row.grants.field(field, 'read') !== NEVER)
      .map(
        (field) =>
          [
            field.name,
            computedJson(b, field, row) ?? memberJson(b, field, row.alias),
            fieldReadable(b, field, row),
          ] as const,
      ),
    ...extras.map(([name, json]) => [name, json, 'true'] as const),
  ];
  if (members.length === 0) return "'{}'::text";
  const startsFirm = members[0]?.[2] === 'true';
  // The columns of an aggregate are named by the request.
  const text = (key: string): string =>
    fields[0]?.derived?.kind === 'grouped' ? `${b.param(key)}::text` : literal(key);
  const parts = members.flatMap(([name, json, when], i) => {
    const pair = [text(`${i === 0 && startsFirm ? '{' : ','}${JSON.stringify(name)}:`), json];
    return when === 'true' ? pair : [`case when ${when} then ${concat(pair)} end`];
  });
  return startsFirm ? concat([...parts, "'}'"]) : `concat('{', substr(${concat(parts)}, 2), '}')`;
}

/** A hash of all that the caller may read of the row, and of nothing else. */
export function rowTag(b: Builder, resource: Resource, row: AliasedRow): string {
  return `md5(${objectJson(b, visibleFields(resource), row)})`;
}

const FIXED_BYTES: Readonly<Partial<Record<FieldType['kind'], number>>> = {
  enum: 400,
  uuid: 40,
  boolean: 8,
  integer: 24,
  bigint: 24,
  float: 32,
  timestamp: 48,
  date: 24,
  time: 32,
  point: 72,
};

/** The most that a field can add to a row's JSON. An escaped character takes six bytes. */
export function mostBytes({ name, type }: Field): number {
  const value = FIXED_BYTES[type.kind] ?? (type.size ?? Number.POSITIVE_INFINITY) * 6 + Math.abs(type.scale ?? 0) + 8;
  return type.dimensions > 0 ? Number.POSITIVE_INFINITY : name.length * 6 + 4 + value;
}
