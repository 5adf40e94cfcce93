// Locks, in one order, the rows that a transaction will change by id. Two that name them in opposite orders then take
// turns, and do not deadlock.
import type { Grants } from '../access/grants.ts';
import type { Resource } from '../model/resource.ts';
import { byKey } from '../query/row-source.ts';
import { and, NEVER, or, type Query, type RowRef } from '../query/tree.ts';
import { type Builder, FIRST, LAST } from './builder.ts';
import { aliasRow, column, granted } from './condition.ts';
import { matching } from './read/select.ts';

type Target = RowRef & { readonly action: string };

function targetOf(query: Query, grants: Grants): Target[] {
  const { kind, resource, id } = query;
  const action = kind === 'guard' ? query.lock && query.action : (kind === 'update' || kind === 'delete') && kind;
  // An id that only Postgres can check could fail here, ahead of its turn.
  if (!id || !action || resource.key.some(({ type }) => type.kind === 'other')) return [];
  return and(grants.row(resource, 'read'), grants.row(resource, action)) === NEVER ? [] : [{ resource, id, action }];
}

function lockIn(b: Builder, resource: Resource, targets: readonly Target[]): void {
  const row = aliasRow(b, 'probe');
  const allowed = [...Map.groupBy(targets, ({ action }) => action)].map(([action, rows]) =>
    and(or(...rows.map(byKey)), b.grants.row(resource, action)),
  );
  const rows = `${matching(b, { resource }, or(...targets.map(byKey)), row)} and ${granted(b, or(...allowed), row)}`;
  const order = resource.key.map((field) => column(field, row.alias)).join(', ');
  const locked = `select ${rows} order by ${order} for no key update of ${row.alias}`;
  b.add(`select ${FIRST}(select count(*) from (${locked}) x)${LAST}`);
}

/** This comes before any decision, so it takes only rows that the caller may both read and change, even for `unguarded`. */
export function lockRows(b: Builder, queries: readonly Query[]): void {
  const targets = queries.flatMap((query) => targetOf(query, b.grants));
  if (new Set(targets.map(({ resource, id }) => JSON.stringify([resource.name, id]))).size < 2) return;
  const tables = [...Map.groupBy(targets, ({ resource }) => resource)].sort(([x], [y]) => (x.sql > y.sql ? -1 : 1));
  for (const [resource, rows] of tables) lockIn(b, resource, rows);
}
