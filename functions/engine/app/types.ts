// What an app's own code sees: repositories, hooks and remote methods. Nothing here exists at run time.

import type { SQLWrapper } from 'drizzle-orm';
import type { PgRemoteDatabase } from 'drizzle-orm/pg-proxy';
import type { output, ZodType } from 'zod';
import type { Env } from '../db/connect.ts';
import type { Caller, CallerValue } from '../model/caller.ts';
import type { Checked, CheckedList, Filter, Found, ListFilter, NoFilter } from '../model/filter-types.ts';
import type { Data, FieldName, Id, RelationName, ResourceName, Row, TargetName, Where } from '../model/row-types.ts';
import type { SearchOptions } from '../model/search.ts';
import type { AnswerFilter, Changes, CheckedAnswer, NewRow, RowChanges } from '../model/write-types.ts';

declare const RESULT: unique symbol;

/** A repository call that has not run. Return it from `statements`. */
export interface Planned<T = unknown> {
  readonly [RESULT]: T;
}

/** `run` calls go to the database at once. `plan` calls only describe a statement. */
export type Mode = 'run' | 'plan';
type Outcome<M extends Mode, T> = M extends 'run' ? Promise<T> : Planned<T>;

interface Reads<S, N, M extends Mode> {
  /** Without a `limit`, more rows than fit a page is an error. */
  find<const F extends ListFilter<S, N> = NoFilter>(filter?: CheckedList<S, N, F>): Outcome<M, Found<S, N, F>[]>;
  /** The same, with how many rows match whatever the `limit` and `skip`. */
  findAndCount<const F extends ListFilter<S, N> = NoFilter>(
    filter?: CheckedList<S, N, F>,
  ): Outcome<M, { rows: Found<S, N, F>[]; total: number }>;
  findOne<const F extends Filter<S, N> = NoFilter>(filter?: Checked<S, N, F>): Outcome<M, Found<S, N, F> | null>;
  findById<const F extends Filter<S, N> = NoFilter>(
    id: Id,
    filter?: Checked<S, N, F>,
  ): Outcome<M, Found<S, N, F> | null>;
  exists(id: Id): Outcome<M, boolean>;
  count(where?: Where<S, N>): Outcome<M, number>;
  create<const F extends AnswerFilter<S, N> = NoFilter>(
    data: readonly NewRow<S, N>[],
    filter?: CheckedAnswer<S, N, F>,
  ): Outcome<M, Found<S, N, F>[]>;
  create<const F extends AnswerFilter<S, N> = NoFilter>(
    data: NewRow<S, N>,
    filter?: CheckedAnswer<S, N, F>,
  ): Outcome<M, Found<S, N, F>>;
}

/** The rows that one row's relation leads to. Each removal gives how many rows went. */
export interface RelationScope<S, N, M extends Mode = 'run'> extends Reads<S, N, M> {
  /** Links a row through a link table, with values for the link's own fields. */
  add(id: Id, link?: Readonly<Record<string, unknown>>): Outcome<M, Record<string, unknown>>;
  /** Unlinks a row, and keeps it. */
  remove(id: Id): Outcome<M, number>;
  destroy(id: Id): Outcome<M, number>;
  /** Through a link table, removes the links only. */
  destroyAll(where?: Where<S, N>): Outcome<M, number>;
}

export interface Repository<S, N, M extends Mode = 'run'> extends Reads<S, N, M> {
  upsert<const F extends AnswerFilter<S, N> = NoFilter>(
    data: Data<S, N>,
    filter?: CheckedAnswer<S, N, F>,
  ): Outcome<M, Found<S, N, F>>;
  updateById<const F extends AnswerFilter<S, N> = NoFilter>(
    id: Id,
    data: RowChanges<S, N>,
    filter?: CheckedAnswer<S, N, F>,
  ): Outcome<M, Found<S, N, F>>;
  updateAll(where: Where<S, N>, data: Changes<S, N>): Outcome<M, number>;
  deleteById(id: Id): Outcome<M, number>;
  deleteAll(where: Where<S, N>): Outcome<M, number>;
  /** @example await repos.customers.related(id, 'orders').create({ total: 5 }) */
  related<R extends RelationName<S, N>>(id: Id, relation: R): RelationScope<S, TargetName<S, N, R>, M>;
}

export type Repositories<S, M extends Mode = 'run'> = { readonly [N in ResourceName<S>]: Repository<S, N, M> };

type Awaitable<T> = T | Promise<T>;

