// How one column's values travel: what MySQL is asked for, and the text that Postgres's COPY is given.
import type { Column } from '../../discover/catalog.ts';
import { mysqlTypeOf, postgresType, setToArray, ZERO_DATE } from '../../discover/mysql/convert-column.ts';

export interface Transfer {
  /** A MySQL expression. */
  select: string;
  /** Throws, with what is wrong, for a value that Postgres has no counterpart of. */
  convert(value: string): string;
}

const COPY_ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };

export function quoteMysqlName(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

const same = (value: string) => value;

function text(value: string): string {
  if (value.includes('\0')) throw new Error("holds a NUL character, which Postgres's text cannot");
  return value.replace(/[\\\n\r\t]/g, (character) => COPY_ESCAPES[character] ?? character);
}

function boolean(value: string): string {
  if (value === '0' || value === '1') return value;
  throw new Error(`holds ${value}, but a TINYINT(1) becomes a boolean. Store 0 or 1, or make the column a TINYINT(4)`);
}

function date(value: string): string {
  if (!ZERO_DATE.test(value)) return value;
  throw new Error(`holds the zero date ${value}, which Postgres does not have. Set it to a real date or NULL in MySQL`);
}

export function transferOf(source: Column, target: Column): Transfer {
  const name = quoteMysqlName(source.name);
  const bits = source.standard?.precision;
  if (target.type === 'boolean') return { select: `${name} + 0`, convert: boolean };
  // MySQL prints a FLOAT with six digits, and a DOUBLE with all of them.
  if (target.type === 'real') return { select: `${name} + 0e0`, convert: same };
  if (target.type === 'bytea') return { select: name, convert: (hex) => `\\\\x${hex}` };
  if (target.type === 'point') return { select: `concat('(', st_x(${name}), ',', st_y(${name}), ')')`, convert: same };
  if (target.type.startsWith('bit')) return { select: `lpad(bin(${name} + 0), ${bits}, '0')`, convert: same };
  if (/^(date|timestamp)/.test(target.type)) return { select: name, convert: date };
  if (target.dimensions) return { select: name, convert: (value) => text(setToArray(value)) };
  const isShape = !postgresType(source) && /geom|point|line|polygon/.test(mysqlTypeOf(source));
  return { select: isShape ? `st_astext(${name})` : name, convert: text };
}
