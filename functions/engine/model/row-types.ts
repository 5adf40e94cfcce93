// The types of rows, filters and relations, derived from a schema. Nothing here exists at run time.
import type { Table, View } from 'drizzle-orm';
import type { CallerValue } from './caller.ts';
import type { Decimal } from './decimal.ts';
import type { Point } from './validators.ts';

/** The names under which a schema exports tables and views. */
export type ResourceName<S> = { [K in keyof S & string]: S[K] extends Table | View ? K : never }[keyof S & string];

type Columns<S, N> = N extends keyof S
  ? S[N] extends { _: { columns: infer C } }
    ? C
    : S[N] extends { _: { selectedFields: infer C } }
      ? C
      : never
  : never;

type Relations<S, N> = S extends { relations: infer R }
  ? N extends keyof R
    ? R[N] extends { relations: infer Own }
      ? Own
      : Record<never, never>
    : Record<never, never>
  : Record<never, never>;

export type FieldName<S, N> = keyof Columns<S, N> & string;
export type RelationName<S, N> = keyof Relations<S, N> & string;
export type TargetName<S, N, R> = R extends keyof Relations<S, N>
  ? Relations<S, N>[R] extends { targetTableName: infer T }
    ? T
    : never
  : never;
export type IsMany<S, N, R> = R extends keyof Relations<S, N>
  ? Relations<S, N>[R] extends { relationType: 'many' }
    ? true
    : false
  : never;

type Each<Data, T> = Data extends readonly (infer Item)[] ? Each<Item, T>[] : T;
/** For types of which Drizzle gives one value as an array of numbers. */
type EachTuple<Data, T> = Data extends number[] ? T : Data extends (infer Item)[] ? EachTuple<Item, T>[] : T;
type ExactType = 'string numeric' | 'string int64' | 'bigint int64';

/** A column's value on the wire. `Exact` stands for a `numeric` or `bigint`, and `Time` for a date or timestamp. */
type Wire<Column, Exact, Time> = Column extends {
  _: { dataType: infer Type; data: infer Data; notNull: infer NotNull };
}
  ?
      | (Type extends ExactType
          ? Each<Data, Exact>
          : Type extends 'object date' | 'string date' | 'string timestamp'
            ? Each<Data, Time>
            : Type extends `${string} point`
              ? EachTuple<Data, Point>
              : Type extends 'object buffer' | 'custom'
                ? Each<Data, string>
                : Type extends `${string} ${'line' | 'geometry' | 'vector' | 'halfvector'}`
                  ? EachTuple<Data, string>
                  : Data)
      | (NotNull extends true ? never : null)
  : unknown;

/** A row as a repository gives it. A field that the policy withholds is absent at run time. */
export type Row<S, N, Exact = Decimal> = { [F in keyof Columns<S, N>]: Wire<Columns<S, N>[F], Exact, string> };

type Input<S, N> = {
  [F in keyof Columns<S, N>]: Wire<Columns<S, N>[F], Decimal | number | bigint | string, string | Date>;
};

/** Values to write. Which must be present depends on defaults and hooks too, so that is checked at run time. */
export type Data<S, N> = Partial<Input<S, N>>;

/** A primary key: its value, or the parts of a composite one in key order. */
export type Id = string | number | bigint | Decimal | readonly (string | number | bigint | Decimal)[];

interface Operators<T, Extra> {
  eq?: T | Extra | null;
  neq?: T | Extra | null;
  gt?: T | Extra;
  gte?: T | Extra;
  lt?: T | Extra;
  lte?: T | Extra;
  between?: readonly [T | Extra, T | Extra];
  inq?: readonly T[] | Extra;
  nin?: readonly T[] | Extra;
  like?: string;
  nlike?: string;
  ilike?: string;
  nilike?: string;
  options?: 'i';
  regexp?: string | RegExp;
  contains?: unknown;
  near?: Point | string | readonly [number, number];
  maxDistance?: number;
  minDistance?: number;
  unit?: 'miles' | 'kilometers' | 'meters' | 'feet' | 'radians' | 'degrees';
}

/** A place inside a JSON field, such as `settings.theme`. */
type JsonPath<S, N> = {
  [F in FieldName<S, N>]: Columns<S, N>[F] extends { _: { dataType: 'object json' } } ? `${F}.${string}` : never;
}[FieldName<S, N>];

export type Where<S, N, Extra = never> = {
  [F in keyof Input<S, N>]?:
    | Input<S, N>[F]
    | Extra
    | (string extends Input<S, N>[F] ? RegExp : never)
    | Operators<NonNullable<Input<S, N>[F]>, Extra>;
} & { [R in RelationName<S, N>]?: Where<S, TargetName<S, N, R>, Extra> } & { [P in JsonPath<S, N>]?: unknown } & {
  and?: readonly Where<S, N, Extra>[];
  or?: readonly Where<S, N, Extra>[];
  not?: Where<S, N, Extra>;
};

/** Row roles by resource: filters in which `caller.id` and `caller.claim()` may stand for values. */
export type Roles<S> = { [N in ResourceName<S>]?: Record<`$${string}`, Where<S, N, CallerValue>> };

type Order<S, N> = FieldName<S, N> | JsonPath<S, N> | `${FieldName<S, N>} ${'asc' | 'desc' | 'ASC' | 'DESC'}`;

type IncludeItem<S, N> =
  | RelationName<S, N>
  | { [R in RelationName<S, N>]: { relation: R; scope?: Filter<S, TargetName<S, N, R>> } }[RelationName<S, N>]
  | ({ [R in RelationName<S, N>]?: true | Include<S, TargetName<S, N, R>> } & { relation?: never; scope?: never });

export type Include<S, N> = [RelationName<S, N>] extends [never]
  ? never
  : IncludeItem<S, N> | readonly IncludeItem<S, N>[];

export interface Filter<S, N> {
  where?: Where<S, N>;
  order?: Order<S, N> | readonly Order<S, N>[];
  limit?: number;
  skip?: number;
  /** The cursor from a `Link` header. */
  after?: string;
  fields?: FieldName<S, N> | readonly FieldName<S, N>[] | { [F in FieldName<S, N>]?: boolean };
  include?: Include<S, N>;
}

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
    ? IsMany<S, N, R> extends true
      ? Found<S, TargetName<S, N, R>, Scope, Exact>[]
      : Found<S, TargetName<S, N, R>, Scope, Exact> | null
    : never;
};

/** A row shaped by a filter's `fields` and `include`. */
export type Found<S, N, F, Exact = Decimal> = (F extends { fields: infer Fields }
  ? Picked<Row<S, N, Exact>, Fields>
  : Row<S, N, Exact>) &
  (F extends { include: infer I } ? Included<S, N, I, Exact> : unknown);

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
