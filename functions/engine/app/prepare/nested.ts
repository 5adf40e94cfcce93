// Gets a write ready together with those in its body. Each of them becomes the query that its relation route makes.

import { requireGrant } from '../../access/grants.ts';
import { ApiError } from '../../errors.ts';
import { nestsIn, type SplitRow, type Step, splitRow } from '../../query/parse-nested.ts';
import { errorAt, type Place } from '../../query/place.ts';
import { rowsAt } from '../../query/row-source.ts';
import { NEVER, type NestedWrite, type Parent, type Query, type RowData, rowsIn } from '../../query/tree.ts';
import { NestedFailure } from '../../run/transaction.ts';
import type { WriteState } from './row.ts';
import { prepareWrite } from './write.ts';

/** The row as far as hooks can know it before it is written. */
function parentOf(query: Query, data: RowData): Omit<Parent, 'relation'> {
  const { resource, id } = query;
  if (query.kind !== 'create') return id ? { resource, id } : { resource, id: [], found: rowsAt(query) };
  const key = resource.key.flatMap((field) => (data.values.has(field) ? data.values : data.defaults).get(field) ?? []);
  return { resource, id: key.length === resource.key.length ? key : [], found: NEVER, isNew: true };
}

function queryOf(step: Step, parent: Parent, unguarded: boolean): Query<unknown> {
  const source = { resource: step.relation.target, parent, unguarded };
  if (step.kind === 'create') return { ...source, kind: 'create', rows: [step.row.own], many: false };
  if (step.kind === 'update') return { ...source, kind: 'update', id: step.id, body: step.row.own };
  if ('where' in step) return { ...source, kind: 'unlink', where: step.where };
  return step.kind === 'link'
    ? { ...source, kind: 'link', id: step.id, body: {} }
    : { ...source, kind: step.kind, id: step.id };
}

/** `within` are the nested writes that the step is inside. */
async function prepareStep(
  write: WriteState,
  step: Step,
  asked: Query<unknown>,
  within: readonly NestedWrite<unknown>[],
): Promise<NestedWrite> {
  const { relation, place } = step;
  const way = [...within, { relation, place, query: asked }];
  const own: WriteState = { ...write, once: (name, run) => write.once(`${JSON.stringify(place)} ${name}`, run) };
  const query = await prepareWrite(own, asked, true).catch((thrown: unknown) => {
    throw thrown instanceof ApiError ? new NestedFailure(errorAt(place, thrown), way) : thrown;
  });
  return { relation, place, query: 'row' in step ? await withSteps(write, query, [step.row], way) : query };
}

/** The prepared create or update, with the steps of each of its rows. */
async function withSteps(
  write: WriteState,
  query: Query,
  split: readonly SplitRow[],
  within: readonly NestedWrite<unknown>[],
): Promise<Query> {
  if (query.kind !== 'create' && query.kind !== 'update') return query;
  const rows: RowData[] = [];
  for (const [i, data] of rowsIn(query).entries()) {
    const nested: NestedWrite[] = [];
    for (const step of split[i]?.steps ?? []) {
      const parent = { ...parentOf(query, data), relation: step.relation };
      nested.push(await prepareStep(write, step, queryOf(step, parent, query.unguarded ?? false), within));
    }
    rows.push({ ...data, nested });
  }
  return query.kind === 'create' ? { ...query, rows } : { ...query, body: rows[0] as RowData };
}

export async function prepareWithNested(write: WriteState, query: Query<unknown>): Promise<Query> {
  const { resource, unguarded: trusted = false } = query;
  if (query.kind !== 'create' && (query.kind !== 'update' || query.where)) return prepareWrite(write, query);
  const bodies = query.kind === 'create' ? query.rows : [query.body];
  if (!bodies.some((body) => nestsIn(resource, body, trusted))) return prepareWrite(write, query);

  // As in `prepareWrite`, a stranger learns nothing from validation.
  requireGrant(write.grants, resource, query.kind);
  const nesting = { limits: write.state.engine.limits, trusted, rows: bodies.length };
  const placeOf = (row: number): Place => (bodies.length > 1 ? [row] : []);
  const split = bodies.map((body, row) => splitRow(nesting, resource, body, placeOf(row)));
  const own = split.map((row) => row.own);
  const bare = query.kind === 'create' ? { ...query, rows: own } : { ...query, body: own[0] };
  return withSteps(write, await prepareWrite(write, bare), split, []);
}
