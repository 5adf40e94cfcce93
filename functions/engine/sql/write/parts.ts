// What inserts, updates and deletes share. Each decides first and writes only if nothing was refused, so that no
// constraint can report on rows that the caller was not granted.

import { refusal } from '../../access/grants.ts';
import { ApiError, quote } from '../../errors.ts';
import { arrayText } from '../../model/postgres-text.ts';
import type { Reference } from '../../model/references.ts';
import type { Field, Resource } from '../../model/resource.ts';
import { ALWAYS, type Condition, leavesOf } from '../../query/tree.ts';
import { type Builder, type Check, FIRST, LAST, literal, signal, sqlType } from '../builder.ts';
import { type AliasedRow, all, column, equatable, granted } from '../condition.ts';
import { type DefaultValue, generatedAs } from '../from-drizzle.ts';
import { rowTag } from '../json.ts';
import { asBase, hasBase } from '../other-types.ts';

// No table can be mistaken for these by accident.
export const OLD_ROWS = '"rowgate old"';
export const NEW_ROWS = '"rowgate new"';
const VERDICT = '"rowgate verdict"';
export const PASSED = `(select refused from ${VERDICT}) is null`;

/** In a route key's SQL, and under `eachRow` in a check's, the number of the row being made, from 1. */
export const ROW_NUMBER = 'r.n';
const JUDGED = '"rowgate judged"';

/** The new rows that an insert's check is about. */
export function rowsToJudge(b: Builder): string {
  return b.eachRow ? `(select ${JUDGED}.*)` : NEW_ROWS;
}

/** Like `raise`, for checks about `rowsToJudge`. */
export function judge(b: Builder, checks: readonly Check[]): string {
  if (!b.eachRow || checks.length === 0) return b.raise(...checks);
  const arms = checks.map(([when, error]) => `when ${when} then ${b.refusal(error)} || ':' || ${ROW_NUMBER}`);
  return `(select max(${signal(arms.join(' '))}) from ${NEW_ROWS} ${JUDGED}, lateral (select ${JUDGED}."rowgate n" as n) r)`;
}

/** A table to write, and the fields that tell its rows apart: its key, or for a link table without one, its two ends. */
export interface KeyedTable {
  readonly resource: Resource;
  readonly key: readonly Field[];
}

/** The rows that a statement wrote. The variable holds their keys, or for a delete their count and perhaps the rows. */
export interface WrittenRows extends KeyedTable {
  readonly action: 'create' | 'update' | 'delete';
  readonly variable: string;
  /** The rows that `createWith` added, which need no grant. */
  readonly children?: readonly WrittenRows[];
}

export function sameKey({ key }: KeyedTable, a: string, b: string): string {
  return all(...key.map((field) => `${column(field, a)} = ${column(field, b)}`));
}

export function keysOf(variable: string): string {
  return `(select current_setting(${variable})::jsonb)`;
}

/** Whether the row has the key in `json`, an array of text. */
export function hasKey({ key }: KeyedTable, alias: string, json: string): string {
  return all(...key.map((field, i) => `${column(field, alias)} = (${json} ->> ${i})::${sqlType(field.type)}`));
}

/** Ends a write's WITH: `write` runs under the alias `w` unless `verdict` aborts, and `result` of its rows goes into a variable. */
export function guardedWrite(
  b: Builder,
  tables: readonly string[],
  verdict: string,
  write: string,
  result: string,
): string {
  const variable = b.variable();
  const parts = [
    ...tables,
    `${VERDICT} as materialized (select ${FIRST}${verdict} as refused)`,
    `"rowgate written" as (${write})`,
  ];
  b.add(
    `with ${parts.join(', ')} select set_config(${variable}, ${result}, true) is null, ${PASSED}${LAST} from "rowgate written" w`,
  );
  return variable;
}

export function returningKey({ key }: KeyedTable, alias: string): string {
  return key.map((field) => column(field, alias)).join(', ');
}

/** A check that the action is granted on every row of `from`, unless it always is. */
export function grantCheck(
  b: Builder,
  resource: Resource,
  action: string,
  from: string,
  row: AliasedRow,
  only = 'true',
): Check[] {
  const grant = b.grants.row(resource, action);
  if (grant === ALWAYS) return [];
  const advice = row.shape === 'each' ? ' It must be granted on every row concerned.' : '';
  const when = `exists(select from ${from} where ${all(only, `(${granted(b, grant, row)}) is not true`)})`;
  return [[when, () => refusal(b.grants, action, resource.name, advice)]];
}

