// Writes that may or may not find their row: upserts, and the links of a through relation.
import { UNGUARDED } from '../../access/grants.ts';
import { type ApiError, ConfigurationError, validationError } from '../../errors.ts';
import { problemsAsNewRow } from '../../query/parse-body.ts';
import { byKey, byKeyIn, isOneRow, linkAt, linksTo, notFound } from '../../query/row-source.ts';
import { ALWAYS, type Change, type Condition, NEVER } from '../../query/tree.ts';
import { type Builder, createBuilder } from '../builder.ts';
import { column, condition, newRow } from '../condition.ts';
import { matching } from '../read/select.ts';
import { deleteRows } from './delete.ts';
import { guardRow } from './guard.ts';
import { type Insert, insertRows } from './insert.ts';
import { atMostOne, linkTable, linkTies, present, tableOf, tiesTo, type Write } from './parent.ts';
import { CANDIDATE, keysOf, type Table, type Written } from './parts.ts';
import { countJson, outcome, shownJson, writtenJson } from './result.ts';
import { updateRows } from './update.ts';

const isEmpty = ({ stash }: Written): string => `jsonb_array_length(${keysOf(stash)}) = 0`;

/** Makes upserts of one row take turns, so that the second sees what the first created. */
function takeTurn(b: Builder, { resource }: Table, row: unknown): void {
  const name = `${resource.sql} ${JSON.stringify(row)}`;
  b.step(`select pg_advisory_xact_lock(hashtextextended(${b.param(name)}::text, 0))`);
}

function spelledOut(b: Builder, where: Condition): unknown {
  const scratch = createBuilder({ ...b, grants: UNGUARDED });
  scratch.step(condition(scratch, where, newRow(scratch, 'probe')));
  return scratch.finish().steps;
}

/** The second branch of an upsert, where a body that cannot make a new row is at last an error. */
function insertIf(
  b: Builder,
  only: string,
  insert: Omit<Insert, 'rows'>,
  change: Change,
  error?: () => ApiError,
): Written {
  const problems = problemsAsNewRow(insert.resource, change, [...(insert.ties?.keys() ?? [])]);
  const refuse = error ?? (problems.length > 0 ? () => validationError(insert.resource.name, problems) : undefined);
  return insertRows(b, {
    ...insert,
    rows: [change],
    only,
    checks: [...(insert.checks ?? []), ...(refuse ? [[`exists(select from ${CANDIDATE})`, refuse] as const] : [])],
  });
}

export function upsert(b: Builder, operation: Write<'upsert'>): string {
  const { resource, body, replace } = operation;
  const table = tableOf(operation);
  const where = operation.where ?? byKeyIn(resource, body.values);
  const writes: Written[] = [];
  // To a caller who can read no row, every row is missing.
  if (where !== NEVER && b.grants.row(resource, 'read') !== NEVER) {
    takeTurn(b, table, spelledOut(b, where));
    writes.push(
      updateRows(b, {
        ...table,
        where,
        shape: operation.where ? 'set' : 'probe',
        change: body,
        replace,
        checks: atMostOne(table),
      }),
    );
  }
  // A generated id can only name a row that is there.
  const named = !operation.where && where !== NEVER && resource.key.some((field) => field.generated);
  const [updated] = writes;
  writes.push(
    insertIf(b, updated ? isEmpty(updated) : 'true', table, body, named ? () => notFound({ resource }) : undefined),
  );
  return outcome(b, writes, `coalesce(${writes.map((written) => writtenJson(b, written)).join(', ')}, '{}')`, true);
}

export function linking(b: Builder, operation: Write<'link' | 'unlink'>): string {
  const { resource, id } = operation;
  const link = linkAt(operation);
  if (!link) throw new ConfigurationError('Only a through relation has links.');
  const table = linkTable(link);
  if (id && !isOneRow(operation)) guardRow(b, { resource, id });
  const where = linksTo(
    link,
    id ? byKey({ resource, id }) : (operation.kind === 'unlink' && operation.where) || ALWAYS,
  );
  if (operation.kind === 'unlink' || !id) {
    const deleted = deleteRows(b, { ...table, where, shape: id ? 'probe' : 'set' });
    return outcome(b, [deleted], countJson(deleted), false);
  }
  guardRow(b, { resource, id }, { lock: 'key share', where: present(link.onward.to) });
  const change = operation.body;
  const links = (row = newRow(b, 'probe')): string => matching(b, link, where, row);
  // The same from either end.
  takeTurn(b, table, [link.parent.id, id].toSorted());
  const checks = [...change.values.keys()].some((field) => !link.ends.includes(field)) ? atMostOne(table) : [];
  const updated = updateRows(b, {
    ...table,
    where,
    shape: 'probe',
    change,
    ties: link.ends,
    onlyIfDifferent: true,
    checks,
  });
  const tied = linkTies(b, link, tiesTo(b, { resource, id }, link.onward.to, link.onward.from));
  const created = insertIf(b, `not exists(select ${links()})`, { ...table, ...tied }, change);
  const row = newRow(b, 'probe');
  const order = table.key.map((field) => column(field, row.alias)).join(', ');
  return outcome(
    b,
    [updated, created],
    `coalesce((select ${shownJson(b, link.resource, row)} ${links(row)} order by ${order} limit 1), '{}')`,
    true,
  );
}
