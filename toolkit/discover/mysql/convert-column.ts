// The Postgres type and default that hold every value of a MySQL column.

import type { Column } from '../catalog.ts';
import { quoteLiteral } from '../sql-text.ts';

export const ZERO_DATE = /^(0000-\d\d-\d\d|\d{4}-00-\d\d|\d{4}-\d\d-00)/;

const INTEGERS: Record<string, [signed: string, unsigned: string]> = {
  tinyint: ['smallint', 'smallint'],
  smallint: ['smallint', 'integer'],
  mediumint: ['integer', 'integer'],
  int: ['integer', 'bigint'],
  bigint: ['bigint', 'numeric(20,0)'],
};

const PLAIN: Record<string, string> = {
  float: 'real',
  double: 'double precision',
  year: 'smallint',
  date: 'date',
  json: 'jsonb',
  point: 'point',
  uuid: 'uuid',
  inet4: 'inet',
  inet6: 'inet',
};

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', 0: '\0', Z: '\x1a' };
const STRING = /'((?:[^'\\]|''|\\.)*)'/gs;

function unquote(body: string): string {
  return body.replace(/''|\\(.)/gs, (_, escaped?: string) => (escaped ? (ESCAPES[escaped] ?? escaped) : "'"));
}

export function mysqlTypeOf(column: Column): string {
  return column.standard?.dataType ?? column.type;
}

/** The values of an ENUM or a SET. */
export function labelsOf(column: Column): string[] {
  return [...column.type.matchAll(STRING)].map((match) => unquote(match[1] ?? ''));
}

/** Undefined for a type with no counterpart. ENUM and SET give the type of their labels. */
export function postgresType(column: Column): string | undefined {
  const name = mysqlTypeOf(column);
  const size = /^\w+\((\d+)/.exec(column.type)?.[1];
  const precision = size && size !== '6' ? `(${size})` : '';
  if ((name === 'tinyint' && size === '1' && !column.identity) || (name === 'bit' && size === '1')) return 'boolean';
  if (name in INTEGERS) return INTEGERS[name]?.[column.type.includes('unsigned') ? 1 : 0];
  if (name === 'decimal') return `numeric(${column.standard?.precision},${column.standard?.scale})`;
  // MySQL strips a CHAR's padding and Postgres keeps it, so only varchar gives the same values back.
  if (name === 'char' || name === 'varchar') return size === '0' ? 'text' : `character varying(${size})`;
  if (name.endsWith('text') || name === 'enum' || name === 'set') return 'text';
  if (name.endsWith('blob') || name.endsWith('binary')) return 'bytea';
  if (name === 'bit') return `bit(${size})`;
  if (name === 'time') return `time${precision} without time zone`;
  if (name === 'datetime') return `timestamp${precision} without time zone`;
  if (name === 'timestamp') return `timestamp${precision} with time zone`;
  return PLAIN[name];
}

/** A SET's value, `a,b`, as a Postgres array. */
export function setToArray(value: string): string {
  const items = value === '' ? [] : value.split(',');
  return `{${items.map((item) => `"${item.replace(/["\\]/g, '\\$&')}"`).join(',')}}`;
}

/** Undefined for a default that Postgres cannot express. */
export function postgresDefault(source: Column, target: Column): string | undefined {
  const sql = source.default ?? '';
  if (/^(current_timestamp|now)(\(\d?\))?$/i.test(sql)) return 'now()';
  if (/^curdate\(\)$/i.test(sql)) return 'CURRENT_DATE';
  if (/^uuid\(\)$/i.test(sql) && target.type !== 'bytea') return 'gen_random_uuid()';

  const [quoted] = sql.matchAll(STRING);
  const bits = /^b'([01]+)'$/.exec(sql)?.[1];
  const value = quoted?.[0] === sql ? unquote(quoted[1] ?? '') : (bits ?? /^-?[\d.]+(e[-+]?\d+)?$/.exec(sql)?.[0]);
  if (value === undefined || value.includes('\0')) return undefined;

  if (target.type === 'boolean') return { 0: 'false', 1: 'true' }[value];
  if (target.type === 'bytea') return value === '' ? `'\\x'` : undefined;
  if (/^(date|timestamp)/.test(target.type) && ZERO_DATE.test(value)) return undefined;
  if (target.type.startsWith('bit')) return `'${value.padStart(source.standard?.precision ?? 0, '0')}'`;
  if (/^(smallint|integer|bigint|numeric|real|double)/.test(target.type) && !target.enum) return value;
  return quoteLiteral(target.dimensions ? setToArray(value) : value);
}
