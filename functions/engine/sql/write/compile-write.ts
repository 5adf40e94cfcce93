// Each kind of write as a sequence of guards, inserts, updates and deletes. Each gives the SELECT of its result.
import { UNGUARDED } from '../../access/grants.ts';
import { ApiError, quote } from '../../errors.ts';
import { fieldAt } from '../../model/resource.ts';
import { byKey, linkAt, linksTo, notFound, routeKeysAt, rowsAt } from '../../query/row-source.ts';
import { ALWAYS, and, type Query } from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import { aliasRow, column } from '../condition.ts';
import { matching } from '../read/select.ts';
import { deleteRows } from './delete.ts';
import { guardRow } from './guard.ts';
import { insertRows, ROW_NUMBER } from './insert.ts';
import {
  atMostOne,
  guardParent,
  linkKeys,
  linkTable,
  parentKeys,
  type RouteKeys,
  tableOf,
  type Write,
} from './parent.ts';
import { hasKey, keysOf, OLD_ROWS } from './parts.ts';
import { countJson, writeResult, writtenJson } from './result.ts';
import { updateRows } from './update.ts';
import { linking, upsert } from './upsert.ts';

const mustExist = (query: Query): Check[] => [[`not exists(select from ${OLD_ROWS})`, () => notFound(query)]];

function create(b: Builder, query: Write<'create'>): string {
  const { resource, parent, rows, many } = query;
  const link = linkAt(query);
  const checks: Check[] = [];
  if (parent && !parent.relation.many) {
    const message = `This ${quote(parent.resource.name)} row already has its ${quote(parent.relation.name)}. Update that instead.`;
    const existing = matching(b, query, rowsAt(query), aliasRow(b, 'probe', UNGUARDED));
    checks.push([`exists(select ${existing})`, () => new ApiError('CONFLICT', message)]);
  }
  const created = insertRows(b, {
    ...tableOf(query),
    rows,
    checks,
    routeKeys: new Map(parent && !link ? parentKeys(b, parent) : []),
  });
  const writes = [created];
  if (link) {
    const key = `(${keysOf(created.variable)} -> (${ROW_NUMBER}::int - 1))`;
    const targets: RouteKeys = link.onward.from.map((field, i) => [
      field,
      () =>
        `(select ${column(fieldAt(link.onward.to, i), 'x')} from ${resource.sql} x where ${hasKey(created, 'x', key)})`,
    ]);
    writes.push(
      insertRows(b, {
        ...linkTable(link),
        rows: query.links ?? [],
        ...linkKeys(b, link, targets),
      }),
    );
  }
  const json = writtenJson(b, created);
  return writeResult(b, writes, many ? `concat('[', ${json}, ']')` : `coalesce(${json}, '{}')`, !many);
}

function update(b: Builder, query: Write<'update'>): string {
  const { where, body, replace, ifMatch } = query;
  const updated = updateRows(b, {
    ...tableOf(query),
    where: and(rowsAt(query), where ?? ALWAYS),
    shape: where ? 'set' : 'probe',
    data: body,
    replace,
    ifMatch,
    routeKeys: routeKeysAt(query),
    checks: where ? [] : [...mustExist(query), ...atMostOne(query)],
  });
  return writeResult(b, [updated], where ? countJson(updated) : `coalesce(${writtenJson(b, updated)}, '{}')`, !where);
}

function remove(b: Builder, query: Write<'delete'>): string {
  const { resource, parent, id, where, ifMatch } = query;
  const link = linkAt(query);
  const table = tableOf(query);
  if (link && id && !link.cascades) {
    // The link has to go first, but the grant on the target may rest on it. So that is decided before either goes.
    guardRow(b, query, { action: 'delete', lock: 'update', ifMatch });
    const unlinked = deleteRows(b, {
      ...linkTable(link),
      where: linksTo(link, byKey({ resource, id })),
      shape: 'probe',
    });
    const deleted = deleteRows(
      { ...b, grants: UNGUARDED },
      { ...table, where: byKey({ resource, id }), shape: 'probe' },
    );
    return writeResult(b, [unlinked, deleted], countJson(deleted), false);
  }
  const deleted = deleteRows(b, {
    ...table,
    where: and(rowsAt(query), where ?? ALWAYS),
    shape: where ? 'set' : 'probe',
    ifMatch,
    checks: [...(parent && !where ? mustExist(query) : []), ...(id ? atMostOne(query) : [])],
  });
  return writeResult(b, [deleted], countJson(deleted), false);
}

export function compileWrite(
  b: Builder,
  query: Write<'create' | 'update' | 'upsert' | 'delete' | 'link' | 'unlink'>,
): string {
  guardParent(b, query);
  switch (query.kind) {
    case 'create':
      return create(b, query);
    case 'update':
      return update(b, query);
    case 'upsert':
      return upsert(b, query);
    case 'delete':
      return remove(b, query);
    default:
      return linking(b, query);
  }
}
