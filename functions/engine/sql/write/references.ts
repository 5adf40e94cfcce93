// Under `strictWrites`, a key that a caller sets must name a row that they may read. It is checked before the write,
// since the new row itself could be what makes the other one readable.

import { unknownReference } from '../../errors.ts';
import type { Reference } from '../../model/references.ts';
import type { Field, Join, Resource } from '../../model/resource.ts';
import { fieldAt } from '../../model/resource.ts';
import type { Builder, Check } from '../builder.ts';
import type { AliasedRow } from '../condition.ts';
import { aliasRow, all, column, fieldReadable, granted } from '../condition.ts';
import { fieldsIn, NEW_ROWS } from './parts.ts';

/** The fields of a new row that decide whether another new row may name it. */
export function fieldsToName(b: Builder, resource: Resource, references: readonly Reference[]): Field[] {
  const keys = references.flatMap(({ joins }) => joins.flatMap(({ to, target }) => (target === resource ? to : [])));
  if (keys.length === 0) return [];
  return [
    ...keys,
    ...[b.grants.row(resource, 'read'), ...keys.map((key) => b.grants.field(key, 'read'))].flatMap(fieldsIn),
  ];
}

function namesReadable(b: Builder, { from, to, target }: Join, row: AliasedRow, table: string): string {
  const named = aliasRow(b, 'probe');
  const keys = to.map((key, i) =>
    all(`${column(key, named.alias)} = ${column(fieldAt(from, i), row.alias)}`, fieldReadable(b, key, named)),
  );
  const grant = granted(b, b.grants.row(target, 'read'), named);
  return `exists(select from ${table} ${named.alias} where ${all(...keys, grant)} offset 0)`;
}

/**
 * `row` is the new row in `from`. `isSet` gives SQL for whether the caller gave it the field's value. The rows of one
 * insert may name each other, as Postgres allows.
 */
export function referenceCheck(
  b: Builder,
  { fields, joins }: Reference,
  action: 'create' | 'update',
  from: string,
  row: AliasedRow,
  isSet: (field: Field) => string,
): Check {
  const { resource } = fieldAt(fields, 0);
  const found = joins.flatMap((join) =>
    [join.target.sql, ...(action === 'create' && join.target === resource ? [NEW_ROWS] : [])].map((table) =>
      namesReadable(b, join, row, table),
    ),
  );
  const isWhole = `num_nulls(${fields.map((field) => column(field, row.alias)).join(', ')}) = 0`;
  const when = all(`(${fields.map(isSet).join(' or ')})`, isWhole, `not (${found.join(' or ') || 'false'})`);
  return [
    `exists(select from ${from} where ${when})`,
    () =>
      unknownReference(
        resource.name,
        fields.filter(({ hidden }) => !hidden).map(({ name }) => name),
      ),
  ];
}
