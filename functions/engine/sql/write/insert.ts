// Inserting rows that the caller is granted to create.

import { fieldRefusal } from '../../access/grants.ts';
import type { Field } from '../../model/resource.ts';
import { ALWAYS, NEVER, type RowData } from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import type { AliasedRow } from '../condition.ts';
import { aliasRow, all, column, granted } from '../condition.ts';
import { type DefaultValue, databaseDefault, runtimeDefault } from '../from-drizzle.ts';
import { castText, hasBase, isMisfit, misfit } from '../other-types.ts';
import {
  decisiveFields,
  defaultSql,
  fixed,
  grantCheck,
  guardedWrite,
  isComputed,
  isSame,
  isSameKey,
  judge,
  type KeyedTable,
  NEW_ROWS,
  newRows,
  PASSED,
  ROW_NUMBER,
  referencesAmong,
  returningKey,
  rowsToJudge,
  type WrittenRows,
} from './parts.ts';
import { fieldsToName, referenceCheck } from './references.ts';
import { insertedKeys, requireStored } from './skipped.ts';

export interface Insert extends KeyedTable {
  readonly rows: readonly RowData[];
  /** Fields whose value the route decides, such as the key to a parent. */
  readonly routeKeys?: ReadonlyMap<Field, () => string>;
  /** Route keys to a row that this query has just made, which the caller may be unable to read until it is linked. */
  readonly made?: readonly Field[];
  /** Nothing is inserted, or checked, unless this holds. */
  readonly only?: string;
  /** Come after the grants. */
  readonly checks?: readonly Check[];
  /** Come before the grants. */
  readonly first?: readonly Check[];
  /** From `raise`: what is still to be decided about the statement before this one. */
  readonly earlier?: string | undefined;
}

/** All rows travel as one JSON parameter, keyed by the field's position, since Postgres takes only 65,535 parameters. */
function encode(fields: readonly Field[], rows: readonly RowData[]) {
  const expressions = new Map<Field, DefaultValue>();
  const encoded = rows.map(({ values, defaults, sent }) => {
    const row: Record<string, string | null | true> = {};
    for (const [i, field] of fields.entries()) {
      const given = values.has(field) ? values : defaults;
      const value = given.has(field) ? { text: given.get(field) ?? null } : runtimeDefault(field);
      if (value && 'text' in value) row[i] = value.text;
      else if (value) expressions.set(field, value);
      if (sent.has(field)) row[`s${i}`] = true;
    }
    return row;
  });
  return { encoded, expressions };
}

/** That the caller may give the field its value in the new row. */
function mayCreate(b: Builder, field: Field, { defaults }: RowData, row: AliasedRow): string {
  const [grant, forDefault] = [b.grants.field(field, 'create'), b.grants.sentDefault(field)];
  // The next number of a sequence is nobody's to send.
  if (forDefault === NEVER || field.numbered) return granted(b, grant, row);
  const value = defaults.has(field)
    ? { text: defaults.get(field) ?? null }
    : (runtimeDefault(field) ?? databaseDefault(field));
  const isDefault = isSame(field, column(field, row.alias), defaultSql(b, field, value));
  return `${granted(b, grant, row)} or ${all(granted(b, forDefault, row), isDefault)}`;
}

