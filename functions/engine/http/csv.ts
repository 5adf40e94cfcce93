// A page of JSON rows -> lines of CSV.

import { stringify } from 'csv-stringify/sync';
import { Decimal } from '../model/decimal.ts';
import type { FieldType } from '../model/field-type.ts';

/** A field, or without a type an included relation. */
export interface CsvColumn {
  readonly name: string;
  readonly type?: FieldType;
}

/** Text that has apostrophes before such a start gets one more, so that taking one off always gives the text back. */
const FORMULA = /^'*(?:\s*[=+\-@＝＋－＠]|[\t\r])/;
const NUMBER = /^-\d+(?:\.\d+)?$/;

const asText = (text: string): string => (FORMULA.test(text) ? `'${text}` : text);

function cellOf({ type }: CsvColumn, value: unknown): string | null {
  if (value === null || value === undefined) return null;
  if (typeof value !== 'string' || type?.kind === 'json')
    return value instanceof Decimal ? value.text : JSON.stringify(value);
  // A domain over a number is served as text.
  return type?.kind === 'other' && NUMBER.test(value) ? value : asText(value);
}

function lines(records: (string | null)[][]): string {
  // Only its quotes tell empty text from NULL. Some spreadsheets also split at a semicolon or a tab.
  return stringify(records, { record_delimiter: 'windows', quoted_match: /^$|[\r\n;\t]/ });
}

export function csvHeader(columns: readonly CsvColumn[]): string {
  return lines([columns.map(({ name }) => asText(name))]);
}

function keepSpelling(_key: string, value: unknown, context?: { source?: string }): unknown {
  return typeof value === 'number' ? new Decimal(context?.source ?? String(value)) : value;
}

export function csvRows(columns: readonly CsvColumn[], json: string): string {
  const rows = JSON.parse(json, keepSpelling) as Record<string, unknown>[];
  return lines(
    rows.map((row) =>
      columns.map((column) => cellOf(column, Object.hasOwn(row, column.name) ? row[column.name] : null)),
    ),
  );
}
