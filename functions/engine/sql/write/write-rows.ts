// Each kind of write as a sequence of guards, inserts, updates and deletes.

import { UNGUARDED } from '../../access/grants.ts';
import { ApiError, quote } from '../../errors.ts';
import { byKey, linkAt, linksTo, notFound, routeKeysAt, rowsAt } from '../../query/row-source.ts';
import { ALWAYS, and, type Query } from '../../query/tree.ts';
import type { Builder, Check } from '../builder.ts';
import { aliasRow, all, column } from '../condition.ts';
import { matching } from '../read/select.ts';
import { createRows, keysOfCreated } from './create-with.ts';
import { deleteRows } from './delete.ts';
import { guardRow } from './guard.ts';
import type { Insert } from './insert.ts';
import { atMostOne, guardParent, linkKeys, linkTable, parentKeys, tableOf, type Write } from './parent.ts';
import { OLD_ROWS } from './parts.ts';
import { counted, type Outcome, rowAnswer, rowsAnswer } from './result.ts';
import { updateRows } from './update.ts';
import { linking, upsert } from './upsert.ts';

const mustExist = (query: Query): Check[] => [[`not exists(select from ${OLD_ROWS})`, () => notFound(query)]];

export function create(b: Builder, query: Write<'create'>, before?: Pick<Insert, 'earlier' | 'first'>): Outcome {
  const { resource, parent, rows, many } = query;
  const link = linkAt(query);
  const checks: Check[] = [];
  if (parent && !parent.relation.many) {
    const message = `This ${quote(parent.resource.name)} row already has its ${quote(parent.relation.name)}. Update that instead.`;
    const existing = matching(b, query, rowsAt(query), aliasRow(b, 'probe', UNGUARDED));
    checks.push([`exists(select ${existing})`, () => new ApiError('CONFLICT', message)]);
  }
  const created = createRows(b, {
    ...tableOf(query),
    ...before,
    rows,
    checks,
    routeKeys: new Map(parent && !link ? parentKeys(b, parent) : []),
  });
  const writes = [created];
  if (link) {
    const toTarget = keysOfCreated(created, link.onward.to, link.onward.from);
    // `createWith` may have made the very link, as when the caller creates an organization among their own.
    const mayExist = resource.createWith.some(({ relation }) => relation.target === link.resource);
    const ends = mayExist ? [...parentKeys(b, link.parent), ...toTarget] : [];
    const same = all(...ends.map(([field, value]) => `${column(field, 'l')} = ${value()}`));
    writes.push(
      createRows(b, {
        ...linkTable(link),
        rows: query.links ?? [],
        ...linkKeys(b, link, toTarget),
        made: link.onward.from,
        only: mayExist ? `not exists(select from ${link.resource.sql} l where ${same})` : 'true',
      }),
    );
  }
  return {
    writes,
    isRow: !many,
    answer: () => (many ? rowsAnswer(b, created, query) : rowAnswer(b, [created], query)),
  };
}

function update(b: Builder, query: Write<'update'>): Outcome {
  const { where, body, replace, ifMatch } = query;
  const updated = updateRows(b, {
    ...tableOf(query),
    where: and(rowsAt(query), where ?? ALWAYS),
    shape: where ? 'each' : 'probe',
    data: body,
    isBulk: where !== undefined,
    replace,
    ifMatch,
    routeKeys: routeKeysAt(query),
    checks: where ? [] : [...mustExist(query), ...atMostOne(query)],
  });
  return where ? counted(updated) : { writes: [updated], isRow: true, answer: () => rowAnswer(b, [updated], query) };
}

function remove(b: Builder, query: Write<'delete'>): Outcome {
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
      { ...table, where: byKey({ resource, id }), shape: 'probe', mustGo: true },
    );
    return counted(unlinked, deleted);
  }
  const deleted = deleteRows(b, {
    ...table,
    where: and(rowsAt(query), where ?? ALWAYS),
    shape: where ? 'each' : 'probe',
    ifMatch,
    mustGo: parent !== undefined,
    checks: [...(parent && !where ? mustExist(query) : []), ...(id ? atMostOne(query) : [])],
  });
  return counted(deleted);
}

export function writeRows(
  b: Builder,
  query: Write<'create' | 'update' | 'upsert' | 'delete' | 'link' | 'unlink'>,
): Outcome {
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
