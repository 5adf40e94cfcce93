// The types of the bodies that repositories and the client write. Nothing here exists at run time.
import type { Decimal } from './decimal.ts';
import type { Filter, OneOrMore, Strict } from './filter-types.ts';
import type { Data, FieldName, Id, IsMany, RelationName, Row, TargetName } from './row-types.ts';

interface RowOperations<S, N> {
  create?: OneOrMore<NewRow<S, N>>;
  /** Each row has its id. */
  update?: OneOrMore<RowChanges<S, N>>;
  /** A composite id is a list of its parts, inside the list of ids. */
  delete?: OneOrMore<Id>;
}

/** Drizzle's types do not tell a through relation from a hasMany, so that is checked at run time. */
interface LinkOperations {
  link?: OneOrMore<Id>;
  unlink?: OneOrMore<Id>;
  /** Links these rows, and unlinks the other readable ones. */
  set?: OneOrMore<Id>;
}

type Nested<S, N> = {
  [R in Exclude<RelationName<S, N>, FieldName<S, N>>]?: RowOperations<S, TargetName<S, N, R>> &
    (IsMany<S, N, R> extends true ? LinkOperations : unknown);
};

type Increment<Value> = [NonNullable<Value>] extends [number | Decimal]
  ? { $inc: Decimal | number | bigint | string }
  : never;

type WithIncrements<S, N> = {
  [F in keyof Data<S, N>]?: Data<S, N>[F] | Increment<Row<S, N>[F & keyof Row<S, N>]>;
};

// Each union starts with `Data`, so that code which is generic in its resource can pass that.

/** What a create takes: values, and operations under the names of relations. */
export type NewRow<S, N> = Data<S, N> | (Data<S, N> & Nested<S, N>);

/** What a bulk update takes: values, and `{ $inc: n }` for numbers. */
export type Changes<S, N> = Data<S, N> | WithIncrements<S, N>;

/** What an update of one row takes: changes, and operations under the names of relations. */
export type RowChanges<S, N> = Data<S, N> | (WithIncrements<S, N> & Nested<S, N>);

/** The part of a filter that shapes a write's answer. */
export type AnswerFilter<S, N> = Pick<Filter<S, N>, 'fields' | 'include'>;

export type CheckedAnswer<S, N, F> = F & NoInfer<Strict<F, AnswerFilter<S, N>>>;
