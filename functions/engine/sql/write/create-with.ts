// New rows, and the rows that their resource's `createWith` adds: one insert for each declared row, across all parents.

import { UNGUARDED } from '../../access/grants.ts';
import { ApiError } from '../../errors.ts';
import type { Field, Relation } from '../../model/resource.ts';
import { fieldAt } from '../../model/resource.ts';
import type { ChildRow } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { column } from '../condition.ts';
import type { Insert } from './insert.ts';
import { insertRows } from './insert.ts';
import type { RouteKeys } from './parent.ts';
import { linkTable, tableOf } from './parent.ts';
import type { WrittenRows } from './parts.ts';
import { hasKey, keysOf, ROW_NUMBER } from './parts.ts';

/** Gives `fields`, in the nth row being made, the values of `sources` in the nth row that was created. */
export function keysOfCreated(created: WrittenRows, sources: readonly Field[], fields: readonly Field[]): RouteKeys {
  const key = `(${keysOf(created.variable)} -> (${ROW_NUMBER}::int - 1))`;
  const row = `from ${created.resource.sql} x where ${hasKey(created, 'x', key)}`;
  return fields.map((field, i) => [field, () => `(select ${column(fieldAt(sources, i), 'x')} ${row})`]);
}

function createChildren(
  b: Builder,
  parents: WrittenRows,
  { join, onward, target }: Relation,
  children: readonly ChildRow[],
): WrittenRows[] {
  // An upsert may have made no row.
  const only = `${ROW_NUMBER} <= jsonb_array_length(${keysOf(parents.variable)})`;
  const toParent = keysOfCreated(parents, join.from, join.to);
  const table = tableOf({ resource: target });
  const rows = children.map(({ row }) => row);
  if (!onward) return [createRows(b, { ...table, rows, only, routeKeys: new Map(toParent) })];
  const targets = createRows(b, { ...table, rows, only });
  const routeKeys = new Map([...keysOfCreated(targets, onward.to, onward.from), ...toParent]);
  const links = children.flatMap(({ link }) => link ?? []);
  return [
    targets,
    createRows(b, {
      ...linkTable({ resource: join.target, ends: [...routeKeys.keys()] }),
      rows: links,
      only,
      routeKeys,
    }),
  ];
}

export function createRows(b: Builder, insert: Insert): WrittenRows {
  const created = insertRows(b, insert);
  const children = insert.resource.createWith.flatMap(({ relation }, i) => {
    const rows = insert.rows.flatMap(({ children }) => (children instanceof ApiError ? [] : (children?.[i] ?? [])));
    return rows.length > 0 ? createChildren({ ...b, grants: UNGUARDED }, created, relation, rows) : [];
  });
  return { ...created, children };
}
