// From a database and a declared schema to the statements between them. Changes nothing.
import { generateMigration } from 'drizzle-kit/api-postgres';
import { is } from 'drizzle-orm';
import { PgSchema } from 'drizzle-orm/pg-core';
import type pg from 'pg';
import { queryOn } from './connect.ts';
import type { DeclaredSchema } from './declared-schema.ts';
import { diffDatabase } from './diff.ts';
import { findLosses } from './find-losses.ts';
import { addRedefinitions, dropRespelledDefaults } from './redefinitions.ts';
import { pendingRenames, type Rename } from './renames.ts';

export interface Plan {
  readonly statements: readonly string[];
  /** Such as `3 values by dropping column projects.name`. */
  readonly losses: readonly string[];
}

/** Never DROP SCHEMA ... CASCADE, which would take extensions along, and reach into other schemas. */
async function rebuildStatements(client: pg.Client, { exports, snapshot, namespaces }: DeclaredSchema) {
  const onlySchemas = Object.fromEntries(Object.entries(exports).filter(([, value]) => is(value, PgSchema)));
  const emptied = { ...snapshot, ddl: snapshot.ddl.filter(({ entityType }) => entityType === 'schemas') };
  return [
    ...(await diffDatabase(client, onlySchemas, namespaces, [])),
    ...(await generateMigration(emptied, snapshot)),
  ];
}

async function updateStatements(client: pg.Client, declared: DeclaredSchema, renames: readonly Rename[]) {
  const query = queryOn(client);
  const found = await diffDatabase(client, declared.exports, declared.namespaces, renames);
  return addRedefinitions(query, declared.snapshot, await dropRespelledDefaults(query, found));
}

/** Must run in a transaction. `lock` is for a plan that is about to be applied. */
export async function planMigration(
  client: pg.Client,
  declared: DeclaredSchema,
  { rebuild = false, lock }: { rebuild?: boolean; lock: boolean },
): Promise<Plan> {
  const query = queryOn(client);
  // drizzle-kit writes the names in `public` unqualified, so no other schema may come first.
  await query(`select set_config('search_path', 'public, ' || current_setting('search_path'), true)`);
  const renames = rebuild ? [] : await pendingRenames(query, declared.renames);
  const found = rebuild ? await rebuildStatements(client, declared) : await updateStatements(client, declared, renames);
  const statements = found.map((text) => text.trim().replace(/;?$/, ';'));
  return { statements, losses: await findLosses(query, statements, renames, lock) };
}
