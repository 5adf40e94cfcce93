// Updating rows on which the caller is granted to, both as they are and as they would be.

import { fieldRefusal, isLocked, refusal, UNGUARDED } from '../../access/grants.ts';
import { type ApiError, validationError } from '../../errors.ts';
import type { Field } from '../../model/resource.ts';
import { readOnly } from '../../query/parse-body.ts';
import type { Values } from '../../query/tree.ts';
import { ALWAYS, and, type Condition, type RowData } from '../../query/tree.ts';
import { type Builder, type Check, literal } from '../builder.ts';
import { type AliasedRow, aliasRow, all, column, fieldReadable, granted, onlyIf } from '../condition.ts';
import { databaseDefault, onUpdate, runtimeDefault } from '../from-drizzle.ts';
import { valueJson } from '../json.ts';
import { hasBase, isMisfit, misfit } from '../other-types.ts';
import { addendCheck, incrementChecks, incremented } from './increment.ts';
import { oldRows } from './lock.ts';
import {
  decisiveFields,
  defaultSql,
  fixed,
  grantCheck,
  guardedWrite,
  isComputed,
  isSame,
  isSameKey,
  type KeyedTable,
  NEW_ROWS,
  newRows,
  OLD_ROWS,
  PASSED,
  referencesAmong,
  returningKey,
  sameKey,
  tagCheck,
  type WrittenRows,
} from './parts.ts';
import { referenceCheck } from './references.ts';
import { twinCheck, updatedKeys } from './skipped.ts';

const JSON_SPACING = literal(String.raw`("(?:[^"\\]|\\.)*")|\s`);

export interface Update extends KeyedTable {
  readonly where: Condition;
  readonly shape: AliasedRow['shape'];
  readonly data: RowData;
  readonly replace?: boolean | undefined;
  /** It answers with a count, which leaves out the rows that a trigger skips. */
  readonly isBulk?: boolean;
  readonly ifMatch?: readonly string[] | undefined;
  /** Fields beside the key that may be sent but not changed. */
  readonly routeKeys?: readonly Field[];
  /** Leaves alone, and asks no grant for, a row that already has these values. */
  readonly onlyIfDifferent?: boolean;
  /** About how many rows matched. They come before the grants. */
  readonly checks?: readonly Check[];
}

/** Whether the stored row already has the value, and the caller could have read it there. */
function unchanged(b: Builder, field: Field, values: Values, row: AliasedRow, isKey = false): string {
  // A column's collation can ignore letter case. That is right for a key, which only finds the row.
  const exactly = field.type.kind === 'text' && !isKey ? ' collate "C"' : '';
  const same = (isKey ? isSameKey : isSame)(
    field,
    column(field, row.alias),
    b.value(values.get(field) ?? null, field.type) + exactly,
  );
  return `(${onlyIf(fieldReadable(b, field, row), same)}) is true`;
}

/** Whether the caller changes the field. If they sent it back as it was and a hook changed it, they do not. */
function changedByCaller(b: Builder, field: Field, { values, sent, increments }: RowData, row: AliasedRow): string {
  if (increments?.has(field)) return 'true';
  if (!sent.has(field)) return 'false';
  const versions = sent.get(field) === values.get(field) ? [values] : [values, sent];
  return all(...versions.map((version) => `not ${unchanged(b, field, version, row)}`));
}

/** SQL for a field's new value, or undefined if it keeps the old one. */
function newValue(b: Builder, field: Field, { data, replace }: Update, row: AliasedRow): string | undefined {
  const stored = column(field, row.alias);
  const increment = data.increments?.get(field);
  if (increment) return incremented(b, field, increment, row);
  const touched = onUpdate(field);
  if (data.values.has(field)) {
    const sent = b.value(data.values.get(field) ?? null, field.type);
    if (touched)
      return `case when ${unchanged(b, field, data.values, row)} then ${defaultSql(b, field, touched)} else ${sent} end`;
    // Sending back what was read must not cost the digits that the wire does not carry.
    const isLossy = ['timestamp', 'numeric', 'json'].includes(field.type.kind);
    return isLossy ? `case when ${unchanged(b, field, data.values, row)} then ${stored} else ${sent} end` : sent;
  }
  if (touched) return defaultSql(b, field, touched);
  if (!replace || field.hidden || field.numbered || data.unstorable?.has(field)) return undefined;
  const defaultValue = data.defaults.has(field) ? { text: data.defaults.get(field) ?? null } : undefined;
  const reset = defaultSql(b, field, defaultValue ?? runtimeDefault(field) ?? databaseDefault(field));
  // Leaving out a field that one may not read or write is not a wish to clear it.
  const grant = and(b.grants.field(field, 'read'), b.grants.field(field, 'update'));
  return grant === ALWAYS ? reset : `case when ${granted(b, grant, row)} then ${reset} else ${stored} end`;
}

