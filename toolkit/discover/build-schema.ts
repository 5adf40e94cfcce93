// Builds a blueprint's Drizzle tables in memory. It runs the very source that `rowgate discover` writes, so that a
// database served directly and one served from its generated schema cannot differ.
import { compileFunction } from 'node:vm';
import * as drizzle from 'drizzle-orm';
import * as pgCore from 'drizzle-orm/pg-core';
import { transform } from 'esbuild';
import type { Blueprint } from './blueprint.ts';
import { relationsSource } from './source/relations-source.ts';
import { tablesSource } from './source/tables-source.ts';

/** What `import * as schema from './schema/index.ts'` would give. */
export type BuiltSchema = Record<string, unknown> & { relations: drizzle.AnyRelations };

async function evaluate(source: string, modules: Record<string, object>): Promise<object> {
  const { code } = await transform(source, { loader: 'ts', format: 'cjs' });
  const module = { exports: {} };
  compileFunction(code, ['module', 'require'])(module, (name: string) => modules[name]);
  return module.exports;
}

export async function buildSchema(blueprint: Blueprint): Promise<BuiltSchema> {
  const libraries = { 'drizzle-orm': drizzle, 'drizzle-orm/pg-core': pgCore };
  const tables = await evaluate(tablesSource(blueprint), libraries);
  const relations = await evaluate(relationsSource(blueprint), { ...libraries, './tables.ts': tables });
  return { ...tables, ...relations } as BuiltSchema;
}
