// Each kind of write as a sequence of guards, inserts, updates and deletes. Each gives the SELECT of its outcome.
import { UNGUARDED } from '../access/grants.ts';
import { ApiError, ConfigurationError, quote, validationError } from '../errors.ts';
import { type Field, fieldAt } from '../model/resource.ts';
import { problemsAsNewRow } from '../query/parse-body.ts';
import {
  byKey,
  byKeyIn,
  isOneRow,
  type Link,
  linkAt,
  linksTo,
  notFound,
  rowsAt,
  severalMatch,
  tiesAt,
} from '../query/place.ts';
import {
  type Address,
  ALWAYS,
  and,
  type Change,
  type Condition,
  NEVER,
  type Operation,
  type Parent,
  type Place,
} from '../query/tree.ts';
import { type Builder, type Check, createBuilder } from './builder.ts';
import { column, condition, newRow } from './compile-condition.ts';
import { deleteRows } from './compile-delete.ts';
import { guardRow } from './compile-guard.ts';
import { type Insert, insertRows, ROW_NUMBER } from './compile-insert.ts';
import { countJson, outcome, shownJson, writtenJson } from './compile-outcome.ts';
import { matching } from './compile-read.ts';
import { updateRows } from './compile-update.ts';
import { CANDIDATE, hasKey, keysOf, STORED, type Table, type Written } from './write-parts.ts';

type Write<Kind> = Operation & { kind: Kind };
type Ties = [Field, () => string][];

const tableOf = ({ resource }: Pick<Address, 'resource'>): Table => ({ resource, key: resource.key });
const linkTable = ({ resource, ends }: Link): Table => ({
  resource,
  key: resource.key.length > 0 ? resource.key : ends,
});
const isEmpty = ({ stash }: Written): string => `jsonb_array_length(${keysOf(stash)}) = 0`;
const present = (fields: readonly Field[]): Condition =>
  and(...fields.map((field): Condition => ({ kind: 'null', field, negated: true })));
const mustExist = (operation: Operation): Check[] => [[`not exists(select from ${STORED})`, () => notFound(operation)]];

function atMostOne(place: Place): Check[] {
  return isOneRow(place) ? [] : [[`exists(select from ${STORED} offset 1)`, () => severalMatch(place)]];
}

/** Gives `fields` the values of `sources` in a row that a guard has already found. */
function tiesTo(b: Builder, address: Address, sources: readonly Field[], fields: readonly Field[]): Ties {
  return fields.map((field, i) => [
    field,
    () => {
      const row = newRow(b, 'probe', UNGUARDED);
      return `(select ${column(fieldAt(sources, i), row.alias)} ${matching(b, address, byKey(address), row)})`;
    },
  ]);
}

function parentTies(b: Builder, parent: Parent): Ties {
  return tiesTo(b, parent, parent.relation.join.from, parent.relation.join.to);
}

/** A link's field that points at both ends, such as a tenant, must be the same for both. */
function linkTies(b: Builder, link: Link, toTarget: Ties): Pick<Insert, 'ties' | 'checks'> {
  const toParent = parentTies(b, link.parent);
  const checks = toParent
    .filter(([field]) => link.onward.from.includes(field))
    .map(
      ([field, value]): Check => [
        `exists(select from ${CANDIDATE} c where ${column(field, 'c')} is distinct from ${value()})`,
        () => new ApiError('BAD_REQUEST', `Only rows with the same ${quote(field.name)} can be linked.`),
      ],
    );
  return { ties: new Map([...toParent, ...toTarget]), checks };
}

function guardParent(b: Builder, { parent, kind }: Operation): void {
  if (!parent) return;
  const adds = kind === 'create' || kind === 'link';
  // Two requests must not both find a hasOne empty.
  const lock = adds && !parent.relation.many ? 'no key update' : 'key share';
  guardRow(b, parent, { lock, where: adds ? present(parent.relation.join.from) : ALWAYS });
}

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

function upsert(b: Builder, operation: Write<'upsert'>): string {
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

function linking(b: Builder, operation: Write<'link' | 'unlink'>): string {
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
