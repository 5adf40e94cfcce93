// From a database and a declared schema to the changes between them, and what those would lose. Changes nothing.
import { type Catalog, keyOf, type Stored, show, showName } from '../catalog/objects.ts';
import { readCatalog } from '../catalog/read-catalog.ts';
import type { Query } from '../connect.ts';
import type { DeclaredSchema, Entity } from '../declared-schema.ts';
import { planRenames } from '../renames.ts';
import { listChanges } from './changes.ts';
import { sameOptions } from './compare.ts';
import { createCounter } from './count-losses.ts';
import { type Differences, findDifferences } from './differences.ts';
import { type Change, typeOf, viewOptions } from './statements.ts';

/** What may differ after the migration. */
export interface Asked {
  readonly gone: ReadonlySet<Stored>;
  /** These may be gone. */
  readonly optional: ReadonlySet<Stored>;
  /** The schema gives these a new definition. */
  readonly redefined: ReadonlySet<Stored>;
  /** These keep their meaning, but are rebuilt, by the plan or by Postgres, around something that changes. */
  readonly touched: ReadonlySet<Stored>;
}

export interface Plan {
  readonly catalog: Catalog;
  /** These come before the changes. */
  readonly renames: readonly Change[];
  readonly changes: readonly Change[];
  /** Such as `3 values by dropping column projects.name`. */
  readonly losses: readonly string[];
  /** What is dropped because the schema does not declare it, and holds no data: `the index notes.by_title`. */
  readonly drops: readonly string[];
  readonly asked: Asked;
}

/** What the schema turns off by saying nothing of it. */
function lostProtection(stored: Stored, entity: Entity): string[] {
  if (stored.kind === 'tables' && entity.entityType === 'tables')
    return stored.rowSecurity && !entity.isRlsEnabled ? [`the row-level security of ${show(stored)}`] : [];
  if (stored.kind !== 'views' || entity.entityType !== 'views') return [];
  const has = (options: string[], name: string) => options.some((it) => sameOptions([it], [`${name}=true`]));
  return ['security_invoker', 'security_barrier']
    .filter((name) => has(stored.options, name) && !has(viewOptions(entity), name))
    .map((name) => `the option ${name} of ${show(stored)}`);
}

function nameLoss(object: Stored): string {
  if (object.kind === 'policies') return `the policy ${object.name}`;
  return object.kind === 'views' ? `the view ${showName(object)}` : `the ${show(object)}`;
}

async function findLosses(query: Query, differences: Differences, lock: boolean) {
  const { pairs, undeclared, redefined, conversions, gone, lost } = differences;
  const count = createCounter(query, lock);
  const losses = [...pairs].flatMap(([stored, entity]) => lostProtection(stored, entity));
  const drops: string[] = [];
  // These are code, which may be written down nowhere else. A table's other parts are no more than the table.
  const isCode = ({ noun }: Stored) => /view|policy|trigger|rule/.test(noun);
  for (const object of [...undeclared, ...lost]) {
    if (gone.has(object.relation as Stored) && !isCode(object)) continue;
    const loss = isCode(object) || lost.includes(object) ? nameLoss(object) : await count.dropping(object);
    if (loss) losses.push(loss);
    else drops.push(`the ${object.kind === 'tables' ? 'empty ' : ''}${show(object)}`);
  }
  for (const [stored, entity] of pairs) {
    if (stored.kind !== 'columns') continue;
    const column = entity as Entity<'columns'>;
    // A cast to an enum keeps a value or fails.
    const cast = column.typeSchema ? undefined : conversions.get(stored)?.cast;
    let loss = cast && (await count.converting(stored, typeOf(column), cast));
    if (redefined.has(stored)) loss = await count.dropping(stored);
    if (loss) losses.push(loss);
  }
  return { losses, drops };
}

function whatIsAsked(
  { objects }: Catalog,
  { gone, lifted, redefined, retyped }: Differences,
  altered: Stored[],
): Asked {
  const changed = new Set([...redefined, ...altered]);
  const isRedefined = (it: Stored | undefined): boolean =>
    it !== undefined &&
    (changed.has(it) || (it.relation?.kind === 'tables' && it.kind === 'columns' ? false : isRedefined(it.owner)));
  const isTouched = (it: Stored | undefined): boolean =>
    it !== undefined && (lifted.has(it) || [...it.needs].some((need) => retyped.has(need)) || isTouched(it.owner));
  // A column takes its sequence along when it stops counting, and a view the columns that its new query lacks.
  const mayGo = (it: Stored) =>
    (it.kind === 'sequences' || (it.relation?.kind === 'views' && it.kind === 'columns')) && isRedefined(it.owner);
  return {
    gone,
    optional: new Set(objects.filter(mayGo)),
    redefined: new Set(objects.filter(isRedefined)),
    touched: new Set(objects.filter(isTouched)),
  };
}

/** Must run in a transaction. `lock` is for a plan that is about to be applied. */
export async function planMigration(
  query: Query,
  declared: DeclaredSchema,
  { rebuild = false, lock }: { rebuild?: boolean | undefined; lock: boolean },
): Promise<Plan> {
  const catalog = await readCatalog(query);
  const keys = new Set(declared.entities.map((entity) => keyOf(entity.entityType, entity)));
  const renames = rebuild ? [] : planRenames(catalog, declared.renames, keys);
  // To rebuild is to migrate to a schema that declares nothing, and from there to the real one.
  const differences = await findDifferences(query, catalog, rebuild ? { ...declared, entities: [] } : declared);
  const { schemas, changes, altered } = await listChanges(query, catalog, differences);
  if (rebuild) {
    const rest = { ...catalog, objects: catalog.objects.filter((object) => !differences.gone.has(object)) };
    const second = await listChanges(query, rest, await findDifferences(query, rest, declared));
    changes.push(...second.schemas, ...second.changes);
  }
  // A table may move to a new schema.
  (renames.length > 0 ? renames : changes).unshift(...schemas);
  const asked = whatIsAsked(catalog, differences, altered);
  return { catalog, renames, changes, asked, ...(await findLosses(query, differences, lock)) };
}
