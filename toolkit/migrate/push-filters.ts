// Confines drizzle-kit to what `rowgate migrate` manages. Left alone, `push` takes the whole database for the app's.
import { is } from 'drizzle-orm';
import { isPgEnum, isPgSequence, PgSchema } from 'drizzle-orm/pg-core';
import { showName } from './catalog/objects.ts';
import { queryOn, withConnection } from './connect.ts';
import { declaredRelations, type RelationName } from './declared-relations.ts';
import { readUnmanaged } from './unmanaged.ts';

export interface PushFilters {
  readonly schemaFilter: string[];
  readonly tablesFilter: string[];
}

type StoredRelation = RelationName & { readonly inExtension: boolean };

const RELATIONS = `
  select nspname as schema, relname as name, exists(
    select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e'
  ) as "inExtension"
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'p', 'v', 'm') and nspname = any($1)`;

const literalGlob = (name: string): string => name.replace(/[\\*?[\]{}()!#+@|]/g, '\\$&');

/**
 * drizzle-kit's `schemaFilter` and `tablesFilter` for an app: the Postgres schemas that it names, less its `unmanaged`
 * tables and those that belong to an extension. Without a URL it cannot know the latter.
 *
 * @example
 * export default defineConfig({ dialect: 'postgresql', ...(await pushFilters(schema, url)) });
 */
export async function pushFilters(schema: object, url?: string): Promise<PushFilters> {
  const values = Object.values(schema);
  const isUnmanaged = readUnmanaged({ ...schema }, 'The schema');
  const declared = declaredRelations(values);
  const types = values
    .filter((value) => isPgEnum(value) || isPgSequence(value))
    .map((value) => value.schema ?? 'public');
  const exported = values.flatMap((value) => (is(value, PgSchema) ? value.schemaName : []));
  const used = declared.filter((relation) => !isUnmanaged(relation)).map((relation) => relation.schema);
  const namespaces = [...new Set([...used, ...types, ...exported])].filter((name) => !isUnmanaged({ name }));
  // To drizzle-kit, an empty filter means every schema.
  if (namespaces.length === 0) throw new Error('The schema exports no table for drizzle-kit to manage.');
  const unexported = namespaces.find((name) => name !== 'public' && !exported.includes(name));
  if (unexported !== undefined) {
    throw new Error(
      `The schema uses the Postgres schema ${unexported}, which drizzle-kit would drop. Export its \`pgSchema\`, with \`.existing()\` if it is not the app's.`,
    );
  }

  const stored = url ? await withConnection(url, (db) => queryOn(db)<StoredRelation>(RELATIONS, [namespaces])) : [];
  const ofExtensions = new Set(stored.filter(({ inExtension }) => inExtension).map(showName));
  const isForeign = (relation: RelationName): boolean => ofExtensions.has(showName(relation)) || isUnmanaged(relation);
  const foreign = [...stored, ...declared].filter((it) => namespaces.includes(it.schema) && isForeign(it));
  for (const own of declared.filter((relation) => !isForeign(relation))) {
    const twin = foreign.find(({ name }) => name === own.name);
    if (!twin) continue;
    throw new Error(
      `drizzle-kit filters tables by name alone, so it cannot manage ${showName(own)} and leave ${showName(twin)} alone. Use \`rowgate migrate\`.`,
    );
  }
  return {
    schemaFilter: namespaces.map(literalGlob),
    // A list of what to leave out, so that `push` still sees a table that the app has renamed or removed.
    tablesFilter: [...new Set(foreign.map(({ name }) => `!${literalGlob(name)}`))],
  };
}
