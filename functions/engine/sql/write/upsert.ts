// Writes that may or may not find their row: upserts, and the links of a through relation.

import { ApiError, ConfigurationError, deniedByDatabase, validationError } from '../../errors.ts';
import { problemsAsNewRow } from '../../query/parse-body.ts';
import { byKey, byKeyIn, isOneRow, linkAt, linksTo, notFound } from '../../query/row-source.ts';
import { ALWAYS, type Condition, NEVER, type RowData } from '../../query/tree.ts';
import { type Builder, type Check, literal } from '../builder.ts';
import { aliasRow, column } from '../condition.ts';
import { matching } from '../read/select.ts';
import { createRows } from './create-with.ts';
import { deleteRows } from './delete.ts';
import { guardRow } from './guard.ts';
import type { Insert } from './insert.ts';
import { lockLink, lockUpsert } from './lock.ts';
import { atMostOne, keysFrom, linkKeys, linkTable, present, tableOf, type Write } from './parent.ts';
import { type KeyedTable, keysOf, NEW_ROWS, type WrittenRows } from './parts.ts';
import { type Answer, counted, OF_BODY, type Outcome, rowAnswer, shownJson } from './result.ts';
import { updateRows } from './update.ts';

const isEmpty = ({ variable }: WrittenRows): string => `jsonb_array_length(${keysOf(variable)}) = 0`;

/** The second branch of an upsert, where a body that cannot make a new row is at last an error. */
function insertIf(
  b: Builder,
  only: string,
  insert: Omit<Insert, 'rows'>,
  data: RowData,
  error?: () => ApiError,
): WrittenRows {
  const problems = problemsAsNewRow(insert.resource, data, [...(insert.routeKeys?.keys() ?? [])]);
  const { children } = data;
  const refuse =
    error ??
    (problems.length > 0 ? () => validationError(insert.resource.name, problems) : undefined) ??
    (children instanceof ApiError ? () => children : undefined);
  return createRows(b, {
    ...insert,
    rows: [data],
    only,
    checks: [...(insert.checks ?? []), ...(refuse ? [[`exists(select from ${NEW_ROWS})`, refuse] as const] : [])],
  });
}

/** Row-level security hides from an update the rows that the role may only read. Such a row must not be made again. */
function withheldCheck(b: Builder, table: KeyedTable, where: Condition): Check {
  const isThere = `exists(select ${matching(b, table, where, aliasRow(b, 'each'))})`;
  return [
    `row_security_active(${literal(table.resource.sql)}) and exists(select from ${NEW_ROWS}) and ${isThere}`,
    () => deniedByDatabase('row-level security does not let the row that the upsert found be updated'),
  ];
}

export function upsert(b: Builder, query: Write<'upsert'>): Outcome {
  const { resource, body, replace } = query;
  const table = tableOf(query);
  const where = query.where ?? byKeyIn(resource, body.values);
  const writes: WrittenRows[] = [];
  // To a caller who can read no row, every row is missing.
  if (where !== NEVER && b.grants.row(resource, 'read') !== NEVER) {
    lockUpsert(b, table, where);
    writes.push(
      updateRows(b, {
        ...table,
        where,
        shape: query.where ? 'each' : 'probe',
        data: body,
        replace,
        checks: atMostOne(table),
      }),
    );
  }
  // A generated id can only name a row that is there.
  const named = !query.where && where !== NEVER && resource.key.some((field) => field.generated);
  const [updated] = writes;
  const insert = { ...table, checks: updated && query.where ? [withheldCheck(b, table, where)] : [] };
  writes.push(
    insertIf(b, updated ? isEmpty(updated) : 'true', insert, body, named ? () => notFound({ resource }) : undefined),
  );
  return { writes, isRow: true, answer: () => rowAnswer(b, writes, query) };
}

export function linking(b: Builder, query: Write<'link' | 'unlink'>): Outcome {
  const { resource, id } = query;
  const link = linkAt(query);
  if (!link) throw new ConfigurationError('Only a through relation has links.');
  const table = linkTable(link);
  if (id && !isOneRow(query)) guardRow(b, { resource, id });
  const where = linksTo(link, id ? byKey({ resource, id }) : (query.kind === 'unlink' && query.where) || ALWAYS);
  if (query.kind === 'unlink' || !id) {
    const deleted = deleteRows(b, { ...table, where, shape: id ? 'probe' : 'each', mustGo: true });
    return counted(deleted);
  }
  guardRow(b, { resource, id }, { lock: 'key share', where: present(link.onward.to) });
  const data = query.body;
  const links = (row = aliasRow(b, 'probe')): string => matching(b, link, where, row);
  lockLink(b, link, id);
  const checks = [...data.values.keys()].some((field) => !link.ends.includes(field)) ? atMostOne(table) : [];
  const update = {
    ...table,
    where,
    shape: 'probe',
    data,
    routeKeys: link.ends,
    onlyIfDifferent: true,
    checks,
  } as const;
  // A nested link has no values unless a hook gave it some, and a body may hold a thousand.
  const updated = b.isNested && data.values.size === 0 ? [] : [updateRows(b, update)];
  const keyed = linkKeys(b, link, keysFrom(b, { resource, id }, link.onward.to, link.onward.from));
  const created = insertIf(b, `not exists(select ${links()})`, { ...table, ...keyed }, data);
  const answer = (): Answer => {
    const row = aliasRow(b, 'probe');
    const order = table.key.map((field) => column(field, row.alias)).join(', ');
    const body = `coalesce((select ${shownJson(b, link.resource, row)} ${links(row)} order by ${order} limit 1), '{}')`;
    return { body, tag: OF_BODY };
  };
  return { writes: [...updated, created], isRow: true, answer };
}