export function insertRows(b: Builder, insert: Insert): WrittenRows {
  const { resource, key, rows, routeKeys = new Map<Field, () => string>(), made = [], only = 'true' } = insert;
  const fields = [...resource.fields.values()].filter((field) => !isComputed(field));
  const { encoded, expressions } = encode(fields, rows);
  const sent = fields.filter((field) => routeKeys.has(field) || rows.some((data) => data.sent.has(field)));
  const references = referencesAmong(b, resource, sent).filter(
    (reference) => reference.fields.length !== made.length || reference.fields.some((field) => !made.includes(field)),
  );
  const decisive = new Set([
    ...decisiveFields(b, resource, 'create', sent),
    ...fieldsToName(b, resource, references),
    ...(b.checksSkipped ? key : []),
  ]);
  const computed = [...decisive].filter(isComputed);
  const row = aliasRow(b, rows.length > 1 ? 'each' : 'probe');
  const from = `${rowsToJudge(b)} ${row.alias}`;
  const json = `${row.alias}."rowgate row"`;
  const inBody = (field: Field): string => `${json} -> 's${fields.indexOf(field)}' is not null`;
  const isSent = (field: Field): string => (routeKeys.has(field) ? 'true' : inBody(field));
  const checks = grantCheck(b, resource, 'create', from, row);
  const columns = new Map<Field, string>();

  for (const [i, field] of fields.entries()) {
    const given = (source: string): string => castText(`(${source} ->> '${i}')`, field.type);
    const count = encoded.filter((values) => i in values).length;
    const routeKey = routeKeys.get(field);
    if (rows[0] && sent.includes(field) && b.grants.field(field, 'create') !== ALWAYS) {
      const when = all(isSent(field), `(${mayCreate(b, field, rows[0], row)}) is not true`);
      const check: Check = [`exists(select from ${from} where ${when})`, () => fieldRefusal(b.grants, 'create', field)];
      // A read-only field is a matter of validation, which comes before the decision on a new row.
      if (field.readOnly) checks.unshift(check);
      else checks.push(check);
    }
    if (routeKey) {
      const differs = `${inBody(field)} and not (${isSameKey(field, `${row.alias}.${field.sql}`, given(json))})`;
      if (count > 0) checks.push([`exists(select from ${from} where ${differs})`, () => fixed(field)]);
      columns.set(field, routeKey());
    } else if (count > 0 && count === rows.length) {
      columns.set(field, given('r.v'));
    } else if (count > 0 || expressions.has(field) || decisive.has(field) || computed.length > 0) {
      // A grant must see the default too, so it is worked out here and not left to the insert.
      const otherwise = defaultSql(b, field, expressions.get(field) ?? databaseDefault(field));
      columns.set(
        field,
        count > 0 ? `case when r.v -> '${i}' is null then ${otherwise} else ${given('r.v')} end` : otherwise,
      );
    }
  }
  const misfits = sent
    .filter((field) => hasBase(field.type) && !routeKeys.has(field))
    .map(
      (field): Check => [
        `exists(select from ${from} where ${isMisfit(column(field, row.alias), `(${json} ->> '${fields.indexOf(field)}')`)})`,
        () => misfit(field),
      ],
    );
  checks.push(
    ...misfits,
    ...(insert.checks ?? []),
    ...references.map((reference) => referenceCheck(b, reference, 'create', from, row, isSent)),
  );

  const source = `jsonb_array_elements(${b.param(JSON.stringify(encoded))}::jsonb) with ordinality r(v, n)`;
  const selected = [
    `${ROW_NUMBER} as "rowgate n"`,
    'r.v as "rowgate row"',
    ...[...columns].map(([field, sql]) => `${sql} as ${field.sql}`),
  ];
  const table = newRows(`select ${selected.join(', ')} from ${source} where ${only}`, computed, resource);
  const names = [...columns.keys()].map((field) => field.sql).join(', ');
  const into = `insert into ${resource.sql} as w ${names && `(${names}) overriding system value`}`;
  const write = `${into} select ${names} from ${NEW_ROWS} where ${PASSED} order by "rowgate n" returning ${returningKey(insert, 'w')}`;
  const keys = insertedKeys(b, insert);
  const verdict = judge(b, [...(insert.first ?? []), ...checks]);
  const variable = guardedWrite(
    b,
    [table],
    insert.earlier ? `coalesce(${insert.earlier}, ${verdict})` : verdict,
    write,
    keys,
  );
  const created: WrittenRows = { resource, key, action: 'create', variable };
  if (b.checksSkipped) requireStored(b, created);
  return created;
}
