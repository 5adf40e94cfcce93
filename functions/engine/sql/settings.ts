// The settings that each transaction gives itself, so that no value or cursor depends on the server's or the role's.

import type { Model } from '../model/resource.ts';
import { literal } from './builder.ts';

const FIXED = Object.entries({
  jit: 'off',
  // A `timestamp` without a zone is served as UTC, so that is what `now()` must put into one.
  timezone: 'UTC',
  datestyle: 'ISO',
  intervalstyle: 'postgres',
  extra_float_digits: '1',
  bytea_output: 'hex',
  array_nulls: 'on',
})
  .map(([name, value]) => `set_config('${name}', '${value}', true)`)
  .join(', ');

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

/** A select list. */
export function settingsFor(model: Model): string {
  const settings = byModel.get(model) ?? [FIXED, ...operatorPath(model)].join(', ');
  byModel.set(model, settings);
  return settings;
}
