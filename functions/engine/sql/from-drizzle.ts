// Drizzle's values, expressions and statements in the form that the drivers take.
import { Buffer } from 'node:buffer';
import { is, SQL, type SQLWrapper, sql } from 'drizzle-orm';
import { nodePgCodecs } from 'drizzle-orm/node-postgres/codecs';
import { type PgColumn, PgDialect } from 'drizzle-orm/pg-core';
import type { Statement } from '../db/database.ts';
import { Decimal } from '../model/decimal.ts';
import { arrayText } from '../model/postgres-text.ts';
import type { Field } from '../model/resource.ts';
import { literal, sqlType } from './builder.ts';

const dialect = new PgDialect({ codecs: nodePgCodecs });

export function paramText(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  if (Array.isArray(value)) {
    const items = value.map(paramText);
    return value.some(Array.isArray) ? `{${items.join(',')}}` : arrayText(items);
  }
  return typeof value === 'object' && !(value instanceof Decimal) ? JSON.stringify(value) : String(value);
}

export function toStatement(statement: SQLWrapper): Statement {
  const { sql: text, params } = dialect.sqlToQuery(statement.getSQL());
  return { text, params: params.map(paramText) };
}

/** Columns in it are not qualified, as in DDL. */
function expression(chunk: SQL): string {
  return `(${dialect.sqlToQuery(sql`${chunk}`.inlineParams(), 'indexes').sql})`;
}

/** A value from the schema: text for a parameter, or an expression. */
export type DefaultValue = { readonly text: string | null } | { readonly sql: string };

function defaultValue(field: Field, column: PgColumn, value: unknown): DefaultValue {
  if (is(value, SQL)) return { sql: `${expression(value)}::${sqlType(field.type)}` };
  return { text: value === null ? null : (toStatement(sql`${sql.param(value, column)}`).params[0] ?? null) };
}

/** What `$defaultFn` gives a new row, or `$onUpdate` for lack of any default. The database knows of neither. */
export function runtimeDefault(field: Field): DefaultValue | undefined {
  const { column } = field;
  const make = column?.defaultFn ?? (column?.default === undefined ? column?.onUpdateFn : undefined);
  return column && make && defaultValue(field, column, make());
}

export function onUpdate(field: Field): DefaultValue | undefined {
  return field.column?.onUpdateFn && defaultValue(field, field.column, field.column.onUpdateFn());
}

/** What the database would give a new row. */
export function databaseDefault(field: Field): DefaultValue {
  const { column, resource } = field;
  if (column && field.numbered) {
    const [table, name] = [literal(resource.sql), literal(column.name)];
    const owned = `pg_get_serial_sequence(${table}, ${name})::regclass`;
    // A serial's default can use a sequence that its column does not own, as an inherited one does.
    const used = `select d.refobjid::regclass from pg_attribute a join pg_attrdef f on (adrelid, adnum) = (attrelid, attnum)
      join pg_depend d on (classid, objid) = ('pg_attrdef'::regclass, f.oid) and refobjid <> attrelid
      where attrelid = ${table}::regclass and attname = ${name} limit 1`;
    return { sql: `nextval(${column.generatedIdentity ? owned : `coalesce(${owned}, (${used}))`})::${field.type.sql}` };
  }
  return column?.default === undefined ? { text: null } : defaultValue(field, column, column.default);
}

/** The expression of a generated column. */
export function generatedAs({ column }: Field): string | undefined {
  const as: unknown = column?.generated?.as;
  const source: unknown = typeof as === 'function' ? as() : as;
  return source === undefined ? undefined : is(source, SQL) ? expression(source) : `(${String(source)})`;
}

/** The fields that a generated column is made of, or else the field itself. Its SQL may be plain text, so they are found by name. */
export function sourcesOf(field: Field): Field[] {
  const source = generatedAs(field);
  if (source === undefined) return [field];
  const words = source.match(/'(?:[^']|'')*'|"(?:[^"]|"")*"|[\p{L}\p{N}_$]+/gu) ?? [];
  return [...field.resource.fields.values()].filter(({ sql }) =>
    words.some((word) => word === sql || `"${word.toLowerCase()}"` === sql),
  );
}
