// An app's own SELECT, with each table in it standing for the rows and fields that the caller may read:
//
//   with "rowgate 0" as (select <fields, or NULL> from notes where <grant>), notes as (table "rowgate 0")  <the select>
//
// Postgres itself then resolves each name, so a table is guarded in raw SQL as it is in a Drizzle join.
import { lenient } from '../../access/grants.ts';
import { quote } from '../../errors.ts';
import { isSortable, quoteName } from '../../model/field-type.ts';
import type { Field, Model, Resource } from '../../model/resource.ts';
import { type Builder, sqlType } from '../builder.ts';
import { aliasRow, fieldReadable, onlyIf, readable } from '../condition.ts';
import { type Grouping, refuseSelect, type Scan, scanSelect } from './scan.ts';
import { dottedAt, isName, syntaxAt, type Token } from './tokens.ts';

/** Postgres's own functions that read what a text names, or that tell of the server. */
const READS_BY_NAME =
  /^(?:pg_(?!(?:typeof|size_pretty|size_bytes|column_size|input_is_valid)$)|ts_stat$|ts_rewrite$|crosstab|connectby$)|_to_xml/;
/** Volatile, and yet they neither read nor write a table. */
const RANDOM = 'random random_normal array_sample array_shuffle clock_timestamp gen_random_uuid uuidv4 uuidv7'.split(
  ' ',
);

const tables = new WeakMap<Model, Map<string, Resource>>();

export function resourceAt(model: Model, parts: readonly string[]): Resource | undefined {
  const bySql = tables.get(model) ?? new Map([...model.resources.values()].map((one) => [one.sql, one]));
  tables.set(model, bySql);
  const inPublic = parts.length === 2 && parts[0] === 'public';
  return bySql.get(quoteName(...parts)) ?? (inPublic ? bySql.get(quoteName(parts[1])) : undefined);
}

/** A function of the app's own could read or write any table, unless it promises to depend on its arguments alone. */
function checkCalls(b: Builder, { calls }: Scan): void {
  const byName = new Map(calls.map((parts) => [parts.join('.'), parts]));
  const checks = [...byName].flatMap(([full, parts]) => {
    const name = parts.at(-1) as string;
    const problem = `the function ${quote(full)} may read or write tables by itself`;
    if (READS_BY_NAME.test(name)) refuseSelect(problem);
    if (RANDOM.includes(full)) return [];
    const isShipped = `pronamespace = 'pg_catalog'::regnamespace or exists(select from pg_depend
      where classid = 'pg_proc'::regclass and objid = p.oid and deptype = 'e')`;
    const isUnsafe = `exists(select from pg_proc p where proname = ${b.param(name)}::name
      and ${parts.length > 1 || 'pg_function_is_visible(p.oid)'} and (provolatile = 'v' or provolatile = 's' and not (${isShipped})))`;
    return [[isUnsafe, () => refuseSelect(problem)] as const];
  });
  if (checks.length > 0) b.add(`select ${b.raise(...checks)}`);
}

function readableRows(b: Builder, resource: Resource, isLeakproof: boolean): string {
  const row = aliasRow(b, 'set', lenient(b.grants));
  const columns = [...resource.fields.values()].map(
    (field) =>
      `${onlyIf(field.hidden ? 'false' : fieldReadable(b, field, row), `${row.alias}.${field.sql}`)} as ${field.sql}`,
  );
  const grant = readable(b, resource, row);
  // The offset keeps the app's conditions, and so its indexes, from any row until the grant has passed it. A grant
  // with EXISTS may become a join, and a view's columns are expressions.
  const canMerge = grant === 'true' || (isLeakproof && !resource.isView && !grant.includes('exists('));
  return `select ${columns.join(', ')} from ${resource.sql} ${row.alias} where ${grant}${canMerge ? '' : ' offset 0'}`;
}

/** Postgres lets a select that groups by a table's key show its other columns, but not if the table is a subquery. */
function dependentColumns(
  { sources, columns }: Grouping,
  resolve: (parts: readonly string[]) => Resource | undefined,
  nameOf: (parts: readonly string[]) => string,
  isMentioned: (field: Field) => boolean,
): [table: string, field: Field][] {
  return sources.flatMap(({ parts, alias }) => {
    const { key = [], fields } = resolve(parts) ?? {};
    const table = alias ?? nameOf(parts);
    const grouped = columns
      .filter((column) => column.length === 1 || nameOf(column.slice(0, -1)) === table)
      .map((column) => quoteName(column.at(-1)));
    if (!fields || key.length === 0 || !key.every(({ sql }) => grouped.includes(sql))) return [];
    return [...fields.values()]
      .filter((field) => isMentioned(field) && !grouped.includes(field.sql))
      .map((field): [string, Field] => [table, field]);
  });
}

