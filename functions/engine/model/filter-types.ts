// The types of filters, and of what they find. Nothing here exists at run time.
import type { CallerValue } from './caller.ts';
import type { Decimal } from './decimal.ts';
import type {
  ComputedName,
  ComputedRow,
  FieldName,
  IsMany,
  JsonPath,
  RelationName,
  Row,
  TargetName,
  Where,
} from './row-types.ts';

export type OneOrMore<T> = T | readonly T[];
type ToOne<S, N> = { [R in RelationName<S, N>]: IsMany<S, N, R> extends false ? R : never }[RelationName<S, N>];
type Named<S, N> = FieldName<S, N> | ComputedName<S, N>;

/** A value of a row, or of one that to-one relations lead to. Names are checked through the first relation. */
type Path<S, N> =
  | Named<S, N>
  | JsonPath<S, N>
  | {
      [R in ToOne<
        S,
        N
      >]: `${R}.${Named<S, TargetName<S, N, R>> | JsonPath<S, TargetName<S, N, R>> | `${ToOne<S, TargetName<S, N, R>>}.${string}`}`;
    }[ToOne<S, N>];

type Direction = 'asc' | 'desc' | 'ASC' | 'DESC';
// A field is spelled out beside `Path`, so that code which is generic in its resource can pass one.
type Order<S, N> = FieldName<S, N> | `${FieldName<S, N>} ${Direction}` | Path<S, N> | `${Path<S, N>} ${Direction}`;

type Scope<S, N, R> =
  IsMany<S, N, R> extends true ? ListFilter<S, TargetName<S, N, R>> : Filter<S, TargetName<S, N, R>>;

type IncludeItem<S, N> =
  | RelationName<S, N>
  | ComputedName<S, N>
  | { [R in RelationName<S, N>]: { relation: R; scope?: Scope<S, N, R> } }[RelationName<S, N>]
  | ({
      [R in RelationName<S, N> | ComputedName<S, N>]?: true | Include<S, TargetName<S, N, R>>;
    } & { relation?: never; scope?: never });

type Include<S, N> = [RelationName<S, N>] extends [never] ? never : OneOrMore<IncludeItem<S, N>>;

interface Page<S, N> {
  where?: Where<S, N>;
  /** Words to look for, in a resource that has the option `search`. */
  search?: string;
  limit?: number;
  skip?: number;
  /** Another name for `skip`. */
  offset?: number;
  /** Inside `interactive`, locks the rows until the transaction ends. */
  lock?: boolean;
  /** The cursor from a `Link` header. */
  after?: string;
}

export interface Filter<S, N> extends Page<S, N> {
  order?: OneOrMore<Order<S, N>>;
  fields?: OneOrMore<FieldName<S, N>> | { [F in FieldName<S, N>]?: boolean };
  include?: Include<S, N>;
  groupBy?: never;
  aggregate?: never;
  having?: never;
}

type Period = 'hour' | 'day' | 'week' | 'month' | 'year';
type OneOf<Keys extends string, Value> = { [K in Keys]: Record<K, Value> }[Keys];

/** Gives groups in place of rows. `having` and `order` name the groups' own keys. */
export interface GroupFilter<S, N> extends Page<S, N> {
  groupBy?: OneOrMore<Path<S, N> | (OneOf<Period, Path<S, N>> & { timeZone?: string; as?: string })>;
  aggregate?: Record<string, 'count' | OneOf<'count' | 'countDistinct' | 'sum' | 'avg' | 'min' | 'max', Path<S, N>>>;
  having?: Record<string, unknown>;
  order?: OneOrMore<string>;
  fields?: never;
  include?: never;
}

export type ListFilter<S, N> = Filter<S, N> | (GroupFilter<S, N> & Grouping);
type Grouping = { groupBy: NonNullable<unknown> } | { aggregate: NonNullable<unknown> };

type ValueAt<S, N, P, Exact> = P extends keyof Row<S, N>
  ? Row<S, N, Exact>[P]
  : P extends ComputedName<S, N>
    ? ComputedRow<S, N, Exact>[P]
    : P extends `${infer R extends RelationName<S, N>}.${infer Rest}`
      ? ValueAt<S, TargetName<S, N, R>, Rest, Exact> | null
      : string | null;

