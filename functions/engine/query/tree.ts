// The checked query tree. Names in it are the model's own objects, and values can only become parameters.

import type { ApiError, Problem } from '../errors.ts';
import type { Aggregate } from '../model/aggregates.ts';
import type { CallerValue } from '../model/caller.ts';
import type { FieldType } from '../model/field-type.ts';
import { type Field, type Join, type Relation, type Resource, visibleFields } from '../model/resource.ts';
import type { Point } from '../model/validators.ts';
import type { Place } from './place.ts';

/** Something of the caller's, converted to `type` when the statement is sent. What does not fit is NULL. */
export interface CallerParam {
  readonly caller: CallerValue;
  readonly type: FieldType;
}

/** In Postgres's text form. */
export type Value = string | CallerParam;

/** A field, or with a `path` the text at that place in its JSON. */
export interface Operand {
  readonly field: Field;
  readonly path?: readonly string[];
}

/** An operand of the row that these to-one relations lead to, in turn. */
export interface Reach extends Operand {
  readonly via?: readonly Relation[];
}

export function nameOf({ via = [], field, path = [] }: Reach): string {
  return [...via.map(({ name }) => name), field.name, ...path].join('.');
}

export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';
export type Match = 'like' | 'not like' | 'ilike' | 'not ilike' | '~' | '~*';

/** Distances are angles, in radians. */
export interface Near {
  readonly kind: 'near';
  readonly field: Field;
  readonly point: Point;
  readonly min: number | undefined;
  readonly max: number | undefined;
  /** Asks only for the boxes around the circle, which an index can answer. */
  readonly roughly?: boolean;
}

export type Condition =
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Condition[] }
  /** `not` is SQL's and keeps NULL unknown. `unless` holds whenever its part does not. */
  | { readonly kind: 'not' | 'unless'; readonly part: Condition }
  | (Operand & { readonly kind: 'null'; readonly negated: boolean })
  | (Operand & { readonly kind: 'compare'; readonly operator: Comparison; readonly value: Value })
  /** `value` is an array. */
  | (Operand & { readonly kind: 'in'; readonly negated: boolean; readonly value: Value })
  | (Operand & { readonly kind: 'match'; readonly operator: Match; readonly value: string })
  | (Operand & { readonly kind: 'contains'; readonly value: Value })
  /** `field` is a resource's document, and `value` the words. One that is `alone` has the same best plan for any words. */
  | (Operand & { readonly kind: 'search'; readonly value: string; readonly alone?: boolean })
  | Near
  | { readonly kind: 'related'; readonly join: Join; readonly where: Condition };

export const ALWAYS: Condition = { kind: 'and', parts: [] };
export const NEVER: Condition = { kind: 'or', parts: [] };

function combine(kind: 'and' | 'or', all: readonly Condition[]): Condition {
  const [neutral, decisive] = kind === 'and' ? [ALWAYS, NEVER] : [NEVER, ALWAYS];
  if (all.includes(decisive)) return decisive;
  const parts = [...new Set(all.flatMap((part) => (part.kind === kind ? part.parts : [part])))];
  return parts.length > 1 ? { kind, parts } : (parts[0] ?? neutral);
}

// These fold constants, so that `=== ALWAYS` and `=== NEVER` tell whether a condition depends on the row.
export const and = (...parts: readonly Condition[]): Condition => combine('and', parts);
export const or = (...parts: readonly Condition[]): Condition => combine('or', parts);

export function negate(kind: 'not' | 'unless', part: Condition): Condition {
  if (part === ALWAYS) return NEVER;
  return part === NEVER ? ALWAYS : { kind, part };
}

/** The conditions that must all hold. */
export function partsOf(where: Condition): readonly Condition[] {
  return where.kind === 'and' ? where.parts : [where];
}

export type Related = Extract<Condition, { kind: 'related' }>;

/** The fields that the condition holds to one value each. */
export function fixedFields(where: Condition): Field[] {
  return partsOf(where).flatMap((part) =>
    part.kind === 'compare' && part.operator === '=' && !part.path ? part.field : [],
  );
}

/** The condition's tests and relations, without its `and`, `or` and `not`. It does not go into the relations. */
export function leavesOf(where: Condition): Exclude<Condition, { parts: unknown } | { part: unknown }>[] {
  if ('parts' in where) return where.parts.flatMap(leavesOf);
  return 'part' in where ? leavesOf(where.part) : [where];
}

