// Inserting rows that the caller is granted to create.
import { refusal } from '../../access/grants.ts';
import type { Field } from '../../model/resource.ts';
import { ALWAYS, type Change } from '../../query/tree.ts';
import { type Builder, type Check, sqlType } from '../builder.ts';
import { granted, newRow } from '../condition.ts';
import { type Declared, databaseDefault, runtimeDefault } from '../from-drizzle.ts';
import {
  CANDIDATE,
  candidateRows,
  decisiveFields,
  declaredSql,
  fixed,
  grantCheck,
  guardedWrite,
  isComputed,
  isSame,
  PASSED,
  returningKey,
  type Table,
  type Written,
  writtenKeys,
} from './parts.ts';

/** In a tie's SQL, the number of the row being made, from 1. */
export const ROW_NUMBER = 'r.n';

export interface Insert extends Table {
  readonly rows: readonly Change[];
  /** Fields whose value the route decides, such as the key to a parent. */
  readonly ties?: ReadonlyMap<Field, () => string>;
  /** Nothing is inserted, or checked, unless this holds. */
  readonly only?: string;
  /** Come after the grants. */
  readonly checks?: readonly Check[];
}

/** All rows travel as one JSON parameter, keyed by the field's position, since Postgres takes only 65,535 parameters. */
function encode(fields: readonly Field[], rows: readonly Change[]) {
  const expressions = new Map<Field, Declared>();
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

export function insertRows(b: Builder, insert: Insert): Written {
  const { resource, key, rows, ties = new Map<Field, () => string>(), only = 'true' } = insert;
  const fields = [...resource.fields.values()].filter((field) => !isComputed(field));
  const { encoded, expressions } = encode(fields, rows);
  const sent = new Set([...rows.flatMap((row) => [...row.sent]), ...ties.keys()]);
  const decisive = decisiveFields(b, resource, 'create', sent);
  const computed = [...decisive].filter(isComputed);
  const row = newRow(b, rows.length > 1 ? 'set' : 'probe');
  const from = `${CANDIDATE} ${row.alias}`;
  const json = `${row.alias}."rowgate row"`;
  const checks = grantCheck(b, resource, 'create', from, row);
  const columns = new Map<Field, string>();

  for (const [i, field] of fields.entries()) {
    const given = (source: string): string => `(${source} ->> '${i}')::${sqlType(field.type)}`;
    const count = encoded.filter((values) => i in values).length;
    const tie = ties.get(field);
    const grant = b.grants.field(field, 'create');
    if (sent.has(field) && grant !== ALWAYS) {
      const when = `${tie ? 'true' : `${json} -> 's${i}' is not null`} and (${granted(b, grant, row)}) is not true`;
      checks.push([
        `exists(select from ${from} where ${when})`,
        () => refusal(b.grants, 'create', `${resource.name}.${field.name}`),
      ]);
    }
    if (tie) {
      const differs = `${json} -> 's${i}' is not null and not (${isSame(field, `${row.alias}.${field.sql}`, given(json))})`;
      if (count > 0) checks.push([`exists(select from ${from} where ${differs})`, () => fixed(field)]);
      columns.set(field, tie());
    } else if (count > 0 && count === rows.length) {
      columns.set(field, given('r.v'));
    } else if (count > 0 || expressions.has(field) || decisive.has(field) || computed.length > 0) {
      // A grant must see the default too, so it is worked out here and not left to the insert.
      const otherwise = declaredSql(b, field, expressions.get(field) ?? databaseDefault(field));
      columns.set(
        field,
        count > 0 ? `case when r.v -> '${i}' is null then ${otherwise} else ${given('r.v')} end` : otherwise,
      );
    }
  }

  const source = `jsonb_array_elements(${b.param(JSON.stringify(encoded))}::jsonb) with ordinality r(v, n)`;
  const selected = [
    `${ROW_NUMBER} as "rowgate n"`,
    'r.v as "rowgate row"',
    ...[...columns].map(([field, sql]) => `${sql} as ${field.sql}`),
  ];
  const candidates = candidateRows(`select ${selected.join(', ')} from ${source} where ${only}`, computed, resource);
  const names = [...columns.keys()].map((field) => field.sql).join(', ');
  const into = `insert into ${resource.sql} as w ${names && `(${names}) overriding system value`}`;
  const write = `${into} select ${names} from ${CANDIDATE} where ${PASSED} order by "rowgate n" returning ${returningKey(insert, 'w')}`;
  const stash = guardedWrite(b, [candidates], [...checks, ...(insert.checks ?? [])], write, writtenKeys(insert));
  return { resource, key, action: 'create', stash };
}
