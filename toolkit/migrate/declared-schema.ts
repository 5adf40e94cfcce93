// What an app's schema files declare, in drizzle-kit's terms.
import { relative } from 'node:path';
import { generateDrizzleJson } from 'drizzle-kit/api-postgres';
import { pgSchema } from 'drizzle-orm/pg-core';
import { type Exports, loadModule } from '../load-app.ts';
import { loadRenames, type Rename } from './renames.ts';

export type Snapshot = Awaited<ReturnType<typeof generateDrizzleJson>>;
export type Entity = Snapshot['ddl'][number];

export interface DeclaredSchema {
  readonly exports: Exports;
  readonly snapshot: Snapshot;
  /** The Postgres schemas that it names. No other is compared or changed. */
  readonly namespaces: readonly string[];
  readonly renames: readonly Rename[];
}

/** drizzle-kit prints a mistake such as a duplicate name and ends the process, which `rowgate dev` must survive. */
async function snapshotOf(exports: Exports, shown: string): Promise<Snapshot> {
  const { exit } = process;
  process.exit = () => {
    throw new Error(`${shown} has the mistake that drizzle-kit describes above.`);
  };
  try {
    return await generateDrizzleJson(exports);
  } finally {
    process.exit = exit;
  }
}

export async function loadDeclaredSchema(file: string): Promise<DeclaredSchema> {
  const shown = relative('.', file);
  const exports = { ...(await loadModule(file)) };
  const snapshot = await snapshotOf(exports, shown);
  const exported = snapshot.ddl.flatMap((entity) => (entity.entityType === 'schemas' ? [entity.name] : []));
  const used = snapshot.ddl.flatMap((entity) => ('schema' in entity && entity.schema ? [entity.schema] : []));
  const namespaces = [...new Set([...exported, ...used])];
  // To drizzle-kit an empty list of schemas means all of them.
  if (namespaces.length === 0) throw new Error(`${shown} exports no tables. Export them from it, and try again.`);
  // drizzle-kit would drop a Postgres schema whose tables are exported while it is not.
  for (const name of namespaces) {
    if (name === 'public' || exported.includes(name)) continue;
    exports[`schema ${name}`] = pgSchema(name);
    snapshot.ddl.push({ entityType: 'schemas', name });
  }
  return { exports, snapshot, namespaces, renames: await loadRenames(file) };
}
