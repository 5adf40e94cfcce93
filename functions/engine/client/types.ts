// The client's types, from an app's schema and methods. Nothing here exists at run time.

import type { input, output, ZodType } from 'zod';
import type { Decimal } from '../model/decimal.ts';
import type { Checked, CheckedList, Filter, Found, ListFilter, NoFilter } from '../model/filter-types.ts';
import type { Data, IsMany, RelationName, ResourceName, Row, TargetName, Where } from '../model/row-types.ts';
import type { AnswerFilter, Changes, CheckedAnswer, NewRow, RowChanges } from '../model/write-types.ts';
import type { CallOptions } from './transport.ts';

/** A `numeric` or `bigint`: a number if that holds every digit, and else a string. */
export type Exact = number | string;

/** A primary key: its value, or the parts of a composite one in key order. */
export type Id = string | number | bigint | readonly (string | number | bigint)[];

interface WriteOptions<S, N, F> extends CallOptions {
  /** Shapes the answer with `fields` and `include`. */
  readonly filter?: CheckedAnswer<S, N, F>;
}

/** What a resource and a relation's rows have in common. */
export interface Rows<S, N> {
  /** Without a `limit`, follows the pages to the end. */
  find<const F extends ListFilter<S, N> = NoFilter>(
    filter?: CheckedList<S, N, F>,
    options?: CallOptions,
  ): Promise<Found<S, N, F, Exact>[]>;
  /** The same, with how many rows match whatever the `limit` and `skip`. */
  findAndCount<const F extends ListFilter<S, N> = NoFilter>(
    filter?: CheckedList<S, N, F>,
    options?: CallOptions,
  ): Promise<{ rows: Found<S, N, F, Exact>[]; total: number }>;
  /** All the pages as CSV, in UTF-8. Reading the stream fails if it was broken off. */
  csv<const F extends ListFilter<S, N> = NoFilter>(
    filter?: CheckedList<S, N, F>,
    options?: CallOptions,
  ): Promise<ReadableStream<Uint8Array>>;
  /** Each page in turn, of `limit` rows, fetched when it is asked for. */
  pages<const F extends ListFilter<S, N> = NoFilter>(
    filter?: CheckedList<S, N, F>,
    options?: CallOptions,
  ): AsyncGenerator<Found<S, N, F, Exact>[], void>;
  findById<const F extends Filter<S, N> = NoFilter>(
    id: Id,
    filter?: Checked<S, N, F>,
    options?: CallOptions,
  ): Promise<Found<S, N, F, Exact> | null>;
  count(where?: Where<S, N>, options?: CallOptions): Promise<number>;
  create<const F extends AnswerFilter<S, N> = NoFilter>(
    data: readonly NewRow<S, N>[],
    options?: WriteOptions<S, N, F>,
  ): Promise<Found<S, N, F, Exact>[]>;
  create<const F extends AnswerFilter<S, N> = NoFilter>(
    data: NewRow<S, N>,
    options?: WriteOptions<S, N, F>,
  ): Promise<Found<S, N, F, Exact>>;
  updateById<const F extends AnswerFilter<S, N> = NoFilter>(
    id: Id,
    data: RowChanges<S, N>,
    options?: WriteOptions<S, N, F>,
  ): Promise<Found<S, N, F, Exact>>;
  /** Gives how many rows were updated. */
  updateAll(where: Where<S, N>, data: Changes<S, N>, options?: CallOptions): Promise<number>;
}

export interface RelatedRows<S, N> extends Rows<S, N> {
  deleteById(id: Id, options?: CallOptions): Promise<void>;
  /** Through a link table, with values for the link's own fields. */
  link(id: Id, data?: Readonly<Record<string, unknown>>, options?: CallOptions): Promise<Record<string, unknown>>;
  unlink(id: Id, options?: CallOptions): Promise<void>;
}

type ToMany<S, N> = { [R in RelationName<S, N>]: IsMany<S, N, R> extends true ? R : never }[RelationName<S, N>];