export type Test = Exclude<ReturnType<typeof leavesOf>[number], { kind: 'related' }>;

/** The condition's tests of fields, in the relations that it goes through too. */
export function testsIn(where: Condition): Test[] {
  return leavesOf(where).flatMap((leaf) => (leaf.kind === 'related' ? testsIn(leaf.where) : leaf));
}

export function reachesOtherRows(where: Condition): boolean {
  return leavesOf(where).some((leaf) => leaf.kind === 'related' || leaf.field.derived?.kind === 'computed');
}

export interface Sort extends Reach {
  readonly descending: boolean;
  /** Sorts by the distance from here. */
  readonly from?: Point;
  /** Sorts a document by how well it matches these. */
  readonly words?: string;
}

export const PERIODS = ['hour', 'day', 'week', 'month', 'year'] as const;

/** Without an `aggregate`, the rows are grouped by it. */
export interface GroupColumn {
  readonly field: Field;
  /** Where the filter has it, such as `groupBy.0`. */
  readonly place: string;
  /** Absent for a count of rows. */
  readonly input?: Reach;
  readonly aggregate?: Aggregate;
  /** Groups a time by the start of this period. */
  readonly period?: (typeof PERIODS)[number];
  readonly timeZone?: string;
}

export interface Groups {
  /** Its fields are those of the columns, and its key is the ones that are grouped by. */
  readonly resource: Resource;
  readonly columns: readonly GroupColumn[];
  readonly having: Condition;
}

export interface Cursor {
  /** The sort values of the last row seen, where the order has a readable key to page by. */
  readonly values: readonly (string | null)[] | undefined;
  readonly skip: number;
}

export interface Selection {
  readonly resource: Resource;
  readonly where: Condition;
  /** Ends with the primary key. */
  readonly order: readonly Sort[];
  readonly limit: number | undefined;
  readonly skip: number;
  readonly after: Cursor | undefined;
  /** Undefined for every field. */
  readonly fields: readonly Field[] | undefined;
  readonly includes: readonly { readonly relation: Relation; readonly selection: Selection }[];
  /** The computed fields that `include` names. */
  readonly computed: readonly Field[];
  /** If it has these, `where` picks the rows to group, and the order and the page are those of the groups. */
  readonly groups: Groups | undefined;
}

/** What the selection gives rows of. */
function resultOf({ resource, groups }: Selection): Resource {
  return groups?.resource ?? resource;
}

/** The fields of each row that the selection gives, as far as the caller may read them. */
export function shownBy(selection: Selection): Field[] {
  return [...(selection.fields ?? visibleFields(resultOf(selection))), ...selection.computed];
}

/** The selection with other fields, in its includes too. */
export function mapFields(
  selection: Selection,
  choose: (fields: Selection['fields'], resource: Resource) => Selection['fields'],
): Selection {
  return {
    ...selection,
    fields: choose(selection.fields, resultOf(selection)),
    includes: selection.includes.map((include) => ({ ...include, selection: mapFields(include.selection, choose) })),
  };
}

/** One row by its key. */
export interface RowRef {
  readonly resource: Resource;
  readonly id: readonly string[];
  /** Finds the row in place of its id, which may then be empty. The key of a nested write's parent can be known only later. */
  readonly found?: Condition;
}

export interface Parent extends RowRef {
  readonly relation: Relation;
  /** The same query creates it, so no other transaction can see it. */
  readonly isNew?: boolean;
}

/** Where a query applies: a resource, or a row's relation, and perhaps one row of that. */
export interface RowSource {
  readonly resource: Resource;
  readonly parent?: Parent | undefined;
  readonly id?: readonly string[] | undefined;
}

/** A row's values by field, each in Postgres's text form. */
export type Values = ReadonlyMap<Field, string | null>;

/** A value that a read can give but no write may store, such as NaN. It passes only if it is the one already there. */
export interface Unstorable {
  readonly json: string;
  readonly problems: readonly Problem[];
}

