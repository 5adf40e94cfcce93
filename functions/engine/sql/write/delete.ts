// Deleting rows on which the caller is granted to.

import { UNGUARDED } from '../../access/grants.ts';
import { hasAfterHook } from '../../model/resource.ts';
import type { Condition } from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import { type AliasedRow, aliasRow } from '../condition.ts';
import { objectJson } from '../json.ts';
import { oldRows } from './lock.ts';
import {
  grantCheck,
  guardedWrite,
  type KeyedTable,
  OLD_ROWS,
  PASSED,
  sameKey,
  tagCheck,
  type WrittenRows,
} from './parts.ts';
import { deletedCount, requireGone, twinCheck } from './skipped.ts';

export interface Delete extends KeyedTable {
  readonly where: Condition;
  readonly shape: AliasedRow['shape'];
  readonly ifMatch?: readonly string[] | undefined;
  /** The response has no count, so it is true only if no row stays as it was. */
  readonly mustGo?: boolean;
  /** About how many rows matched. They come before the grants. */
  readonly checks?: readonly Check[];
}

export function deleteRows(b: Builder, removal: Delete): WrittenRows {
  const { resource, key, shape, mustGo = false } = removal;
  const old = oldRows(b, removal, 'update', [b.grants.row(resource, 'delete')]);
  const row = aliasRow(b, shape);
  const stored = `${OLD_ROWS} ${row.alias}`;
  const checks = [
    ...(removal.checks ?? []),
    ...grantCheck(b, resource, 'delete', stored, row),
    ...twinCheck(removal),
    ...tagCheck(b, resource, removal.ifMatch, row),
  ];
  const write = `delete from ${resource.sql} w using ${stored} where ${sameKey(removal, 'w', row.alias)} and ${PASSED} returning w.*`;
  const whole = (): string => objectJson(b, [...resource.fields.values()], { alias: 'w', grants: UNGUARDED, shape });
  const result = `concat('{', ${deletedCount(b, removal, mustGo)}, ',"rows":[', ${hasAfterHook(resource) ? `string_agg(${whole()}, ',')` : "''"}, ']}')`;
  const variable = guardedWrite(b, [old], b.raise(...checks), write, result);
  const deleted: WrittenRows = { resource, key, action: 'delete', variable };
  if (mustGo && b.checksSkipped) requireGone(b, deleted);
  return deleted;
}
