// Pairs what a schema declares with what the database has, and tells whether the two differ.
import { isDeepStrictEqual } from 'node:util';
import { fitName } from '../../discover/sql-text.ts';
import { type Catalog, keyOf, type Stored } from '../catalog/objects.ts';
import type { Query } from '../connect.ts';
import type { Entity } from '../declared-schema.ts';
import { sameExpression, sameQuery } from './spelling.ts';
import { readKey, SESSION_ROLES } from './statements.ts';

/** Whether two lists of `name=value` agree, in any order and however they spell a boolean. */
export function sameOptions(stored: readonly string[], declared: readonly string[]): boolean {
  const plain = (options: readonly string[]) =>
    options
      .map((it) =>
        it
          .trim()
          .replace(/=(on|yes|1)$/i, '=true')
          .replace(/=(off|no|0)$/i, '=false')
          .replaceAll("'", ''),
      )
      .filter(Boolean)
      .sort();
  return isDeepStrictEqual(plain(stored), plain(declared));
}

function sameColumns({ byId }: Catalog, ids: readonly (string | null)[], names: readonly string[]): boolean {
  return isDeepStrictEqual(
    ids.map((id) => byId.get(id ?? '')?.name),
    names.map((name) => fitName(name)),
  );
}

function sameTarget(catalog: Catalog, stored: Stored<'fks'>, key: Entity<'fks'>): boolean {
  const target = catalog.byId.get(stored.columnsTo[0] ?? '');
  const isSameTable = target?.schema === key.schemaTo && target.table === fitName(key.tableTo);
  return isSameTable && sameColumns(catalog, stored.columnsTo, key.columnsTo);
}

/** What a key or an index is known by if the schema gives it no name. */
function sameShape(catalog: Catalog, stored: Stored, entity: Entity): boolean {
  if (stored.kind === 'indexes' && entity.entityType === 'indexes') {
    const isAlike =
      stored.isUnique === entity.isUnique && stored.method === entity.method && !stored.where === !entity.where;
    return (
      isAlike &&
      sameColumns(
        catalog,
        stored.keys.map((it) => it.column),
        entity.columns.map((it) => it.value),
      )
    );
  }
  if (stored.kind === 'fks' && entity.entityType === 'fks' && !sameTarget(catalog, stored, entity)) return false;
  return 'columns' in stored && 'columns' in entity && sameColumns(catalog, stored.columns, entity.columns as string[]);
}

/** The stored object of each entity that has one. An entity without a name of its own takes the stored name. */
export function pair(catalog: Catalog, stored: readonly Stored[], entities: readonly Entity[]): Map<Stored, Entity> {
  const byKey = new Map(stored.map((object) => [keyOf(object.kind, object), object]));
  const pairs = new Map<Stored, Entity>();
  const nameless: Entity<'pks' | 'uniques' | 'fks' | 'indexes'>[] = [];
  for (const entity of entities) {
    const object = byKey.get(keyOf(entity.entityType, entity));
    if (object) pairs.set(object, entity);
    else if ('nameExplicit' in entity && !entity.nameExplicit) nameless.push(entity);
  }
  for (const entity of nameless) {
    const table = byKey.get(keyOf('tables', { schema: entity.schema, name: entity.table }));
    const object = [...(table?.dependents ?? [])].find(
      (it) =>
        it.relation === table &&
        it.kind === entity.entityType &&
        it.declarable &&
        !pairs.has(it) &&
        sameShape(catalog, it, entity),
    );
    if (object) pairs.set(object, entity);
  }
  return pairs;
}

async function sameIndex(query: Query, catalog: Catalog, stored: Stored<'indexes'>, index: Entity<'indexes'>) {
  if (stored.isUnique !== index.isUnique || stored.method !== index.method) return false;
  if (stored.keys.length !== index.columns.length || !sameOptions(stored.options, index.with.split(','))) return false;
  for (const [position, declared] of index.columns.entries()) {
    const key = stored.keys[position];
    const { value, asc, nullsFirst, opclass } = readKey(declared);
    const sameClass = opclass ? opclass.replaceAll('"', '').split('.').at(-1) === key?.opclass : key?.isDefaultOpclass;
    if (key?.asc !== asc || key.nullsFirst !== nullsFirst || !sameClass) return false;
    const isSame = declared.isExpression
      ? await sameExpression(query, stored, key.value, value)
      : sameColumns(catalog, [key.column], [declared.value]);
    if (!isSame) return false;
  }
  return sameExpression(query, stored, stored.where ?? 'true', index.where ?? 'true');
}

async function samePolicy(query: Query, { user }: Catalog, stored: Stored<'policies'>, policy: Entity<'policies'>) {
  const roles = policy.roles.includes('public')
    ? ['public']
    : policy.roles.map((it) => it.replace(SESSION_ROLES, user));
  return (
    isDeepStrictEqual([stored.as, stored.for, new Set(stored.roles)], [policy.as, policy.for, new Set(roles)]) &&
    (await sameExpression(query, stored, stored.using, policy.using)) &&
    sameExpression(query, stored, stored.withCheck, policy.withCheck)
  );
}

/** False if the object has to be dropped and created again to become what the schema declares. */
export async function isUpToDate(query: Query, catalog: Catalog, stored: Stored, entity: Entity): Promise<boolean> {
  switch (stored.kind) {
    case 'pks':
      return sameShape(catalog, stored, entity);
    case 'uniques':
      return (
        sameShape(catalog, stored, entity) && stored.nullsNotDistinct === (entity as Entity<'uniques'>).nullsNotDistinct
      );
    case 'fks': {
      const { onUpdate, onDelete } = entity as Entity<'fks'>;
      const sameActions =
        stored.onUpdate === (onUpdate ?? 'NO ACTION') && stored.onDelete === (onDelete ?? 'NO ACTION');
      return sameActions && sameShape(catalog, stored, entity);
    }
    case 'checks':
      return sameExpression(query, stored, stored.value, (entity as Entity<'checks'>).value);
    case 'indexes':
      return sameIndex(query, catalog, stored, entity as Entity<'indexes'>);
    case 'policies':
      return samePolicy(query, catalog, stored, entity as Entity<'policies'>);
    case 'views': {
      const { materialized, using, tablespace, definition } = entity as Entity<'views'>;
      if (materialized !== (stored.noun === 'materialized view')) return false;
      if ((using && using !== stored.method) || (tablespace && tablespace !== (stored.tablespace ?? 'pg_default')))
        return false;
      return sameQuery(query, stored, definition ?? '');
    }
    case 'enums': {
      // Postgres can add a value, but can neither remove nor move one.
      const kept = (entity as Entity<'enums'>).values.filter((value) => stored.values.includes(value));
      return isDeepStrictEqual(kept, stored.values);
    }
    case 'columns': {
      const { generated } = entity as Entity<'columns'>;
      // SET EXPRESSION came with Postgres 17.
      if (!generated || stored.source || (stored.generated && catalog.version >= 170000)) return true;
      return sameValue(query, stored, stored.generated, generated.as);
    }
    default:
      return true;
  }
}

/** Postgres adds the cast to the column's type when it stores a default or the expression of a generated column. */
export async function sameValue(
  query: Query,
  column: Stored<'columns'>,
  stored: string | null,
  declared: string | null,
) {
  const typed = (value: string | null) => `(${value})::${column.type}`;
  if (stored === declared || stored === `${declared}::${column.type.replace(/\(.*?\)/, '')}`) return true;
  return sameExpression(query, column, typed(stored), typed(declared));
}
