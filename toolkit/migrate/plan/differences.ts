// What a schema asks of a database: which objects are new, which differ, and which it no longer declares.
import type { Catalog, Stored } from '../catalog/objects.ts';
import { probe, type Query } from '../connect.ts';
import type { DeclaredSchema, Entity } from '../declared-schema.ts';
import type { Conversion } from './columns.ts';
import { isUpToDate, pair } from './compare.ts';
import { findRemovals, type Removals } from './removals.ts';
import { sameType } from './spelling.ts';
import { typeOf } from './statements.ts';

export interface Differences extends Removals {
  /** The stored objects that the schema manages and declares. */
  readonly pairs: ReadonlyMap<Stored, Entity>;
  /** The entities that the database lacks. */
  readonly missing: readonly Entity[];
  readonly undeclared: ReadonlySet<Stored>;
  /** Those that have to be dropped and created again, because they differ. */
  readonly redefined: ReadonlySet<Stored>;
  readonly conversions: ReadonlyMap<Stored, Conversion>;
  /** The columns that change their type, with those that inherit them. */
  readonly retyped: ReadonlySet<Stored>;
}

async function findConversion(
  query: Query,
  stored: Stored<'columns'>,
  column: Entity<'columns'>,
  redefined: ReadonlySet<Stored>,
): Promise<Conversion | undefined> {
  const type = typeOf(column);
  const oldEnum = [...stored.needs].find(({ kind }) => kind === 'enums');
  const isReplaced = oldEnum && redefined.has(oldEnum);
  if (stored.source || (!isReplaced && (await sameType(query, stored.type, type)))) return undefined;
  const isCollatable = !column.typeSchema && (await probe(query, `select null::${type} collate "C"`)) !== undefined;
  // There is no cast from one enum to another.
  return {
    cast: `${oldEnum && column.typeSchema ? `::text${'[]'.repeat(column.dimensions)}` : ''}::${type}`,
    isCollatable,
  };
}

export async function findDifferences(
  query: Query,
  catalog: Catalog,
  { entities: all, namespaces, isUnmanaged }: DeclaredSchema,
): Promise<Differences> {
  const stored = catalog.objects;
  const entities = all.filter((entity) => !isUnmanaged(entity));
  const found = pair(
    catalog,
    stored.filter((object) => !isUnmanaged(object)),
    entities,
  );
  const pairs = new Map([...found].filter(([object]) => object.declarable));
  const isUndeclared = (it: Stored): boolean =>
    it.declarable &&
    !found.has(it) &&
    namespaces.includes(it.schema) &&
    !isUnmanaged(it) &&
    // An inherited column is its source's to drop.
    (!it.source || isUndeclared(it.source));
  const undeclared = new Set(stored.filter(isUndeclared));

  const redefined = new Set<Stored>();
  for (const [object, entity] of pairs) if (!(await isUpToDate(query, catalog, object, entity))) redefined.add(object);
  const conversions = new Map<Stored, Conversion>();
  for (const [object, entity] of pairs) {
    if (object.kind !== 'columns' || redefined.has(object)) continue;
    const conversion = await findConversion(query, object, entity as Entity<'columns'>, redefined);
    if (conversion) conversions.set(object, conversion);
  }
  const isRetyped = (it: Stored | undefined): boolean =>
    it !== undefined && (conversions.has(it) || isRetyped(it.source));
  const retyped = new Set(stored.filter(isRetyped));

  const removals = findRemovals({ undeclared, redefined, retyped, isDeclared: (object) => pairs.has(object) });
  // A check that a table declares must stay when the table that it was inherited from gives it up.
  const present = new Set([...found].filter(([object]) => !removals.gone.has(object)).map(([, entity]) => entity));
  const missing = entities.filter((entity) => !present.has(entity));
  return { ...removals, pairs, missing, undeclared, redefined, conversions, retyped };
}
