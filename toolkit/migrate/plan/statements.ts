// The SQL that creates what a schema declares. Where it replaces a stored object, it keeps the clauses of that object
// that Drizzle cannot declare, which is why it does not come from drizzle-kit.
import pg from 'pg';
import type { IndexKey, SequenceOptions, Stored } from '../catalog/objects.ts';
import { quoteName, quoteTable } from '../connect.ts';
import type { Entity } from '../declared-schema.ts';

/** One line of what a migration reports, and the statements behind it. */
export interface Change {
  /** Empty if another line covers it. */
  readonly says: string;
  readonly sql: readonly string[];
  /** The tables whose rows the statements must all see. */
  readonly reads?: readonly (Stored | undefined)[];
}

export const quote = pg.escapeIdentifier;
export const words = (...parts: (string | false | null | undefined)[]) => parts.filter(Boolean).join(' ');
const list = (names: readonly string[]) => `(${names.map(quote).join(', ')})`;

export function alterTable({ schema, table = '' }: { schema: string; table?: string | undefined }): string {
  return `ALTER TABLE ${quoteName(schema, table)}`;
}

export const SERIALS: Readonly<Record<string, string>> = {
  smallserial: 'smallint',
  serial: 'integer',
  bigserial: 'bigint',
};

/** The type that the values have: `integer` for a `serial`. */
export function typeOf({ type, typeSchema, dimensions }: Entity<'columns'>): string {
  return (typeSchema ? quoteName(typeSchema, type) : (SERIALS[type] ?? type)) + '[]'.repeat(dimensions);
}

export const isSerial = ({ type, typeSchema }: Entity<'columns'>) => !typeSchema && Object.hasOwn(SERIALS, type);

export function defaultOf(column: Entity<'columns'>): string | null {
  return column.default && column.dimensions ? `(${column.default})::${typeOf(column)}` : column.default;
}

export function sequenceClauses({ incrementBy, minValue, maxValue, startWith, cacheSize, cycle }: SequenceOptions) {
  const range = [`MINVALUE ${minValue}`, `MAXVALUE ${maxValue}`, `START WITH ${startWith}`];
  return [`INCREMENT BY ${incrementBy}`, ...range, `CACHE ${cacheSize}`, cycle ? 'CYCLE' : 'NO CYCLE'];
}

export function identityOf({ identity, schema }: Entity<'columns'>) {
  if (!identity) return undefined;
  const generated = `GENERATED ${identity.type === 'always' ? 'ALWAYS' : 'BY DEFAULT'}`;
  const options = sequenceClauses({ ...identity, incrementBy: identity.increment, cacheSize: identity.cache });
  const sequence = quoteTable(schema, identity.name);
  return {
    generated,
    options,
    sequence,
    clause: `${generated} AS IDENTITY (SEQUENCE NAME ${sequence} ${words(...options)})`,
  };
}

export function columnDefinition(column: Entity<'columns'>, former?: Stored): string {
  return words(
    quote(column.name),
    isSerial(column) ? column.type : typeOf(column),
    former?.clauses.collation,
    column.default && `DEFAULT ${defaultOf(column)}`,
    column.generated && `GENERATED ALWAYS AS (${column.generated.as}) ${former?.clauses.VIRTUAL ?? 'STORED'}`,
    column.notNull && 'NOT NULL',
    identityOf(column)?.clause,
  );
}

type Constraint = Entity<'pks' | 'uniques' | 'fks' | 'checks'>;

export function constraintDefinition(entity: Constraint, former?: Stored): string {
  const { 'MATCH FULL': match, period: _, ...clauses } = former?.clauses ?? {};
  const named = (definition: string, isNameless = false) =>
    words((former || !isNameless) && `CONSTRAINT ${quote(entity.name)}`, definition, ...Object.values(clauses));
  switch (entity.entityType) {
    case 'pks':
      return named(`PRIMARY KEY ${list(entity.columns)}`, !entity.nameExplicit);
    case 'uniques':
      return named(
        words('UNIQUE', entity.nullsNotDistinct && 'NULLS NOT DISTINCT', list(entity.columns)),
        !entity.nameExplicit && entity.columns.length === 1,
      );
    case 'checks':
      return named(`CHECK (${entity.value})`);
    case 'fks':
      return named(
        words(
          `FOREIGN KEY ${list(entity.columns)} REFERENCES ${quoteName(entity.schemaTo, entity.tableTo)} ${list(entity.columnsTo)}`,
          match,
          entity.onUpdate && `ON UPDATE ${entity.onUpdate}`,
          entity.onDelete && `ON DELETE ${entity.onDelete}`,
          entity.onDelete?.startsWith('SET') && former?.kind === 'fks' && former.clearedColumns,
        ),
      );
  }
}

