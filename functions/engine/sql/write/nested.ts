// The writes in a row's body, each compiled as its relation route would be, but with no answer of its own.
//
//   the parents  ->  for each relation:  deletes, unlinks, links and updates one by one  ->  one insert of all its new rows
//
// A route ends by holding the rows that it wrote to their grants once more. Here the next statement starts with that.

import { fieldAt } from '../../model/resource.ts';
import { commonPlace, errorAt, type Place, thrownAt } from '../../query/place.ts';
import { byKey, notFound } from '../../query/row-source.ts';
import { and, type NestedWrite, type Parent, type Query, type RowData, rowsIn } from '../../query/tree.ts';
import type { Builder, Check, Refusal } from '../builder.ts';
import { sqlType } from '../builder.ts';
import { aliasRow } from '../condition.ts';
import { matching } from '../read/select.ts';
import { present, type Write } from './parent.ts';
import { keysOf, ROW_NUMBER, type WrittenRows } from './parts.ts';
import { type Outcome, recheck } from './result.ts';
import { create, writeRows } from './write-rows.ts';

/** What the query has written so far. */
interface Progress {
  readonly b: Builder;
  readonly writes: WrittenRows[];
  /** Gives the checks of the last write's stored rows. */
  due(): Check[];
}

/** With the position of its parent among the rows that were written. */
type Child = NestedWrite & { readonly parentIndex: number };

/** A builder whose refusals name their place. There is one place for each row that it writes. */
export function placed(b: Builder, places: readonly Place[]): Builder {
  const at =
    (error: Refusal): Refusal =>
    (row) =>
      errorAt((row !== undefined && places[row - 1]) || commonPlace(places), error());
  return {
    ...b,
    isNested: true,
    eachRow: places.length > 1,
    refusal: (error) => b.refusal(at(error)),
    raise: (...checks) => b.raise(...checks.map(([when, error]): Check => [when, at(error)])),
  };
}

/**
 * A parent whose key is in a variable, and a builder that reads it from there. The key's parts are stand-ins, which no
 * real value can equal, since none has a NUL in it.
 */
function underParents(b: Builder, parents: WrittenRows, children: readonly Child[]): [Builder, Parent] {
  const [{ query, parentIndex }] = children as [Child];
  const parent = query.parent as Parent;
  if (!parent.found) return [b, parent];
  const id = parents.key.map((_, i) => `\0${i}`);
  const indexes = children.map((child) => child.parentIndex);
  const isShared = indexes.every((index) => index === parentIndex);
  const param: Builder['param'] = (value) => {
    const part = id.indexOf(value as string);
    if (part < 0) return b.param(value);
    const index = isShared ? parentIndex : `(${b.param(`{${indexes}}`)}::int[])[${ROW_NUMBER}]`;
    return `(${keysOf(parents.variable)} -> ${index} ->> ${part})::${sqlType(fieldAt(parents.key, part).type)}`;
  };
  const value: Builder['value'] = (given, type) =>
    id.includes(given as string) ? `${param(given)}::${sqlType(type)}` : b.value(given, type);
  const found = byKey({ resource: parent.resource, id });
  return [
    { ...b, param, value },
    { ...parent, id: isShared ? parent.id : [], found },
  ];
}

/** All the new rows of one relation. Their parents are locked or new, so finding them needs no statement of its own. */
function createAll({ b: outer, due }: Progress, b: Builder, parent: Parent, children: readonly Child[]): Outcome {
  const queries = children.map(({ query }) => query as Write<'create'>);
  const before = due();
  const found = matching(b, parent, and(byKey(parent), present(parent.relation.join.from)), aliasRow(b, 'probe'));
  const query = {
    ...(queries[0] as Write<'create'>),
    parent,
    rows: queries.flatMap(({ rows }) => rows),
    links: queries.flatMap(({ links = [] }) => links),
    many: children.length > 1,
  };
  return create(b, query, {
    earlier: before.length > 0 ? outer.raise(...before) : undefined,
    first: [[`not exists(select ${found})`, () => notFound(parent)]],
  });
}

function writeOne({ b: outer, due }: Progress, b: Builder, query: Query): Outcome {
  const before = due();
  if (before.length > 0) outer.add(`select ${outer.raise(...before)}`);
  return writeRows(b, query as Write<'update' | 'delete' | 'link' | 'unlink'>);
}

function writeStep(progress: Progress, parents: WrittenRows, children: readonly Child[]): void {
  const [{ query }] = children as [Child];
  const places = children.map(({ place }) => place);
  const [b, parent] = underParents(placed(progress.b, places), parents, children);
  let outcome: Outcome;
  try {
    outcome =
      query.kind === 'create' ? createAll(progress, b, parent, children) : writeOne(progress, b, { ...query, parent });
  } catch (thrown) {
    throw thrownAt(commonPlace(places), thrown);
  }
  progress.writes.push(...outcome.writes);
  progress.due = () =>
    recheck(b, outcome).map(([when, error]): Check => [when, () => errorAt(commonPlace(places), error())]);
  const rows = children.flatMap((child) => rowsIn(child.query));
  writeChildren(progress, outcome, rows);
}

function writeChildren(progress: Progress, { writes: [parents] }: Outcome, rows: readonly RowData[]): void {
  const children = rows.flatMap(({ nested = [] }, parentIndex) => nested.map((child) => ({ ...child, parentIndex })));
  for (const ofRelation of Map.groupBy(children, ({ relation }) => relation).values()) {
    const creates = ofRelation.filter(({ query }) => query.kind === 'create');
    const steps = [...ofRelation.filter(({ query }) => query.kind !== 'create').map((child) => [child]), creates];
    for (const step of steps) if (parents && step.length > 0) writeStep(progress, parents, step);
  }
}

/** Adds the nested writes that follow the query's own. Gives all that was written, and the checks that are still due. */
export function writeNested(b: Builder, query: Query, outcome: Outcome): Pick<Progress, 'writes' | 'due'> {
  const progress = { b, writes: [...outcome.writes], due: () => recheck(b, outcome) };
  writeChildren(progress, outcome, rowsIn(query));
  return progress;
}
