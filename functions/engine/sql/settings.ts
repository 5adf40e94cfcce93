// The settings that each transaction gives itself, so that no value or cursor depends on the server's or the role's.

import type { Grants } from '../access/grants.ts';
import { type Field, type Model, type Resource, visibleFields } from '../model/resource.ts';
import { type Condition, leavesOf, testsIn } from '../query/tree.ts';
import { literal } from './builder.ts';

const VALUES = {
  jit: 'off',
  // A `timestamp` without a zone is served as UTC, so that is what `now()` must put into one.
  timezone: 'UTC',
  datestyle: 'ISO',
  intervalstyle: 'postgres',
  extra_float_digits: '1',
  bytea_output: 'hex',
  array_nulls: 'on',
};

const setting = (name: string): string => `set_config('${name}', '${VALUES[name as keyof typeof VALUES]}', true)`;
const FIXED = Object.keys(VALUES).map(setting).join(', ');

/**
 * Postgres finds an operator only on the search path, and without `citext`'s own it compares as text in silence. So the
 * schemas of extensions and of the declared types go at the end of the path, where they hide nothing.
 */
function operatorPath({ resources }: Model): string[] {
  const fields = [...resources.values()].flatMap((resource) => [...resource.fields.values()]);
  const types = fields.filter(({ type }) => type.kind === 'other').map(({ type }) => type.sql);
  if (types.length === 0) return [];
  const schemas = [
    "nullif(current_setting('search_path'), '')",
    ...new Set(types.flatMap((name) => /^(?:"(?:[^"]|"")+"|[\w$]+)(?=\.)/.exec(name)?.map(literal) ?? [])),
    // Naming pg_catalog would move it from the start of the path to the end.
    "(select string_agg(extnamespace::regnamespace::text, ',') from pg_extension where extnamespace <> 'pg_catalog'::regnamespace)",
  ].filter((schema) => schema !== "'pg_catalog'");
  return [`set_config('search_path', concat_ws(',', ${schemas.join(', ')}), true)`];
}

const byModel = new WeakMap<Model, string>();

/** The statement that opens a transaction. `$1` is the time limit of those after it. */
export function openingFor(model: Model): string {
  const opening =
    byModel.get(model) ??
    `select ${["set_config('statement_timeout', $1, true)", FIXED, ...operatorPath(model)].join(', ')}`;
  byModel.set(model, opening);
  return opening;
}

function comparedIn(where: Condition): Field[] {
  return leavesOf(where).flatMap((leaf) =>
    leaf.kind === 'related' ? [...leaf.join.from, ...leaf.join.to, ...comparedIn(leaf.where)] : leaf.field,
  );
}

function neededToRead(grants: Grants, resource: Resource): readonly string[] | undefined {
  const shown = visibleFields(resource);
  const conditions = [grants.row(resource, 'read'), ...shown.map((field) => grants.field(field, 'read'))];
  const compared = [...resource.key, ...conditions.flatMap(comparedIn)];
  const hasLists = conditions.flatMap(testsIn).some(({ kind }) => kind === 'in' || kind === 'contains');
  // Operators are found, and parameters are read, before the statement can set anything.
  if (hasLists || compared.some(({ type }) => type.kind === 'other' || type.dimensions > 0)) return undefined;
  const types = [...shown, ...compared].map(({ type }) => type);
  if (types.some(({ kind }) => kind === 'other')) return [FIXED];
  return [
    ...(types.some(({ sql }) => sql === 'timestamptz' || sql === 'timetz') ? ['timezone'] : []),
    ...(types.some(({ kind }) => kind === 'float' || kind === 'point') ? ['extra_float_digits'] : []),
  ].map(setting);
}

const byGrants = new WeakMap<Grants, Map<Resource, readonly string[] | undefined>>();

/** The settings that a read of one row by its key depends on, if it can make them inside its own statement. */
export function settingsToRead(grants: Grants, resource: Resource): readonly string[] | undefined {
  const known = byGrants.get(grants) ?? new Map<Resource, readonly string[] | undefined>();
  if (!known.has(resource)) byGrants.set(grants, known.set(resource, neededToRead(grants, resource)));
  return known.get(resource);
}