export interface ResourceClient<S, N> extends Rows<S, N> {
  findOne<const F extends Filter<S, N> = NoFilter>(
    filter?: Checked<S, N, F>,
    options?: CallOptions,
  ): Promise<Found<S, N, F, Exact> | null>;
  exists(id: Id, options?: CallOptions): Promise<boolean>;
  upsert<const F extends AnswerFilter<S, N> = NoFilter>(
    data: Data<S, N>,
    options?: WriteOptions<S, N, F>,
  ): Promise<Found<S, N, F, Exact>>;
  replaceById<const F extends AnswerFilter<S, N> = NoFilter>(
    id: Id,
    data: RowChanges<S, N>,
    options?: WriteOptions<S, N, F>,
  ): Promise<Found<S, N, F, Exact>>;
  /** Gives 1, or 0 if there was no such row. */
  deleteById(id: Id, options?: CallOptions): Promise<number>;
  /** The rows of a to-many relation. For a to-one relation, use `include`. */
  related<R extends ToMany<S, N>>(id: Id, relation: R): RelatedRows<S, TargetName<S, N, R>>;
}

interface AnyMethod {
  readonly resource: unknown;
  readonly verb: string | readonly string[];
  readonly path: string;
  readonly by?: unknown;
  readonly input?: unknown;
  readonly output?: unknown;
}

type Each<V> = V extends readonly (infer Item extends string)[] ? Item : V & string;
type RouteOf<D> = D extends AnyMethod ? `${Each<D['verb']>} ${D['path']}` : never;
type MethodAt<M, R> = { [K in keyof M]: R extends RouteOf<M[K]> ? M[K] & AnyMethod : never }[keyof M];

/** Such as `PATCH /projects/{id}/donate`. */
export type MethodRoute<M> = RouteOf<M[keyof M]>;

type InputOf<D extends AnyMethod> = (D['path'] extends `${string}{id}${string}` ? { id: Id } : unknown) &
  ([NonNullable<D['by']>] extends [never] ? unknown : Record<NonNullable<D['by']> & string, string | number>) &
  ([NonNullable<D['input']>] extends [never] ? NoFilter : input<NonNullable<D['input']>>);

type Arguments<Input> = NoFilter extends Input
  ? [input?: Input, options?: CallOptions]
  : [input: Input, options?: CallOptions];

type AsJson<T> = T extends Date
  ? string
  : T extends Decimal
    ? Exact
    : T extends object
      ? { [K in keyof T]: AsJson<T[K]> }
      : T;

/** A method chooses its own `fields`, which its type does not record. */
type ResultOf<S, D extends AnyMethod, Output = NonNullable<D['output']>> = [Output] extends [never]
  ? unknown
  : Output extends 'row'
    ? Partial<Row<S, D['resource'], Exact>>
    : Output extends 'rows'
      ? Partial<Row<S, D['resource'], Exact>>[]
      : Output extends ZodType
        ? AsJson<output<Output>>
        : unknown;

export type Credentials = ({ username: string } | { email: string }) & { password: string };

export interface Client<S, M> {
  resource<N extends ResourceName<S>>(name: N): ResourceClient<S, N>;
  /** @example await api.call('PATCH /projects/{id}/donate', { id: 1, amount: 5 }) */
  call<R extends MethodRoute<M>>(
    route: R,
    ...rest: Arguments<InputOf<MethodAt<M, R>>>
  ): Promise<ResultOf<S, MethodAt<M, R>>>;
  /** Each page of a method that takes `after`. */
  pages<R extends MethodRoute<M>>(
    route: R,
    ...rest: Arguments<InputOf<MethodAt<M, R>>>
  ): AsyncGenerator<ResultOf<S, MethodAt<M, R>>, void>;
  /** Gives the token, and sends it from now on. */
  login(credentials: Credentials, options?: CallOptions): Promise<string>;
  logout(options?: CallOptions): Promise<void>;
  /** Any other route, such as `/users/signup` or `/batch`. */
  request<T = unknown>(method: string, path: string, body?: unknown, options?: CallOptions): Promise<T>;
}
