// A page of JSON rows -> lines of CSV.

import { stringify } from 'csv-stringify/sync';
import type { FieldType } from '../model/field-type.ts';
import { endOfString } from '../query/parse-json.ts';

/** An included relation has no type, and neither has an expression in a view. */
export interface CsvColumn {
  readonly name: string;
  readonly type?: FieldType;
}

/** Text that has apostrophes before such a start gets one more, so that taking one off always gives the text back. */
const FORMULA = /^'*(?:\s*[=+\-@＝＋－＠]|[\t\r])/;
const NUMBER = /^-\d+(?:\.\d+)?(?:e[+-]\d+)?$/;

const asText = (text: string): string => (FORMULA.test(text) ? `'${text}` : text);

function cellOf({ type }: CsvColumn, json = 'null'): string | null {
  if (json === 'null') return null;
  if (json[0] !== '"' || type?.kind === 'json') return json;
  const value = JSON.parse(json) as string;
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

/** Each row's members as JSON text. Parsing them would round numbers, reorder keys, and overflow the stack on deep JSON. */
function splitRows(json: string): Map<string, string>[] {
  const rows: Map<string, string>[] = [];
  let [depth, from, text, name] = [0, 0, '', ''];
  for (let i = 0; i < json.length; i++) {
    const char = json[i] as string;
    const endsPart = depth === 2 && (char === ':' || char === ',' || char === '}');
    if (endsPart || char <= ' ') [text, from] = [text + json.slice(from, i), i + 1];
    if (endsPart) {
      if (char === ':') name = JSON.parse(text) as string;
      else if (text !== '') rows.at(-1)?.set(name, text);
      text = '';
    }
    if (char === '"') i = endOfString(json, i) - 1;
    else if (char === '}' || char === ']') depth--;
    else if ((char === '{' || char === '[') && ++depth === 2) {
      rows.push(new Map());
      [text, from] = ['', i + 1];
    }
  }
  return rows;
}

export function csvRows(columns: readonly CsvColumn[], json: string): string {
  return lines(splitRows(json).map((row) => columns.map((column) => cellOf(column, row.get(column.name)))));
}
