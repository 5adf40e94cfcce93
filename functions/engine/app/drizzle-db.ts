// `db` and `unguarded.db`: Drizzle's own builders, on a session whose selects become queries of the engine.
import { types } from '@neondatabase/serverless';
import { Column, type Query as DrizzleQuery, fillPlaceholders, is, type SQL, sql, Table } from 'drizzle-orm';
import { nodePgCodecs } from 'drizzle-orm/node-postgres/codecs';
import { PgAsyncDatabase, PgDialect, PgSelectBase } from 'drizzle-orm/pg-core';
import { pgRawTextTypeParser } from 'drizzle-orm/pg-core/codecs';
import { ConfigurationError } from '../errors.ts';
import { quoteName } from '../model/field-type.ts';
import type { Model } from '../model/resource.ts';
import type { AnyQuery } from '../run/transaction.ts';
import { paramText } from '../sql/from-drizzle.ts';
import { compileSelect } from '../sql/select/compile-select.ts';
import { resourceAt } from '../sql/select/guard-select.ts';
import { isWrite, tokensOf, verbAt } from '../sql/select/tokens.ts';

/** What Drizzle knows of each item of a select list. */
type Selected = readonly { readonly field: unknown; readonly path: readonly string[] }[];
type Mapper = ((rows: unknown[][]) => unknown) & { readonly selected?: Selected };
type Values = Record<string, unknown>;

interface Prepared {
  describe(values?: Values): AnyQuery;
  execute(values?: Values): Promise<unknown>;
}

/** Follows all SQL that `db` builds, and so shows where it has become a part of another statement. */
const MARK = ' /* from the guarded db */';
const marked = <T extends SQL>(built: T): T => built.append(sql.raw(MARK));

function createDialect(isGuarded: boolean): PgDialect {
  const dialect = new PgDialect({ codecs: nodePgCodecs });
  // Drizzle gives a session the function that maps rows, and not the list that it was made from.
  const { mapperGenerators } = dialect;
  const makeMapper = mapperGenerators.rows;
  mapperGenerators.rows = (selected, nullable) =>
    Object.assign(makeMapper(selected, nullable) as Mapper, { selected }) as never;
  if (!isGuarded) return dialect;
  for (const name of ['buildSelectQuery', 'buildInsertQuery', 'buildUpdateQuery', 'buildDeleteQuery'] as const) {
    const build = dialect[name].bind(dialect) as (config: unknown) => SQL;
    dialect[name] = (config: unknown): SQL => marked(build(config));
  }
  return dialect;
}

const [GUARDED, UNGUARDED] = [createDialect(true), createDialect(false)];

/** For the text of an unguarded statement. Only a whole statement can be guarded. */
export function refuseGuardedPart(text: string): void {
  if (!text.includes(MARK)) return;
  throw new ConfigurationError(
    'A query from `db` is inside an unguarded statement, where it would not be guarded. Run it first, and pass its rows on.',
  );
}

const parserOf = pgRawTextTypeParser(types.getTypeParser) as (oid: number) => (text: string) => unknown;

/** Values as `pg` would give them, which is what Drizzle's columns expect. */
function parseRows(body: string): unknown[][] {
  const [oids, rows] = JSON.parse(body) as [string[], (string | null)[][]];
  const parsers = oids.map((oid) => parserOf(Number(oid)));
  return rows.map((row) => row.map((text, i) => (text === null ? null : parsers[i]?.(text))));
}

function isHidden(model: Model, field: unknown): boolean {
  if (!is(field, Column)) return false;
  const { Schema, OriginalName } = (Table as unknown as { Symbol: Record<'Schema' | 'OriginalName', symbol> }).Symbol;
  const { table } = field as unknown as { table: Record<symbol, string | undefined> };
  const resource = resourceAt(
    model,
    [table[Schema], table[OriginalName]].filter((part) => part !== undefined),
  );
  return [...(resource?.fields.values() ?? [])].some(({ hidden, sql }) => hidden && sql === quoteName(field.name));
}

/** As in a repository's rows, code can name a hidden field, but a row that is returned whole goes without it. */
function hide(model: Model, rows: unknown, selected: Selected): unknown {
  for (const { path } of selected.filter(({ field }) => isHidden(model, field))) {
    for (const row of rows as Values[]) {
      const holder = path.slice(0, -1).reduce((part, name) => part?.[name] as Values, row);
      if (holder) Object.defineProperty(holder, path.at(-1) as string, { enumerable: false });
    }
  }
  return rows;
}

function refuseWrite(isGuarded: boolean): never {
  throw new ConfigurationError(
    isGuarded
      ? '`db` runs only selects, since it cannot guard anything else. Write through `repos`.'
      : '`unguarded.db` runs only selects by itself. Return a write from `statements`, or pass it to `transaction`.',
  );
}

function describe(
  model: Model,
  isGuarded: boolean,
  query: DrizzleQuery,
  mapper?: Mapper,
  values: Values = {},
): AnyQuery {
  if (!isGuarded) refuseGuardedPart(query.sql);
  const tokens = tokensOf(query.sql);
  if (!mapper || isWrite(tokens, verbAt(tokens))) return refuseWrite(isGuarded);
  const params = fillPlaceholders(query.params, values).map(paramText);
  // The one mapper without a list is that of `$count`.
  const { selected } = mapper;
  const select = { tokens, params, columns: selected?.length ?? 1, isGuarded };
  return {
    kind: 'raw',
    isGuarded,
    writes: !isGuarded && tokens.some((_, at) => isWrite(tokens, at)),
    compile: (b) => compileSelect(b, model, select),
    decode: (body) => hide(model, mapper(parseRows(body)), selected ?? []),
  };
}

/** The sessions made here, and whether each is guarded. */
const sessions = new WeakMap<object, boolean>();

/** `run` gives the value of a query that is awaited. */
export function createDb(
  model: Model,
  isGuarded: boolean,
  run: (describe: () => AnyQuery) => Promise<unknown>,
): object {
  const session = {
    runtime: {},
    prepareQuery: (query: DrizzleQuery, _mode: string, _name: unknown, mapper?: Mapper): Prepared => ({
      describe: (values) => describe(model, isGuarded, query, mapper, values),
      execute: (values) => run(() => describe(model, isGuarded, query, mapper, values)),
    }),
    transaction: () => refuseWrite(isGuarded),
  };
  sessions.set(session, isGuarded);
  const db = new PgAsyncDatabase(isGuarded ? GUARDED : UNGUARDED, session as never, {});
  if (!isGuarded) return db;
  const count = db.$count.bind(db);
  db.$count = (...args) => marked(count(...args));
  // What `execute` gives does not tell where it was made, and would pass for an unguarded statement.
  return Object.assign(db, { execute: () => refuseWrite(true) });
}

/** The query of a statement that was built here, unless it is an unguarded write, which is sent as it is. */
export function queryOfBuilder(statement: object): AnyQuery | undefined {
  const { session = {}, _prepare } = statement as { session?: object; _prepare?: () => Prepared };
  const isGuarded = sessions.get(session);
  const isSelect = is(statement, PgSelectBase) || 'countConfig' in statement;
  if (isGuarded && !isSelect) refuseWrite(true);
  const query = isGuarded !== undefined && isSelect ? _prepare?.call(statement).describe() : undefined;
  // Nothing says what an unguarded select's functions do, so its method's row is locked as for a write.
  return query && ({ ...query, writes: !isGuarded } as AnyQuery);
}