function fixedError(b: Builder, field: Field, { resource, key }: Update): ApiError {
  if (isLocked(field, 'update')) return fieldRefusal(b.grants, 'update', field);
  return field.generated && !key.includes(field)
    ? validationError(resource.name, [readOnly(field.name)])
    : fixed(field);
}

/** Whether the update would change one of the `asked` fields, which leave out those that only `$onUpdate` changes. */
function wouldChange(
  b: Builder,
  asked: readonly Field[],
  sent: readonly Field[],
  before: AliasedRow,
  after: AliasedRow,
): string {
  // A sent `char` is not padded yet, and as text neither is.
  const shown = (field: Field, alias: string): string =>
    `${column(field, alias)}${field.type.sql === 'bpchar' && field.type.dimensions === 0 ? '::text' : ''}`;
  const rows = [before, after].map(({ alias }) => `row(${asked.map((field) => shown(field, alias)).join(', ')})::text`);
  // A value that the caller may not read counts as changed, or the answer would tell whether they had guessed it.
  return `(${all(rows.join(' = '), ...sent.map((field) => fieldReadable(b, field, before)))}) is not true`;
}

export function updateRows(b: Builder, update: Update): WrittenRows {
  const { resource, key, data, shape, routeKeys = [] } = update;
  const isFixed = (field: Field): boolean =>
    field.generated || field.immutable || key.includes(field) || routeKeys.includes(field);
  const increments = [...(data.increments ?? [])];
  const isGiven = (field: Field): boolean => data.values.has(field) || data.increments?.has(field) === true;
  const sent = [...data.sent.keys(), ...increments.map(([field]) => field)].filter((field) => !isFixed(field));
  const references = referencesAmong(b, resource, sent);
  const written = update.replace ? [...resource.fields.values()] : sent;
  const old = oldRows(b, update, 'no key update', [
    b.grants.row(resource, 'update'),
    ...written.map((field) => b.grants.field(field, 'update')),
    ...[...written, ...data.values.keys()].map((field) => b.grants.field(field, 'read')),
    ...references.flatMap(({ joins }) => joins.map((join): Condition => ({ kind: 'related', join, where: ALWAYS }))),
  ]);
  const [before, after] = [aliasRow(b, shape), aliasRow(b, shape)];
  const stored = `${OLD_ROWS} ${before.alias}`;
  // A new row carries its old values along. Joining the two could be planned as a loop over every pair.
  const was = [...resource.fields.values()].map((field, i) => [field, `"rowgate ${i}"`] as const);
  const restored = was.map(([field, name]) => `${after.alias}.${name} as ${field.sql}`);
  const both = `${NEW_ROWS} ${after.alias}, lateral (select ${restored.join(', ')}) ${before.alias}`;
  const differs = update.onlyIfDifferent
    ? `not (${all(...[...data.values.keys()].map((field) => unchanged(b, field, data.values, before)))})`
    : 'true';
  const isChanged = (field: Field): string => changedByCaller(b, field, data, before);

  const checks = [
    ...(update.checks ?? []),
    ...grantCheck(b, resource, 'update', stored, before, differs),
    ...twinCheck(update),
    ...tagCheck(b, resource, update.ifMatch, before),
    ...increments.flatMap(([field]) => (isFixed(field) ? [] : addendCheck(b, field, stored, before))),
  ];
  for (const [field, increment] of increments) {
    if (isFixed(field)) checks.push([`exists(select from ${stored})`, () => fixedError(b, field, update)]);
    else checks.push(...incrementChecks(b, field, increment, both, [before, after]));
  }
  for (const field of data.values.keys()) {
    const grant = data.sent.has(field) ? b.grants.field(field, 'update') : ALWAYS;
    if (isFixed(field)) {
      // A hook may repeat a value that the caller cannot read.
      const row = data.sent.has(field) ? before : { ...before, grants: UNGUARDED };
      const isKey = key.includes(field) || routeKeys.includes(field);
      checks.push([
        `exists(select from ${stored} where not ${unchanged(b, field, data.values, row, isKey)})`,
        () => fixedError(b, field, update),
      ]);
    } else if (grant !== ALWAYS) {
      const allowed = `${granted(b, grant, before)} and ${granted(b, grant, after)}`;
      checks.push([
        `exists(select from ${both} where ${isChanged(field)} and (${allowed}) is not true)`,
        () => fieldRefusal(b.grants, 'update', field),
      ]);
    }
  }
  checks.push(...grantCheck(b, resource, 'update', both, after, differs));
  // What a replace resets is granted on the old row, and like a value that is sent must be on the new one too.
  for (const field of written.filter((one) => !isGiven(one) && !isFixed(one) && !one.column?.onUpdateFn)) {
    const grant = b.grants.field(field, 'update');
    if (grant === ALWAYS) continue;
    const isReset = `${column(field, before.alias)}::text is distinct from ${column(field, after.alias)}::text`;
    const advice = ' A replace would reset it, so send it as you read it.';
    checks.push([
      `exists(select from ${both} where ${isReset} and (${granted(b, grant, after)}) is not true)`,
      () => refusal(b.grants, 'update', `${resource.name}.${field.name}`, advice),
    ]);
  }
  for (const [field, { json, problems }] of data.unstorable ?? []) {
    // A `json` column can hold a number that `jsonb` cannot, so it is compared as text, without its spacing.
    const plain = (text: string): string =>
      field.type.sql === 'json'
        ? `regexp_replace(${text}::text, ${JSON_SPACING}, ${literal('\\1')}, 'g')`
        : `${text}::jsonb`;
    const same = onlyIf(
      fieldReadable(b, field, before),
      `${plain(`(${valueJson(b, field, before.alias)})`)} = ${plain(b.param(json))}`,
    );
    checks.push([
      `exists(select from ${stored} where (${same}) is not true)`,
      () => validationError(resource.name, problems),
    ]);
  }
  for (const field of sent.filter(({ type }) => hasBase(type))) {
    // As a subquery, the text is not cast while the statement is planned.
    const text = `(select ${b.param(data.values.get(field) ?? null)}::text)`;
    const isSentBack = onlyIf(fieldReadable(b, field, before), `concat(${column(field, before.alias)}) = ${text}`);
    const isCut = isMisfit(column(field, after.alias), text);
    checks.push([`exists(select from ${both} where ${isCut} and (${isSentBack}) is not true)`, () => misfit(field)]);
  }
  checks.push(...references.map((reference) => referenceCheck(b, reference, 'update', both, after, isChanged)));

  const fields = [...resource.fields.values()].filter((field) => !isComputed(field));
  const values = new Map(
    fields.map((field) => [field, isFixed(field) ? undefined : newValue(b, field, update, before)]),
  );
  const selected = [
    ...fields.map((field) => `${values.get(field) ?? column(field, before.alias)} as ${field.sql}`),
    ...was.map(([field, name]) => `${column(field, before.alias)} as ${name}`),
  ];
  const computed = [...decisiveFields(b, resource, 'update', written)].filter(isComputed);
  const assigned = fields
    .filter((field) => values.get(field))
    .map((field) => `${field.sql} = ${column(field, after.alias)}`);
  const write =
    assigned.length > 0
      ? `update ${resource.sql} w set ${assigned.join(', ')} from ${both} where ${all(sameKey(update, 'w', after.alias), differs, PASSED)} returning ${returningKey(update, 'w')}`
      : `select ${returningKey(update, before.alias)} from ${stored} where ${all(differs, PASSED)}`;
  const tables = [old, newRows(`select ${selected.join(', ')} from ${stored}`, computed, resource)];
  const asked = fields.filter((field) => values.get(field) && (isGiven(field) || !field.column?.onUpdateFn));
  const one = update.isBulk
    ? undefined
    : { from: `${both} where ${differs}`, alias: after.alias, changes: wouldChange(b, asked, sent, before, after) };
  const keys = updatedKeys(b, update, one);
  return { resource, key, action: 'update', variable: guardedWrite(b, tables, b.raise(...checks), write, keys) };
}