type GroupPath<Term> = Term extends string ? Term : Term[keyof Term & Period];

type GroupKeys<S, N, Terms, Exact> = {
  [Term in Terms extends readonly (infer Item)[] ? Item : Terms as Term extends { as: infer Name extends string }
    ? Name
    : GroupPath<Term> & string]: ValueAt<S, N, GroupPath<Term>, Exact>;
};

type Aggregates<S, N, Terms, Exact> = {
  -readonly [Name in keyof Terms]: Terms[Name] extends { avg: unknown }
    ? Exact | null
    : Terms[Name] extends { sum: infer P } | { min: infer P } | { max: infer P }
      ? ValueAt<S, N, P, Exact> | null
      : number;
};

type Group<S, N, F, Exact> = (F extends { groupBy: infer Terms } ? GroupKeys<S, N, Terms, Exact> : unknown) &
  (F extends { aggregate: infer Terms } ? Aggregates<S, N, Terms, Exact> : unknown);

type KeysSetTo<T, Value> = { [K in keyof T]: T[K] extends Value ? K : never }[keyof T];

type Picked<T, Fields> = [Fields] extends [string]
  ? Pick<T, Fields & keyof T>
  : Fields extends readonly (infer Name)[]
    ? Pick<T, Name & keyof T>
    : [KeysSetTo<Fields, true>] extends [never]
      ? Omit<T, KeysSetTo<Fields, false>>
      : Pick<T, KeysSetTo<Fields, true> & keyof T>;

/** Each included relation as `[name, its filter]`. */
type Scopes<I> = I extends string
  ? [I, unknown]
  : I extends readonly (infer Item)[]
    ? Scopes<Item>
    : I extends { relation: infer R extends string }
      ? [R, I extends { scope: infer Scope } ? Scope : unknown]
      : { [R in keyof I]: [R, I[R] extends true ? unknown : { include: I[R] }] }[keyof I];

type Included<S, N, I, Exact> = {
  [Pair in Scopes<I> as Pair extends [infer R extends string, unknown] ? R : never]: Pair extends [infer R, infer Scope]
    ? R extends ComputedName<S, N>
      ? ComputedRow<S, N, Exact>[R]
      : IsMany<S, N, R> extends true
        ? Found<S, TargetName<S, N, R>, Scope, Exact>[]
        : Found<S, TargetName<S, N, R>, Scope, Exact> | null
    : never;
};

/** A row shaped by a filter's `fields` and `include`, or a group. */
export type Found<S, N, F, Exact = Decimal> = F extends Grouping ? Group<S, N, F, Exact> : Shaped<S, N, F, Exact>;

type Shaped<S, N, F, Exact> = (F extends { fields: infer Fields }
  ? Picked<Row<S, N, Exact>, Fields>
  : Row<S, N, Exact>) &
  (F extends { include: infer I } ? Included<S, N, I, Exact> : unknown);

export type NoFilter = Record<never, never>;
export type Checked<S, N, F> = F & NoInfer<Strict<F, Filter<S, N>>>;
export type CheckedList<S, N, F> = F & NoInfer<Strict<F, Filter<S, N> | GroupFilter<S, N>>>;

/** Refuses keys that `Shape` lacks, at any depth. Inference of a type parameter would otherwise let them through. */
export type Strict<T, Shape> = T extends
  | Date
  | RegExp
  | Decimal
  | CallerValue
  | string
  | number
  | bigint
  | boolean
  | null
  ? T
  : unknown extends Shape
    ? T
    : T extends readonly unknown[]
      ? { [I in keyof T]: Strict<T[I], ItemOf<Shape>> }
      : StrictKeys<T, T extends { relation: infer R; scope: unknown } ? Extract<Shape, { relation: R }> : Shape>;

type StrictKeys<T, Shape> = {
  [K in keyof T]: [ValueOf<Shape, K>] extends [never] ? never : Strict<T[K], ValueOf<Shape, K>>;
};
type ItemOf<Shape> = Shape extends readonly (infer Item)[] ? Item : never;
type ValueOf<Shape, K> = Shape extends string | readonly unknown[] ? never : K extends keyof Shape ? Shape[K] : never;