type Selects = Pick<PgRemoteDatabase, 'select' | 'selectDistinct' | 'selectDistinctOn' | '$with' | '$count'>;
type SelectsWith = Pick<ReturnType<PgRemoteDatabase['with']>, 'select' | 'selectDistinct' | 'selectDistinctOn'>;

/** Drizzle, for reading only. */
interface SelectBuilder extends Selects {
  with(...queries: Parameters<PgRemoteDatabase['with']>): SelectsWith;
}

type StatementBuilder = Selects & Pick<PgRemoteDatabase, 'insert' | 'update' | 'delete' | 'with'>;

interface EveryContext {
  readonly caller: Caller;
  readonly env: Env;
  /** Drizzle selects, in which each table stands for the rows and fields that the caller may read. */
  readonly db: SelectBuilder;
  /** Lets the work go on after the answer. Its failure is logged. */
  waitUntil(work: PromiseLike<unknown>): void;
}

export interface StatementContext<S> extends EveryContext {
  readonly repos: Repositories<S, 'plan'>;
  /** Beyond the caller's grants. `db` builds Drizzle statements, which also skip validation and hooks. */
  readonly unguarded: { readonly repos: Repositories<S, 'plan'>; readonly db: StatementBuilder };
}

export type Statements = readonly (Planned | SQLWrapper)[];

type ResultOf<T> =
  T extends Planned<infer Value>
    ? Value
    : T extends { _: { selectMode: unknown; result: infer Rows } }
      ? Rows
      : T extends PromiseLike<number>
        ? number
        : undefined;

/** What a login gives. */
export interface Tokens {
  readonly token: string;
  /** If the schema has `refreshTokensTable()`. */
  readonly refreshToken?: string;
}

type UserOf<S> = 'users' extends ResourceName<S> ? Row<S, 'users'> : Record<string, unknown>;

export interface Context<S> extends EveryContext {
  readonly repos: Repositories<S>;
  /** What the routes of the same names do, under the same policy and limits. */
  readonly accounts: {
    signup(user: Readonly<Record<string, unknown>> & { readonly password: string }): Promise<UserOf<S>>;
    login(credentials: ({ username: string } | { email: string }) & { password: string }): Promise<Tokens>;
  };
  /** Beyond the caller's grants, and with hidden fields. Validation and hooks still apply to `repos`. */
  readonly unguarded: {
    readonly repos: Repositories<S>;
    readonly db: SelectBuilder;
    readonly accounts: {
      /** Also ends the user's sessions and revokes their keys. */
      setPassword(userId: Id, password: string): Promise<void>;
      /** Logs the user in without a password. */
      issueToken(userId: Id): Promise<Tokens>;
    };
  };
  /** Runs statements as one transaction and one round trip, and gives the result of each. */
  transaction<const T extends Statements>(
    build: (context: StatementContext<S>) => T,
  ): Promise<{ -readonly [I in keyof T]: ResultOf<T[I]> }>;
  /**
   * Runs code that reads, decides and writes in one transaction. Each call in it is a round trip.
   *
   * @example
   * await interactive(async ({ repos }) => {
   *   const seat = await repos.seats.findById(id, { lock: true });
   *   if (seat?.holderId === null) await repos.seats.updateById(id, { holderId: caller.id });
   * });
   */
  interactive<T>(work: (context: Omit<Context<S>, 'interactive'>) => Awaitable<T>): Promise<T>;
}

interface BeforeWrite<S, N> extends Context<S> {
  /** The rows that the write is about, as the caller sees them. Costs a round trip. */
  existing(): Promise<Row<S, N>[]>;
}

/** Before hooks run ahead of the decision on the rows, so they should check and compute, and leave effects to after hooks. */
export interface Hooks<S, N> {
  /** May change `data`, or throw an `ApiError`. */
  beforeSave?(
    event: BeforeWrite<S, N> & { readonly action: 'create' | 'update' | 'upsert'; readonly data: Data<S, N> },
  ): Awaitable<void>;
  beforeDelete?(event: BeforeWrite<S, N>): Awaitable<void>;
  /** After the commit, with the whole rows. */
  afterSave?(event: Context<S> & { readonly action: 'create' | 'update'; readonly rows: Row<S, N>[] }): unknown;
  afterDelete?(event: Context<S> & { readonly rows: Row<S, N>[] }): unknown;
}

type Defaults<S, N> = { readonly [F in keyof Data<S, N>]?: Data<S, N>[F] | CallerValue };

type ComputedOver<R extends string, Field extends string> =
  | { readonly count: R }
  | { readonly exists: R }
  | { readonly sum: `${R}.${Field}` }
  | { readonly min: `${R}.${Field}` }
  | { readonly max: `${R}.${Field}` };