export function stale(): ApiError {
  return new ApiError(
    'PRECONDITION_FAILED',
    'The row has changed since that ETag. Read it again, and send its new ETag in `If-Match`.',
  );
}

export function hasTag(b: Builder, resource: Resource, tags: readonly string[], row: AliasedRow): string {
  return tags.includes('*') ? 'true' : `${rowTag(b, resource, row)} = any(${b.param(arrayText(tags))}::text[])`;
}

export function tagCheck(
  b: Builder,
  resource: Resource,
  tags: readonly string[] | undefined,
  row: AliasedRow,
): Check[] {
  return tags
    ? [[`not exists(select from ${OLD_ROWS} ${row.alias} where ${hasTag(b, resource, tags, row)})`, stale]]
    : [];
}

export function fixed(field: Field): ApiError {
  return new ApiError(
    'INVALID_BODY',
    `${quote(field.name)} says which row this is or whose, and cannot be changed here. Leave it out.`,
  );
}

const NOT_JSONB = literal(String.raw`(?i)\\u0000|\de[+-]?\d{5}|\\ud[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..)\\ud[c-f]`);

/** Whether a stored value is the one sent, as far as the wire can tell them apart. */
export function isSame(field: Field, stored: string, sent: string): string {
  const { type } = field;
  if (type.kind === 'other') return `${stored}::text collate "C" is not distinct from ${sent}::text`;
  const same = `${equatable(stored, type)} is not distinct from ${equatable(sent, type)}`;
  if (type.kind === 'json' && type.dimensions === 0) {
    // On the wire, JSON's null is NULL.
    const [left, right] = [stored, sent].map((json) => `coalesce(${json}::jsonb, 'null')`);
    if (type.sql === 'jsonb') return `${left} = ${right}`;
    // `json` can hold what `jsonb` refuses: NUL, a number with too many digits, and half of a surrogate pair.
    return `(case when ${stored}::text ~ ${NOT_JSONB} then ${stored}::text is not distinct from ${sent}::text else ${left} = ${right} end)`;
  }
  if (type.kind !== 'timestamp') return same;
  const cut =
    type.dimensions === 0
      ? `date_trunc('milliseconds', ${stored}) = ${sent}`
      : `array(select date_trunc('milliseconds', x) from unnest(${stored}) x) = array(select unnest(${sent})) and array_dims(${stored}) = array_dims(${sent})`;
  return `(${same} or (${cut}) is true)`;
}

/** A key only finds its row, so what its type calls equal is the same, as two spellings of a `citext` are. */
export function isSameKey(field: Field, stored: string, sent: string): string {
  return hasBase(field.type) ? `${asBase(stored)} is not distinct from ${asBase(sent)}` : isSame(field, stored, sent);
}

export function defaultSql(b: Builder, field: Field, defaultValue: DefaultValue): string {
  return 'sql' in defaultValue ? defaultValue.sql : b.value(defaultValue.text, field.type);
}

export function fieldsIn(condition: Condition): readonly Field[] {
  return leavesOf(condition).flatMap((leaf) => (leaf.kind === 'related' ? leaf.join.from : leaf.field));
}

/** The fields of a new row that its checks look at: those behind the action's grants, and the keys that it sets. */
export function decisiveFields(b: Builder, resource: Resource, action: string, sent: readonly Field[]): Set<Field> {
  const grants = [b.grants.row(resource, action), ...sent.map((field) => b.grants.field(field, action))];
  if (action === 'create') grants.push(...sent.map((field) => b.grants.sentDefault(field)));
  return new Set([...grants.flatMap(fieldsIn), ...referencesAmong(b, resource, sent).flatMap(({ fields }) => fields)]);
}

export function referencesAmong(b: Builder, resource: Resource, sent: readonly Field[]): Reference[] {
  return b.grants.references(resource).filter(({ fields }) => fields.some((field) => sent.includes(field)));
}

/** The rows as they would be stored. `select` gives every column but the generated ones, which are worked out from it. */
export function newRows(select: string, generated: readonly Field[], resource: Resource): string {
  const computed = generated.map((field) => `, ${generatedAs(field)}::${sqlType(field.type)} as ${field.sql}`);
  // Under the table's own name, in case an expression qualifies its columns.
  const name = /"(?:[^"]|"")*"$/.exec(resource.sql)?.[0];
  return `${NEW_ROWS} as materialized (select *${computed.join('')} from (${select}) ${name})`;
}

export function isComputed(field: Field): boolean {
  return field.column?.generated !== undefined;
}
