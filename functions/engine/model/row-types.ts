// The types of rows, conditions and relations, derived from a schema. Nothing here exists at run time.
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

/** What `defineResources` adds to its result's type. A schema's type that holds that result has its computed fields. */
export interface DeclaresComputed<C> {
  readonly '~computed'?: C;
}

type AllComputed<S> = {
  [K in keyof S]: '~computed' extends keyof S[K] ? NonNullable<S[K]['~computed']> : never;
}[keyof S];
type ComputedIn<All, N> = [All] extends [never] ? unknown : N extends keyof All ? All[N] : unknown;
type Computed<S, N> = ComputedIn<AllComputed<S>, N>;

export type ComputedName<S, N> = keyof Computed<S, N> & string;

type RelatedValue<S, N, Path, Exact> = Path extends `${infer R}.${infer F}`
  ? Row<S, TargetName<S, N, R>, Exact>[F & FieldName<S, TargetName<S, N, R>>] | null
  : never;

export type ComputedRow<S, N, Exact> = {
  [C in ComputedName<S, N>]: Computed<S, N>[C] extends { sum: infer P } | { min: infer P } | { max: infer P }
    ? RelatedValue<S, N, P, Exact>
    : Computed<S, N>[C] extends { exists: unknown }
      ? boolean
      : number;
};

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
export type JsonPath<S, N> = {
  [F in FieldName<S, N>]: Columns<S, N>[F] extends { _: { dataType: 'object json' } } ? `${F}.${string}` : never;
}[FieldName<S, N>];

export type Where<S, N, Extra = never> = {
  [F in keyof Input<S, N>]?:
    | Input<S, N>[F]
    | Extra
    | (string extends Input<S, N>[F] ? RegExp : never)
    | Operators<NonNullable<Input<S, N>[F]>, Extra>;
} & {
  [C in ComputedName<S, N>]?:
    | ComputedRow<S, N, Decimal | number | bigint | string>[C]
    | Operators<NonNullable<ComputedRow<S, N, Decimal | number | bigint | string>[C]>, never>;
} & { [R in RelationName<S, N>]?: Where<S, TargetName<S, N, R>, Extra> } & { [P in JsonPath<S, N>]?: unknown } & {
  and?: readonly Where<S, N, Extra>[];
  or?: readonly Where<S, N, Extra>[];
  not?: Where<S, N, Extra>;
};

/** Row roles by resource: filters in which `caller.id` and `caller.claim()` may stand for values. */
export type Roles<S> = { [N in ResourceName<S>]?: Record<`$${string}`, Where<S, N, CallerValue>> };
