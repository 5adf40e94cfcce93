// What a migration knows of each object in a database. The kinds have the names that drizzle-kit gives them.

/** By aspect, such as `collation`. Null is the ordinary value; an aspect that the object cannot have is absent. */
type Aspects = Readonly<Record<string, string | null>>;

interface Common {
  /** Its address in the catalog, which changes when it is dropped and created again. */
  readonly id: string;
  /** Stays the same when it is dropped and created again. */
  key: string;
  /** Such as `materialized view` or `trigger`. */
  readonly noun: string;
  schema: string;
  /** For a part of a table or a view. */
  table: string | undefined;
  name: string;
  /** Its kind and its name as DROP and COMMENT take them. No pending rename changes this one. */
  readonly identity: { readonly type: string; readonly name: string };
  /** Whether a Drizzle schema can declare it. What cannot be declared is left alone. */
  readonly declarable: boolean;
  readonly inExtension: boolean;
  /** Changes only if the schema asks for that. */
  readonly definition: string | null;
  /** What Drizzle cannot say about it, and only the statement that creates it can. */
  readonly clauses: Aspects;
  /** What else Drizzle cannot say about it, each as the SQL that sets it. */
  readonly extras: Aspects;
  /** Takes away every grant that it has. */
  readonly revoke?: string | null;
  relation: Stored | undefined;
  /** Its counterpart in the table that its own table inherits from, or is a partition of. */
  source: Stored | undefined;
  /** What it comes and goes with, as a view's column does with the view. */
  owner: Stored | undefined;
  readonly needs: Set<Stored>;
  readonly dependents: Set<Stored>;
}

export interface SequenceOptions {
  readonly incrementBy: string | null;
  readonly minValue: string | null;
  readonly maxValue: string | null;
  readonly startWith: string | null;
  readonly cacheSize: number | null;
  readonly cycle: boolean | null;
}

export interface IndexKey {
  /** A column's id, unless the key is an expression. */
  readonly column: string | null;
  readonly value: string;
  readonly asc: boolean;
  readonly nullsFirst: boolean;
  readonly opclass: string;
  readonly isDefaultOpclass: boolean;
  readonly opclassOptions: string | null;
  readonly collation: string | null;
}

interface Details {
  schemas: object;
  tables: { rowSecurity: boolean; isPartitioned: boolean; hidesRows: boolean; canUnforce: boolean };
  views: { options: string[]; isPopulated: boolean; method: string | null; tablespace: string | null };
  columns: {
    type: string;
    notNull: boolean;
    default: string | null;
    generated: string | null;
    identityKind: 'always' | 'byDefault' | null;
    /** No pending rename changes this one. */
    storedName: string;
  };
  enums: { values: string[] };
  sequences: SequenceOptions & { type: string };
  indexes: { isUnique: boolean; method: string; keys: IndexKey[]; where: string | null; options: string[] };
  /** Here and below, columns are given by their ids. */
  pks: { columns: string[] };
  uniques: { columns: string[]; nullsNotDistinct: boolean };
  fks: { columns: string[]; columnsTo: string[]; onUpdate: string; onDelete: string; clearedColumns: string | null };
  checks: { value: string };
  policies: { as: string; for: string; roles: string[]; using: string | null; withCheck: string | null };
  others: object;
}

export type Kind = keyof Details;
export type Stored<K extends Kind = Kind> = { [Each in K]: Common & Details[Each] & { readonly kind: Each } }[K];

export interface Catalog {
  readonly objects: readonly Stored[];
  readonly byId: ReadonlyMap<string, Stored>;
  readonly version: number;
  readonly user: string;
}

interface Named {
  readonly schema?: string;
  readonly table?: string | undefined;
  readonly name: string;
}

export function keyOf(kind: string, { schema, table, name }: Named): string {
  return JSON.stringify([kind, schema ?? '', table ?? '', name]);
}

/** As `notes.title`, or `shop.items.label`. */
export function showName({ schema, table, name }: Named): string {
  return [schema === 'public' ? undefined : schema, table, name].filter(Boolean).join('.');
}

export function show(object: Named & { readonly noun: string }): string {
  return `${object.noun} ${showName(object)}`;
}

/** How many tables lie between a column and the one that it is inherited from in the end. */
export function depthOf({ source }: Stored): number {
  return source ? 1 + depthOf(source) : 0;
}
