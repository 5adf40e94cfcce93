// The model that every later stage works from.
import type { PgColumn } from 'drizzle-orm/pg-core';
import type { ZodType } from 'zod';
import type { Aggregate } from './aggregates.ts';
import type { Purpose } from './engine-tables.ts';
import { type FieldType, quoteName } from './field-type.ts';

export interface Field {
  readonly name: string;
  readonly resource: Resource;
  /** The column's name, quoted. */
  readonly sql: string;
  readonly type: FieldType;
  readonly notNull: boolean;
  /** The database or Drizzle gives it a value when none is sent. */
  readonly hasDefault: boolean;
  /** Only the database gives it a value: a generated column, an identity or a serial key. */
  readonly generated: boolean;
  /** A sequence numbers it: an identity or a serial. */
  readonly numbered: boolean;
  readonly hidden: boolean;
  /** Only defaults and the app's own code give it a value. */
  readonly readOnly: boolean;
  /** It keeps the value that its row was created with. */
  readonly immutable: boolean;
  /** Absent for an expression in a view, and for a derived field. */
  readonly column: PgColumn | undefined;
  readonly derived?: Derivation;
  /** From the resource's options: a value or a `CallerValue`. */
  readonly defaultValue: unknown;
  readonly validate: ZodType | undefined;
}

export interface Computed {
  readonly kind: 'computed';
  readonly aggregate: 'count' | 'exists' | 'sum' | 'min' | 'max';
  readonly relation: Relation;
  readonly input?: Field;
  /** On the relation's rows, in the API's filter language. */
  readonly where: unknown;
}

/** Where a field that no table stores gets its value. */
export type Derivation =
  | Computed
  /** The text that `search` looks in. */
  | {
      readonly kind: 'document';
      readonly fields: readonly Field[];
      readonly language: string;
      readonly isIndexed: boolean;
    }
  /** A column of an aggregate's result. */
  | { readonly kind: 'grouped'; readonly aggregate: Aggregate | undefined; readonly input: Field | undefined };

/** The rows of `target` whose `to` fields equal a row's `from` fields. */
export interface Join {
  readonly from: readonly Field[];
  readonly to: readonly Field[];
  readonly target: Resource;
}

export interface Relation {
  readonly name: string;
  readonly kind: 'belongsTo' | 'hasOne' | 'hasMany' | 'through';
  readonly many: boolean;
  readonly target: Resource;
  /** To the target; or to the link table, and then `onward` leads from there to the target. */
  readonly join: Join;
  readonly onward: Join | undefined;
  /** The relation's own condition on the target, in the API's filter language. */
  readonly where: Readonly<Record<string, unknown>> | undefined;
}

/** An app's function, with the types that it was written against left behind. */
export type AppFunction = (context: object) => unknown;

export const HOOK_NAMES = ['beforeSave', 'beforeDelete', 'afterSave', 'afterDelete'] as const;

/** A row that is made together with each new row of a resource. A value is a constant or a `CallerValue`. */
export interface CreateWith {
  readonly relation: Relation;
  readonly values: ReadonlyMap<Field, unknown>;
}

export interface Resource {
  readonly name: string;
  readonly path: string;
  /** The table's name, quoted and with its schema. */
  readonly sql: string;
  /** The Drizzle table or view. */
  readonly table: object;
  readonly fields: ReadonlyMap<string, Field>;
  /** Empty for a view or a table without a primary key. */
  readonly key: readonly Field[];
  readonly relations: ReadonlyMap<string, Relation>;
  /** By name. They are not among `fields`. */
  readonly computed: ReadonlyMap<string, Field>;
  /** From the option `search`. */
  readonly document: Field | undefined;
  readonly createWith: readonly CreateWith[];
  readonly public: boolean;
  readonly isView: boolean;
  readonly purpose: Purpose | undefined;
  readonly hooks: Readonly<Partial<Record<(typeof HOOK_NAMES)[number], AppFunction>>>;
}

export interface Model {
  /** By name. The engine's private tables are not among them. */
  readonly resources: ReadonlyMap<string, Resource>;
  readonly engineTables: Readonly<Partial<Record<Purpose, Resource>>>;
}

export function derivedField(resource: Resource, name: string, type: FieldType, derived: Derivation): Field {
  return {
    ...{ name, resource, sql: quoteName(name), type, derived, column: undefined },
    ...{ notNull: false, hasDefault: false, generated: true, numbered: false },
    ...{ hidden: false, readOnly: false, immutable: false, defaultValue: undefined, validate: undefined },
  };
}

/** Drizzle does not know the type of an expression in a view. */
export function isUntyped({ column, derived }: Field): boolean {
  return !column && !derived;
}

/** The field of a table that this one is, or takes its values from. */
export function storedAs(field: Field): Field | undefined {
  const { derived } = field;
  return derived ? ('input' in derived ? derived.input && storedAs(derived.input) : undefined) : field;
}

export function visibleFields(resource: Resource): Field[] {
  return [...resource.fields.values()].filter((field) => !field.hidden);
}

export function hasAfterHook({ hooks }: Resource): boolean {
  return Boolean(hooks.afterSave ?? hooks.afterDelete);
}

export function sameFields(a: readonly Field[], b: readonly Field[]): boolean {
  return a.length === b.length && a.every((field, i) => field === b[i]);
}

/** The field at `index` of a list known to be that long, such as the other side of a join. */
export function fieldAt(fields: readonly Field[], index: number): Field {
  const field = fields[index];
  if (!field) throw new RangeError(`No field at ${index}.`);
  return field;
}
