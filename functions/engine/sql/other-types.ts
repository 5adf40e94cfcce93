// Types that only Postgres knows: domains, composites and those of extensions. The schema does not say which of these a
// name is, so the SQL here is right for all of them.

import { type ApiError, validationError } from '../errors.ts';
import { type FieldType, sampleOf } from '../model/field-type.ts';
import type { Field } from '../model/resource.ts';
import type { Builder } from './builder.ts';
import { sqlType } from './builder.ts';

/** A domain's value as one of its base type, and any other as it is. The planner sees through it, so indexes apply. */
export function asBase(sql: string): string {
  return `(case when true then ${sql} else null end)`;
}

/** A parameter of the base type. As the domain's own, a value to compare with would be rounded, or refused by its check. */
export function baseParam(b: Builder, text: string, type: FieldType, isList = false): string {
  // A list of arrays has no base type of its own.
  if (isList && text.startsWith('{"{')) return b.value(text, { ...type, dimensions: 1 });
  const typed = sampleOf(type);
  return `(case when false then ${isList ? `array[${typed}]` : typed} else ${b.param(text)} end)`;
}

export function hasBase({ kind, dimensions }: FieldType): boolean {
  return kind === 'other' && dimensions === 0;
}

/** Postgres finds no `min` or `max` for a domain over an enum. */
export function aggregated(sql: string, type: FieldType): string {
  return hasBase(type) ? asBase(sql) : sql;
}

/** Text as a value of the type. A cast would cut it to fit a domain over `varchar(3)`, and an array's input refuses it. */
export function castText(sql: string, type: FieldType): string {
  return hasBase(type) ? `((array[${sql}]::text)::${type.sql}[])[1]` : `${sql}::${sqlType(type)}`;
}

/** `is null` also holds for a composite whose parts are all NULL, and `is not null` only if none is. */
export function nullTest(sql: string, type: FieldType, negated = false): string {
  if (hasBase(type)) return `${sql} is ${negated ? '' : 'not '}distinct from null`;
  return `${sql} is ${negated ? 'not ' : ''}null`;
}

export function isCitext(sql: string): string {
  return `pg_typeof(${asBase(sql)})::text ~ '(^|[.])"?citext"?$'`;
}

/** Whether Postgres cut or rounded the text in `sent` to make `value`, or made of it what the base type's field refuses. */
export function isMisfit(value: string, sent: string): string {
  const shown = `concat(${value})`;
  const digits = (text: string): string => `trim('0' from regexp_replace(${text}, '[^0-9]', '', 'g'))`;
  const isSpecial = `${shown} ~ 'NaN|Infinity'`;
  // Not by its name, which `quote_all_identifiers` changes.
  const is = (...types: string[]): string =>
    `pg_typeof(${asBase(value)}) in (${types.map((type) => `'${type}'::regtype`).join(', ')})`;
  return `(case when ${sent} is null then false
    when ${is('numeric')} then ${isSpecial} or ${shown}::numeric <> ${sent}::numeric
    when ${is('float4', 'float8')} then ${isSpecial}
    when ${is('money')} then ${digits(shown)} <> ${digits(sent)}
    when ${is('"char"', 'name', 'varchar')} then ${shown} <> ${sent} collate "C" end)`;
}

export function misfit({ resource, name }: Field): ApiError {
  return validationError(resource.name, [
    { field: name, code: 'type', message: 'does not fit its column without being cut or rounded' },
  ]);
}