type ComputedField<S, N> = {
  [R in RelationName<S, N>]: ComputedOver<R, FieldName<S, TargetName<S, N, R>>> & {
    readonly where?: Where<S, TargetName<S, N, R>, CallerValue>;
  };
}[RelationName<S, N>];

export interface ResourceOptions<S, N> {
  /** The URL segment. Default: the resource's name. */
  readonly path?: string;
  /** `false` leaves it to repositories: no routes, and no relation leads to it on the wire. */
  readonly public?: boolean;
  readonly hidden?: readonly FieldName<S, N>[];
  /** Values for fields that a create leaves out, such as `caller.id`. */
  readonly defaults?: Defaults<S, N>;
  /** Fields that only defaults, hooks and `unguarded` may give a value. A client may send the stored value back. */
  readonly readOnly?: readonly FieldName<S, N>[];
  /** Fields that cannot change once their row is created. */
  readonly immutable?: readonly FieldName<S, N>[];
  /**
   * By relation, rows that every create also makes. They need no grant.
   *
   * @example
   * createWith: { members: { userId: caller.id, role: 'admin' } }
   */
  readonly createWith?: {
    readonly [R in RelationName<S, N>]?: Defaults<S, TargetName<S, N, R>> | readonly Defaults<S, TargetName<S, N, R>>[];
  };
  /**
   * Fields that sum up the related rows which the caller may read.
   *
   * @example
   * computed: { noteCount: { count: 'notes' }, starred: { exists: 'stars', where: { userId: caller.id } } }
   */
  readonly computed?: Readonly<Record<string, ComputedField<S, N>>>;
  /** The text that the filter key `search` looks in. `searchIndex` declares its index. */
  readonly search?: SearchOptions<FieldName<S, N>>;
  /** Run after the check of the column's type, on values that are not null. */
  readonly validate?: { readonly [F in FieldName<S, N>]?: ZodType };
  readonly hooks?: Hooks<S, N>;
}

export type Resources<S> = { readonly [N in ResourceName<S>]?: ResourceOptions<S, N> };

export type Verb = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

/** A zod schema, or one or several rows of the method's resource. */
export type MethodOutput = ZodType | 'row' | 'rows';

interface Invocation<Id, Input, By> {
  /** For a path with `{id}`, and for a handler with `by`. A composite id is as in the URL, which repositories take too. */
  readonly id: Id;
  readonly input: [By] extends [string]
    ? Input extends ZodType
      ? Omit<Record<By, string>, keyof output<Input>> & output<Input>
      : Record<By, string>
    : Input extends ZodType
      ? output<Input>
      : undefined;
}

type IdIn<Path> = Path extends `${string}{id}${string}` ? string : undefined;

/** What a method declares, apart from its code. */
export interface MethodShape<
  Name = string,
  Path extends string = string,
  Input = ZodType | undefined,
  Output = MethodOutput | undefined,
  Verbs = Verb | readonly Verb[],
  By = string | undefined,
> {
  /** The object of its policy lines. The action is the method's key in `methods`. */
  readonly resource: Name;
  readonly verb: Verbs;
  /** With `{id}`, the method is authorized on that row. Any other `{name}` is part of the input. */
  readonly path: Path;
  /** A unique field. The method is authorized on the row that has the value of the path's `{name}` of that field. */
  readonly by?: By;
  /** In place of 200, and of 204 for no result. */
  readonly status?: 200 | 201 | 202 | 204;
  /** Leaves the body unread, for the handler to take from `request`. */
  readonly body?: 'raw';
  /** For a raw body, in place of the limit of that name. */
  readonly bodyBytes?: number;
  readonly description?: string;
  /** An object schema for the path's, the query string's and the body's values together. */
  readonly input?: Input;
  readonly output?: Output;
  /** By constraint name, the message of the 409 to answer with when it is violated. */
  readonly conflicts?: Readonly<Record<string, string>>;
}

export type MethodDefinition<S, Name, Path extends string, Input, Output, Verbs, By> = MethodShape<
  Name,
  Path,
  Input,
  Output,
  Verbs,
  By
> &
  (
    | {
        /** Run with the authorization as one transaction. If the last is a repository call or a select, its result is the response. */
        statements(context: StatementContext<S> & Invocation<IdIn<Path>, Input, By>): Statements;
        handler?: never;
        body?: never;
      }
    | {
        /** Runs once the method is authorized. It returns a value, a `Response`, or nothing for a 204. */
        handler(
          context: Context<S> &
            Invocation<[By] extends [string] ? string : IdIn<Path>, Input, By> & { readonly request: Request },
        ): unknown;
        statements?: never;
      }
  );
