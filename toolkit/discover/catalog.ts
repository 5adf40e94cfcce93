// What a database holds, as plain data. Postgres, MySQL and LoopBack's model files are all read into this form.

export interface QualifiedName {
  schema: string;
  name: string;
}

export interface SequenceOptions {
  startWith: string;
  increment: string;
  minValue: string;
  maxValue: string;
  cache: string;
  cycle: boolean;
}

export interface Column {
  name: string;
  /** As the database spells it, without array brackets: `character varying(40)`. */
  type: string;
  notNull: boolean;
  dimensions?: number;
  enum?: QualifiedName;
  /** An SQL expression. */
  default?: string;
  /** TypeScript source of a default that the application supplies, not the database. */
  runtimeDefault?: string;
  /** An SQL expression to send in place of no value, where a domain or a trigger fills the column and Drizzle cannot know. */
  filledBy?: string;
  /** Every update sets it to the current time. */
  touchedOnUpdate?: boolean;
  /** The SQL expression of a computed column. */
  generated?: string;
  identity?: { always: boolean; sequence?: SequenceOptions & { name: string } };
  /** The type as `information_schema.columns` describes it. */
  standard?: { dataType: string; length: number | null; precision: number | null; scale: number | null };
}

export interface Key {
  name: string;
  columns: string[];
  nullsNotDistinct?: boolean;
}

export const REFERENTIAL_ACTIONS = ['no action', 'restrict', 'cascade', 'set null', 'set default'] as const;
export type ReferentialAction = (typeof REFERENTIAL_ACTIONS)[number];

export interface ForeignKey {
  name: string;
  columns: string[];
  target: QualifiedName;
  targetColumns: string[];
  onUpdate: ReferentialAction;
  onDelete: ReferentialAction;
  /** Gives a relation but no constraint, as when only the table's partitions declare it. */
  relationOnly?: boolean;
}

export interface IndexPart {
  column?: string;
  expression?: string;
  descending?: boolean;
  /** Only where it is not the direction's default. */
  nulls?: 'first' | 'last';
  operatorClass?: string;
}

export interface Index {
  name: string;
  unique: boolean;
  method: string;
  parts: IndexPart[];
  where?: string;
  /** Storage parameters, each `name=value`. */
  options?: string[];
}

export interface RowPolicy {
  name: string;
  as: string;
  for: string;
  to: string[];
  using?: string;
  withCheck?: string;
}

export interface Table extends QualifiedName {
  kind: 'table' | 'view' | 'materialized view';
  columns: Column[];
  primaryKey?: Key;
  uniques: Key[];
  foreignKeys: ForeignKey[];
  indexes: Index[];
  checks: { name: string; expression: string }[];
  /** The names of its rules, and of the tables that inherit from it. */
  rules?: string[];
  heirs?: string[];
  rowSecurity?: boolean;
  rowPolicies?: RowPolicy[];
  /** A view's query and its options, each `name=value`. */
  view?: { definition: string; options: string[]; populated: boolean };
}

export interface Catalog {
  dialect: 'postgresql' | 'mysql';
  defaultSchema: string;
  tables: Table[];
  enums: (QualifiedName & { values: string[] })[];
  sequences: (QualifiedName & SequenceOptions)[];
}

export function sameName(a: QualifiedName, b: QualifiedName): boolean {
  return a.schema === b.schema && a.name === b.name;
}

export function findTable<T extends QualifiedName>(tables: readonly T[], name: QualifiedName): T | undefined {
  return tables.find((table) => sameName(table, name));
}

/** Whether the table has at most one row for any values of these columns, by a key on exactly them. */
export function isUnique(table: Table, columns: readonly string[]): boolean {
  const indexed = table.indexes
    .filter((index) => index.unique && !index.where)
    .map((index) => index.parts.map((part) => part.column));
  return [table.primaryKey?.columns ?? [], ...table.uniques.map((key) => key.columns), ...indexed].some(
    (key) => key.length === columns.length && columns.every((column) => key.includes(column)),
  );
}

/** Narrows a catalog to one schema and the schemas that its foreign keys and enum columns lead to. */
export function withinSchema(catalog: Catalog, schema: string): Catalog {
  const schemas = new Set([schema]);
  for (const current of schemas) {
    for (const table of catalog.tables.filter((it) => it.schema === current)) {
      for (const key of table.foreignKeys) schemas.add(key.target.schema);
      for (const column of table.columns) schemas.add(column.enum?.schema ?? current);
    }
  }
  const inside = (it: QualifiedName) => schemas.has(it.schema);
  return {
    ...catalog,
    defaultSchema: schema,
    tables: catalog.tables.filter(inside),
    enums: catalog.enums.filter(inside),
    sequences: catalog.sequences.filter(inside),
  };
}
