// A Drizzle column's type, reduced to what the API needs to know of it.
import type { PgColumn } from 'drizzle-orm/pg-core';

export type Kind =
  | 'text'
  | 'enum'
  | 'uuid'
  | 'boolean'
  | 'integer'
  | 'bigint'
  | 'numeric'
  | 'float'
  | 'timestamp'
  | 'date'
  | 'time'
  | 'json'
  | 'bytea'
  | 'point'
  /** Text on the wire, which only Postgres can check: intervals, addresses, bits, custom types. */
  | 'other';

export interface FieldType {
  readonly kind: Kind;
  /** The element's SQL type without its size, since a cast to `varchar(5)` would cut text short in silence. */
  readonly sql: string;
  readonly dimensions: number;
  /** Characters of text, or digits of a numeric. */
  readonly size?: number | undefined;
  readonly scale?: number | undefined;
  readonly values?: readonly string[] | undefined;
  /** SQL for a value of the type, where `sql` names only what it was made from, as for the average of a domain. */
  readonly sample?: string | undefined;
}

export const TEXT: FieldType = { kind: 'text', sql: 'text', dimensions: 0 };

const BUILT_IN: Readonly<Record<string, readonly [Kind, string]>> = {
  text: ['text', 'text'],
  varchar: ['text', 'varchar'],
  char: ['text', 'bpchar'],
  uuid: ['uuid', 'uuid'],
  boolean: ['boolean', 'bool'],
  smallint: ['integer', 'int2'],
  smallserial: ['integer', 'int2'],
  integer: ['integer', 'int4'],
  serial: ['integer', 'int4'],
  bigint: ['bigint', 'int8'],
  bigserial: ['bigint', 'int8'],
  numeric: ['numeric', 'numeric'],
  real: ['float', 'float4'],
  'double precision': ['float', 'float8'],
  timestamp: ['timestamp', 'timestamp'],
  'timestamp with time zone': ['timestamp', 'timestamptz'],
  date: ['date', 'date'],
  time: ['time', 'time'],
  'time with time zone': ['time', 'timetz'],
  json: ['json', 'json'],
  jsonb: ['json', 'jsonb'],
  bytea: ['bytea', 'bytea'],
  point: ['point', 'point'],
};

// Without a size these would mean one character or one bit.
const UNSIZED: Readonly<Record<string, string>> = { bit: 'varbit', char: 'bpchar', character: 'bpchar' };

export function quoteName(...parts: (string | undefined)[]): string {
  return parts.flatMap((part) => (part === undefined ? [] : `"${part.replaceAll('"', '""')}"`)).join('.');
}

/** drizzle-kit knows the type `"Pos"` as `Pos`. A name all in capitals is more likely SQL's own spelling, as in `CITEXT`. */
function customName(name: string): string {
  const isExact = !/[".(]/.test(name) && (/[^\w ]/.test(name) || (/[A-Z]/.test(name) && /[a-z]/.test(name)));
  return isExact ? quoteName(name) : name;
}

export function typeOfColumn(column: PgColumn): FieldType {
  // Drizzle has no collations, so a custom type is where one is declared. It is the column's, and no part of the type.
  const declared = column.getSQLType().replace(/ collate .*$/i, '');
  const dimensions = column.dimensions + (/(?:\[\d*\])+$/.exec(declared)?.[0].match(/\[/g)?.length ?? 0);
  const values = column.enumValues?.length ? column.enumValues : undefined;
  if ('enum' in column) {
    const { schema, enumName } = column.enum as { schema?: string; enumName: string };
    return { kind: 'enum', sql: quoteName(schema, enumName), dimensions, values };
  }
  const name = declared.replace(/(?:\[\d*\])+$/, '').replace(/ ?\([\w, ]*\)/, '');
  const builtIn = column.columnType !== 'PgCustomColumn' && Object.hasOwn(BUILT_IN, name) ? BUILT_IN[name] : undefined;
  const [size, scale] = /\((\d+)(?:, ?(-?\d+))?\)/.exec(declared)?.slice(1) ?? [name === 'char' ? '1' : undefined];
  if (!builtIn) {
    // drizzle-kit also writes the type `"char"` as `char`, and that one cuts any text to its first character.
    const length = /^(var)?char/.test(name) && size ? { size: Number(size) } : {};
    return { kind: 'other', sql: UNSIZED[name] ?? customName(name), dimensions, ...length };
  }
  const [kind, sql] = builtIn;
  if (size === undefined || (kind !== 'text' && kind !== 'numeric')) return { kind, sql, dimensions, values };
  return { kind, sql, dimensions, values, size: Number(size), scale: Number(scale ?? 0) };
}

/** SQL for Postgres to take the type from. It is not to be evaluated, since a domain may refuse NULL. */
export function sampleOf({ sample, sql }: FieldType): string {
  return sample ?? `case when false then null::${sql} end`;
}

const UNORDERED = ['json', 'jsonpath', 'xml', 'point', 'line', 'lseg', 'box', 'path', 'polygon', 'circle'];

/** Whether Postgres can put values of the type in order. Those that it cannot have no exact `=` either. */
export function isSortable(type: FieldType): boolean {
  return !UNORDERED.includes(type.sql);
}