/** A checked request body. */
export interface RowData {
  readonly values: Values;
  /** From the resource's `defaults`, for fields that a create or a replace leaves out. */
  readonly defaults: Values;
  /** What the caller sent or the route supplied, before any hook changed it. Field rules apply to these fields. */
  readonly sent: Values;
  /** For a new row, one for each of its resource's `createWith`. An upsert's error counts only if it makes a row. */
  readonly children?: readonly ChildRow[] | ApiError;
  readonly unstorable?: ReadonlyMap<Field, Unstorable>;
  readonly increments?: ReadonlyMap<Field, Increment>;
  readonly nested?: readonly NestedWrite[];
}

/** A least or greatest value, from the app's validator. */
export interface Bound {
  readonly operator: '<' | '<=' | '>' | '>=';
  readonly value: string;
}

export interface Increment {
  readonly by: string;
  readonly bounds: readonly Bound[];
}

/** A write in the body of its parent. A create has one row. */
export interface NestedWrite<Body = RowData> {
  readonly relation: Relation;
  readonly place: Place;
  readonly query: Query<Body>;
}

/** A write that answers with rows may shape them, as a read does. */
interface Shaped {
  readonly selection?: Selection;
  readonly shown?: readonly Field[];
}

export interface ChildRow {
  readonly row: RowData;
  /** Through a link table, the link to it. */
  readonly link: RowData | undefined;
}

/** `Body` is whatever was sent until the write has been prepared, and a `RowData` from then on. */
export type Query<Body = RowData> = RowSource & {
  /** Skips the caller's grants. */
  readonly unguarded?: boolean;
} /** A list that is `paged` tells where the next page starts. Any other must have a limit or fit in one page. */ & (
    | {
        readonly kind: 'list' | 'one';
        readonly selection: Selection;
        readonly paged?: boolean;
        /** The list also tells how many rows all of its pages have. */
        readonly counted?: boolean;
        /** The rows stay locked until the open transaction ends. */
        readonly lock?: boolean;
        /** For an unguarded read that is the response, the fields that the caller gets to see. */
        readonly shown?: readonly Field[];
      }
    | { readonly kind: 'count' | 'exists'; readonly where: Condition }
    /** `links` are the link rows of a through relation. */
    | (Shaped & {
        readonly kind: 'create';
        readonly rows: readonly Body[];
        readonly many: boolean;
        readonly links?: readonly Body[];
      })
    /** Of one row, or with `where` of all that match. */
    | (Shaped & {
        readonly kind: 'update';
        readonly where?: Condition;
        readonly body: Body;
        readonly replace?: boolean;
        readonly ifMatch?: readonly string[] | undefined;
      })
    /** By the key in the body unless there is a `where`. */
    | (Shaped & {
        readonly kind: 'upsert';
        readonly where?: Condition;
        readonly body: Body;
        readonly replace?: boolean;
      })
    | { readonly kind: 'delete'; readonly where?: Condition; readonly ifMatch?: readonly string[] | undefined }
    | { readonly kind: 'link'; readonly body: Body }
    /** Of one target, or with `where` of all that match. */
    | { readonly kind: 'unlink'; readonly where?: Condition }
    /** Only decides `action`, on the row if there is one. A row that is found `by` a unique value gives its key. */
    | { readonly kind: 'guard'; readonly action: string; readonly lock: boolean; readonly by?: Condition }
  );

export function isRead(query: Query<unknown>): boolean {
  return query.kind === 'guard' ? !query.lock : ['list', 'one', 'count', 'exists'].includes(query.kind);
}

/** The rows that the query itself writes. */
export function rowsIn(query: Query): readonly RowData[] {
  return query.kind === 'create' ? query.rows : 'body' in query ? [query.body] : [];
}

/** The writes in the query's body, at any depth. */
export function nestedIn(query: Query): NestedWrite[] {
  return rowsIn(query).flatMap(({ nested = [] }) => nested.flatMap((write) => [write, ...nestedIn(write.query)]));
}

/** The query's selection, and those of its includes. */
export function selectionsOf(query: Query<unknown>): Selection[] {
  const all = (selection: Selection): Selection[] => [
    selection,
    ...selection.includes.flatMap((include) => all(include.selection)),
  ];
  return 'selection' in query && query.selection ? all(query.selection) : [];
}

/** Each `where` of the query, those of its includes too. */
export function filtersOf(query: Query<unknown>): Condition[] {
  const selected = selectionsOf(query).flatMap(({ where, groups }) => (groups ? [where, groups.having] : where));
  return [...('where' in query && query.where ? [query.where] : []), ...selected];
}
