// Deleting rows on which the caller is granted to.
import { UNGUARDED } from '../../access/grants.ts';
import type { Condition } from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import { newRow, type Row } from '../condition.ts';
import { objectJson } from '../json.ts';
import {
  grantCheck,
  guardedWrite,
  PASSED,
  STORED,
  sameKey,
  storedRows,
  type Table,
  tagCheck,
  type Written,
} from './parts.ts';

export interface Delete extends Table {
  readonly where: Condition;
  readonly shape: Row['shape'];
  readonly ifMatch?: readonly string[] | undefined;
  /** About how many rows matched. They come before the grants. */
  readonly checks?: readonly Check[];
}

export function deleteRows(b: Builder, removal: Delete): Written {
  const { resource, key, where, shape } = removal;
  const row = newRow(b, shape);
  const stored = `${STORED} ${row.alias}`;
  const checks = [
    ...(removal.checks ?? []),
    ...grantCheck(b, resource, 'delete', stored, row),
    ...tagCheck(b, resource, removal.ifMatch, row),
  ];
  const write = `delete from ${resource.sql} w using ${stored} where ${sameKey(removal, 'w', row.alias)} and ${PASSED} returning w.*`;
  const whole = (): string => objectJson(b, [...resource.fields.values()], { alias: 'w', grants: UNGUARDED, shape });
  const result = `concat('{"count":', count(*), ',"rows":[', ${b.watched(resource) ? `string_agg(${whole()}, ',')` : "''"}, ']}')`;
  const stash = guardedWrite(b, [storedRows(b, removal, where, shape, 'update')], checks, write, result);
  return { resource, key, action: 'delete', stash };
}