/** Gives a WITH clause, and the text of each token for the select that follows it. */
export function guardSelect(b: Builder, model: Model, tokens: readonly Token[]): [lead: string, texts: string[]] {
  const scan = scanSelect(tokens);
  if (!['select', 'with', '('].includes(syntaxAt(tokens, 0))) refuseSelect('it is not a select');
  checkCalls(b, scan);
  const texts = tokens.map(({ text }) => text);
  const used = new Map<Resource, string>();
  const standIn = (resource: Resource): string => {
    if (!used.has(resource)) used.set(resource, `"rowgate ${used.size}"`);
    return used.get(resource) as string;
  };
  const replace = (at: number, parts: readonly string[], text: string): void => {
    texts.fill('', at, at + parts.length * 2 - 1)[at] = ` ${text}`;
  };
  // A stand-in has no schema, so it goes by its table's name, or by both if another table of the select has that name.
  const nameOf = (parts: readonly string[]): string => {
    const isTwin = (other: readonly string[]): boolean =>
      other.at(-1) === parts.at(-1) && resourceAt(model, other) !== resourceAt(model, parts);
    const isQualified = resourceAt(model, parts) !== resourceAt(model, parts.slice(-1));
    return isQualified && scan.sources.some((source) => isTwin(source.parts)) ? parts.join('.') : (parts.at(-1) ?? '');
  };

  // Any name is taken for a table's, wherever it stands. A name that a WITH declares must never fall through to a table.
  const names = new Set(tokens.filter(isName).map(({ value }) => value));
  const shadows = [...names].flatMap((name) => {
    const resource = resourceAt(model, [name]);
    if (resource) return `${quoteName(name)} as not materialized (table ${standIn(resource)})`;
    return scan.declared.has(name) ? `${quoteName(name)} as (select where false)` : [];
  });
  for (const [at, token] of tokens.entries()) {
    const table = syntaxAt(tokens, at - 1) === '.' || !isName(token) ? [] : dottedAt(tokens, at).slice(0, 2);
    const isColumn = table.length === 2 && syntaxAt(tokens, at + 3) === '.';
    if (isColumn && resourceAt(model, table)) replace(at, table, quoteName(nameOf(table)));
  }
  for (const { at, parts, alias } of scan.sources) {
    const resource = resourceAt(model, parts);
    if (!resource && !(parts.length === 1 && scan.declared.has(parts.join())))
      refuseSelect(`${quote(parts.join('.'))} is not one of the schema's resources`);
    if (resource && parts.length > 1)
      replace(at, parts, `${standIn(resource)}${alias === undefined ? ` ${quoteName(nameOf(parts))}` : ''}`);
  }
  const mentioned = new Set([...names].map((name) => quoteName(name)));
  const resolve = (parts: readonly string[]): Resource | undefined =>
    scan.declared.has(parts.join('.')) ? undefined : resourceAt(model, parts);
  const hasStar = tokens.some(
    (_, at) => syntaxAt(tokens, at) === '*' && ['.', 'select'].includes(syntaxAt(tokens, at - 1)),
  );
  for (const grouping of scan.groupings) {
    const mentions = scan.mentions.filter(({ sources }) => sources === grouping.sources);
    for (const [table, { sql, type }] of dependentColumns(
      grouping,
      resolve,
      nameOf,
      (one) => hasStar || mentioned.has(one.sql),
    )) {
      texts[grouping.at] += ` ${quoteName(table)}.${sql}${isSortable(type) ? '' : '::text'},`;
      if (isSortable(type)) continue;
      // A type without `=`, such as json, is grouped by its text, and is made from that text wherever it is used.
      for (const { at, parts } of mentions) {
        if (quoteName(parts.at(-1)) !== sql || (parts.length > 1 && nameOf(parts.slice(0, -1)) !== table)) continue;
        texts[at] = ` (${texts[at]}`;
        texts[at + parts.length * 2 - 2] += `::text::${sqlType(type)})`;
      }
    }
  }

  // The grants come first, where every name is still a real table's.
  const guarded = [...used].map(
    ([resource, name]) => `${name} as not materialized (${readableRows(b, resource, scan.isLeakproof)})`,
  );
  const parts = [...guarded, ...shadows];
  return [parts.length > 0 ? `with ${parts.join(', ')} ` : '', texts];
}