/** A key written as SQL carries the rest in its text: `lower(email) collate "C" text_ops desc`. */
export function readKey(key: Entity<'indexes'>['columns'][number]) {
  const [, value = '', collation, opclass, opclassOptions, direction, nulls] =
    /^(.*?)(?:\s+(collate\s+[\w."-]+))?(?:\s+((?<=\)\s+)(?!asc\b|desc\b|nulls\b)[\w."]+|[\w.]+_ops)\s*(\([^()]*\))?)?(?:\s+(asc|desc))?(?:\s+nulls\s+(first|last))?\s*$/is.exec(
      key.isExpression ? key.value : '',
    ) ?? [];
  const asc = direction ? direction.toLowerCase() === 'asc' : key.asc;
  const usualNullsFirst = direction ? !asc : key.nullsFirst;
  return {
    value: key.isExpression ? value : quote(key.value),
    collation,
    opclass: opclass ?? key.opclass?.name,
    opclassOptions,
    asc,
    nullsFirst: nulls ? nulls.toLowerCase() === 'first' : usualNullsFirst,
  };
}

/** `formerKey` gives the stored key whose collation and options a declared key takes over. */
export function createIndex(
  index: Entity<'indexes'>,
  former: Stored | undefined,
  formerKey: (position: number) => IndexKey | undefined,
): string {
  const keys = index.columns
    .map(readKey)
    .map(({ value, collation, opclass, opclassOptions, asc, nullsFirst }, position) => {
      const kept = formerKey(position);
      const options =
        opclassOptions ?? (!opclass || opclass.includes(kept?.opclass ?? '') ? kept?.opclassOptions : undefined);
      return words(
        value,
        collation ?? kept?.collation,
        opclass ?? (options && kept?.opclass),
        options,
        !asc && 'DESC',
        asc === nullsFirst && `NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`,
      );
    });
  return words(
    `CREATE ${index.isUnique ? 'UNIQUE ' : ''}INDEX ${quote(index.name)} ON ${quoteName(index.schema, index.table)}`,
    index.method !== 'btree' && `USING ${index.method}`,
    `(${keys.join(', ')})`,
    ...Object.values(former?.clauses ?? {}),
    index.with && `WITH (${index.with})`,
    index.where && `WHERE ${index.where}`,
  );
}

export const SESSION_ROLES = /^(current_user|current_role|session_user)$/;

export function createPolicy(policy: Entity<'policies'>): string {
  const roles = policy.roles.map((role) => (role === 'public' || SESSION_ROLES.test(role) ? role : quote(role)));
  return words(
    `CREATE POLICY ${quote(policy.name)} ON ${quoteName(policy.schema, policy.table)}`,
    `AS ${policy.as} FOR ${policy.for} TO ${roles.join(', ')}`,
    policy.using && `USING (${policy.using})`,
    policy.withCheck && `WITH CHECK (${policy.withCheck})`,
  );
}

/** The storage options of a materialized view that Drizzle has no name for. */
export const UNDECLARABLE_OPTION = /^(autovacuum_(analyze|vacuum_insert|vacuum_max)|vacuum_max)/;

/** Each as `name=value`. */
export function viewOptions(view: Entity<'views'>, former?: Stored<'views'>): string[] {
  const declared = Object.entries(view.with ?? {}).flatMap(([name, value]) =>
    value === null ? [] : `${name.replace(/[A-Z]/g, '_$&').toLowerCase()}=${value}`,
  );
  return [...declared, ...(former?.options.filter((option) => UNDECLARABLE_OPTION.test(option)) ?? [])];
}

export function createView(view: Entity<'views'>, former?: Stored<'views'>): string {
  const options = viewOptions(view, former);
  const method = view.using ?? (former?.method === 'heap' ? null : former?.method);
  const tablespace = view.tablespace ?? former?.tablespace;
  const isEmpty = former?.noun === 'materialized view' ? !former.isPopulated : view.withNoData;
  return words(
    `CREATE ${view.materialized ? 'MATERIALIZED ' : ''}VIEW ${quoteName(view.schema, view.name)}`,
    view.materialized && method && `USING ${quote(method)}`,
    options.length > 0 && `WITH (${options.join(', ')})`,
    view.materialized && tablespace && `TABLESPACE ${quote(tablespace)}`,
    `AS (${view.definition})`,
    view.materialized && isEmpty && 'WITH NO DATA',
  );
}

export function createEnum({ schema, name, values }: Entity<'enums'>): string {
  return `CREATE TYPE ${quoteName(schema, name)} AS ENUM (${values.map(pg.escapeLiteral).join(', ')})`;
}

export function dropStatement(object: Stored): string {
  const { type } = object.identity;
  const { schema, table = '', name } = object;
  // ONLY: a table that inherits the column keeps it, unless the schema drops it there too.
  if (type === 'COLUMN' && object.relation?.kind === 'tables' && !object.relation.isPartitioned) {
    const isInherited = [...object.relation.dependents].some(({ kind }) => kind === 'tables');
    if (isInherited) return `ALTER TABLE ONLY ${quoteName(schema, table)} DROP COLUMN ${quote(name)}`;
  }
  if (/COLUMN|CONSTRAINT/.test(type)) return `${alterTable(object)} DROP ${type} ${quote(name)}`;
  if (/POLICY|TRIGGER|RULE/.test(type)) return `DROP ${type} ${quote(name)} ON ${quoteName(schema, table)}`;
  return `DROP ${type} ${quoteName(schema, name)}`;
}
