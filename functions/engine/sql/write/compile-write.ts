// Each kind of write as a sequence of guards, inserts, updates and deletes. Each gives the SELECT of its outcome.
import { UNGUARDED } from '../../access/grants.ts';
import { ApiError, quote } from '../../errors.ts';
import { fieldAt } from '../../model/resource.ts';
import { byKey, linkAt, linksTo, notFound, rowsAt, tiesAt } from '../../query/row-source.ts';
import { ALWAYS, and, type Operation } from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import { column, newRow } from '../condition.ts';
import { matching } from '../read/select.ts';
import { deleteRows } from './delete.ts';
import { guardRow } from './guard.ts';
import { insertRows, ROW_NUMBER } from './insert.ts';
import { atMostOne, guardParent, linkTable, linkTies, parentTies, type Ties, tableOf, type Write } from './parent.ts';
import { hasKey, keysOf, STORED } from './parts.ts';
import { countJson, outcome, writtenJson } from './result.ts';
import { updateRows } from './update.ts';
import { linking, upsert } from './upsert.ts';

const mustExist = (operation: Operation): Check[] => [[`not exists(select from ${STORED})`, () => notFound(operation)]];

function create(b: Builder, operation: Write<'create'>): string {
  const { resource, parent, rows, many } = operation;
  const link = linkAt(operation);
  const checks: Check[] = [];
  if (parent && !parent.relation.many) {
    const message = `This ${quote(parent.resource.name)} row already has its ${quote(parent.relation.name)}. Update that instead.`;
    const existing = matching(b, operation, rowsAt(operation), newRow(b, 'probe', UNGUARDED));
    checks.push([`exists(select ${existing})`, () => new ApiError('CONFLICT', message)]);
  }
  const created = insertRows(b, {
    ...tableOf(operation),
    rows,
    checks,
    ties: new Map(parent && !link ? parentTies(b, parent) : []),
  });
  const writes = [created];
  if (link) {
    const key = `(${keysOf(created.stash)} -> (${ROW_NUMBER}::int - 1))`;
    const targets: Ties = link.onward.from.map((field, i) => [
      field,
      () =>
        `(select ${column(fieldAt(link.onward.to, i), 'x')} from ${resource.sql} x where ${hasKey(created, 'x', key)})`,
    ]);
    writes.push(
      insertRows(b, {
        ...linkTable(link),
        rows: operation.links ?? [],
        ...linkTies(b, link, targets),
      }),
    );
  }
  const json = writtenJson(b, created);
  return outcome(b, writes, many ? `concat('[', ${json}, ']')` : `coalesce(${json}, '{}')`, !many);
}

function update(b: Builder, operation: Write<'update'>): string {
  const { where, body, replace, ifMatch } = operation;
  const updated = updateRows(b, {
    ...tableOf(operation),
    where: and(rowsAt(operation), where ?? ALWAYS),
    shape: where ? 'set' : 'probe',
    change: body,
    replace,
    ifMatch,
    ties: tiesAt(operation),
    checks: where ? [] : [...mustExist(operation), ...atMostOne(operation)],
  });
  return outcome(b, [updated], where ? countJson(updated) : `coalesce(${writtenJson(b, updated)}, '{}')`, !where);
}

function remove(b: Builder, operation: Write<'delete'>): string {
  const { resource, parent, id, where, ifMatch } = operation;
  const link = linkAt(operation);
  const table = tableOf(operation);
  if (link && id && !link.cascades) {
    // The link has to go first, but the grant on the target may rest on it. So that is decided before either goes.
    guardRow(b, operation, { action: 'delete', lock: 'update', ifMatch });
    const unlinked = deleteRows(b, {
      ...linkTable(link),
      where: linksTo(link, byKey({ resource, id })),
      shape: 'probe',
    });
    const deleted = deleteRows(
      { ...b, grants: UNGUARDED },
      { ...table, where: byKey({ resource, id }), shape: 'probe' },
    );
    return outcome(b, [unlinked, deleted], countJson(deleted), false);
  }
  const deleted = deleteRows(b, {
    ...table,
    where: and(rowsAt(operation), where ?? ALWAYS),
    shape: where ? 'set' : 'probe',
    ifMatch,
    checks: [...(parent && !where ? mustExist(operation) : []), ...(id ? atMostOne(operation) : [])],
  });
  return outcome(b, [deleted], countJson(deleted), false);
}

export function compileWrite(
  b: Builder,
  operation: Write<'create' | 'update' | 'upsert' | 'delete' | 'link' | 'unlink'>,
): string {
  guardParent(b, operation);
  switch (operation.kind) {
    case 'create':
      return create(b, operation);
    case 'update':
      return update(b, operation);
    case 'upsert':
      return upsert(b, operation);
    case 'delete':
      return remove(b, operation);
    default:
      return linking(b, operation);
  }
}
