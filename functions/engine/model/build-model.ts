// Drizzle tables and per-resource options -> resources.

import { Column, is, SQL } from 'drizzle-orm';
import {
  getMaterializedViewConfig,
  getTableConfig,
  getViewConfig,
  type PgColumn,
  PgMaterializedView,
  PgTable,
  PgView,
} from 'drizzle-orm/pg-core';
import { getTableColumns } from 'drizzle-orm/utils';
import type { ZodType } from 'zod';
import { ConfigurationError, quote } from '../errors.ts';
import { addRelations } from './build-relations.ts';
import { CallerValue } from './caller.ts';
import { addComputed } from './computed.ts';
import { fieldsByColumn } from './constraints.ts';
import { addCreateWith } from './create-with.ts';
import { type Purpose, purposeOf, VERIFIED_EMAIL } from './engine-tables.ts';
import { type FieldType, quoteName, typeOfColumn } from './field-type.ts';
import { requireKnown } from './require-known.ts';
import type { Field, Model, Resource } from './resource.ts';
import { HOOK_NAMES } from './resource.ts';
import { buildDocument, type SearchOptions } from './search.ts';
import { validatorOf } from './validators.ts';

export interface ModelOptions {
  readonly path?: string;
  readonly public?: boolean;
  readonly hidden?: readonly string[];
  readonly readOnly?: readonly string[];
  readonly immutable?: readonly string[];
  readonly createWith?: Readonly<Record<string, unknown>>;
  readonly computed?: Readonly<Record<string, unknown>>;
  readonly search?: SearchOptions<string>;
  readonly defaults?: Readonly<Record<string, unknown>>;
  readonly validate?: Readonly<Record<string, ZodType | undefined>>;
  readonly hooks?: Resource['hooks'];
}

const OPTION_NAMES = [
  'path',
  'public',
  'hidden',
  'readOnly',
  'immutable',
  'createWith',
  'computed',
  'search',
  'defaults',
  'validate',
  'hooks',
];
const SERVED_PURPOSES: readonly (Purpose | undefined)[] = [undefined, 'roleAssignments', 'policies'];

// Drizzle does not know the SQL type of an expression in a view. As jsonb, whatever it is can be shown and compared.
const EXPRESSION: FieldType = { kind: 'json', sql: 'jsonb', dimensions: 0 };

interface TableInfo {
  readonly name: string;
  readonly schema: string | undefined;
  readonly columns: Readonly<Record<string, unknown>>;
  readonly key: readonly string[];
}

function tableInfo(value: unknown): TableInfo | undefined {
  if (is(value, PgTable)) {
    const { name, schema, columns, primaryKeys } = getTableConfig(value);
    const key = (primaryKeys[0]?.columns ?? columns.filter((column) => column.primary)).map((column) => column.name);
    return { name, schema, columns: getTableColumns(value), key };
  }
  const view = is(value, PgView)
    ? getViewConfig(value)
    : is(value, PgMaterializedView) && getMaterializedViewConfig(value);
  return view ? { name: view.name, schema: view.schema, columns: view.selectedFields, key: [] } : undefined;
}

function buildField(resource: Resource, name: string, source: unknown, isKey: boolean, options: ModelOptions): Field {
  const column = is(source, Column) ? (source as PgColumn) : undefined;
  const columnName = column?.name ?? (is(source, SQL.Aliased) ? source.fieldAlias : name);
  const own = <T>(record: Readonly<Record<string, T>> = {}): T | undefined =>
    Object.hasOwn(record, name) ? record[name] : undefined;
  const type = column ? typeOfColumn(column) : EXPRESSION;
  const defaultValue = own(options.defaults);
  const numbered = column?.generatedIdentity !== undefined || /Serial/.test(column?.columnType ?? '');
  return {
    name,
    resource,
    sql: quoteName(columnName),
    type,
    notNull: !resource.isView && (isKey || (column?.notNull ?? false)),
    hasDefault: numbered || column?.generated !== undefined || (column?.hasDefault ?? false),
    generated: column?.generated !== undefined || column?.generatedIdentity?.type === 'always' || (numbered && isKey),
    numbered,
    hidden: columnName === VERIFIED_EMAIL || (options.hidden?.includes(name) ?? false),
    readOnly: options.readOnly?.includes(name) ?? false,
    immutable: options.immutable?.includes(name) ?? false,
    column,
    defaultValue:
      defaultValue instanceof CallerValue || defaultValue === undefined
        ? defaultValue
        : (validatorOf(type).safeParse(defaultValue).data ?? defaultValue),
    validate: own(options.validate),
  };
}

function buildResource(name: string, table: object, info: TableInfo, options: ModelOptions): Resource {
  const where = `In the options of ${quote(name)}`;
  const listed = (['readOnly', 'immutable'] as const).flatMap((option) => {
    const names = options[option] ?? [];
    if (Array.isArray(names)) return names;
    throw new ConfigurationError(`${where}: \`${option}\` takes a list of fields.`);
  });
  const named = [...(options.hidden ?? []), ...listed, ...Object.keys({ ...options.defaults, ...options.validate })];
  requireKnown(where, 'option', Object.keys(options), OPTION_NAMES);
  requireKnown(where, 'field', named, Object.keys(info.columns));
  requireKnown(where, 'hook', Object.keys(options.hooks ?? {}), HOOK_NAMES);

  const fields = new Map<string, Field>();
  const key: Field[] = [];
  const resource: Resource = {
    name,
    path: (options.path ?? name).replace(/^\/|\/$/g, ''),
    sql: quoteName(info.schema, info.name),
    table,
    fields,
    key,
    relations: new Map(),
    computed: new Map(),
    document: undefined,
    createWith: [],
    public: options.public ?? true,
    isView: !is(table, PgTable),
    purpose: purposeOf(table),
    hooks: options.hooks ?? {},
  };
  for (const [fieldName, source] of Object.entries(info.columns)) {
    const isKey = is(source, Column) && info.key.includes(source.name);
    fields.set(fieldName, buildField(resource, fieldName, source, isKey, options));
  }
  key.push(...fieldsByColumn(resource, info.key));
  if (key.some((field) => field.hidden)) {
    throw new ConfigurationError(`${where}: a primary key cannot be hidden, since it is in every row's URL.`);
  }
  if (!/^[^/?#]+$/.test(resource.path)) throw new ConfigurationError(`${where}: \`path\` must be one URL segment.`);
  return Object.assign(resource, { document: options.search && buildDocument(resource, options.search) });
}

export function buildModel(schema: object, options: Readonly<Record<string, ModelOptions | undefined>> = {}): Model {
  const byTable = new Map<object, Resource>();
  const resources = new Map<string, Resource>();
  const engineTables: Partial<Record<Purpose, Resource>> = {};
  for (const [name, table] of Object.entries(schema) as [string, object][]) {
    const info = tableInfo(table);
    if (!info) continue;
    const twin = byTable.get(table);
    if (twin) {
      // Two names would mean two sets of policy lines for the same rows.
      throw new ConfigurationError(`The schema exports one table as ${quote(twin.name)} and ${quote(name)}. Keep one.`);
    }
    const resource = buildResource(name, table, info, (Object.hasOwn(options, name) && options[name]) || {});
    byTable.set(table, resource);
    if (resource.purpose) engineTables[resource.purpose] = resource;
    if (SERVED_PURPOSES.includes(resource.purpose)) resources.set(name, resource);
  }
  requireKnown('In `resources`', 'resource', Object.keys(options), [...resources.keys()]);
  if (Boolean(engineTables.policies) !== Boolean(engineTables.policyRevision)) {
    throw new ConfigurationError('Export both tables of `policyTables()` from the schema, or neither.');
  }
  addRelations(schema, byTable, new Set(resources.values()));
  addCreateWith(resources, options);
  for (const [name, own] of Object.entries(options)) addComputed(resources.get(name) as Resource, own?.computed);
  return { resources, engineTables };
}
