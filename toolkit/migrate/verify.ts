// Holds the catalog after a migration against the one before it. This is what makes a migration safe: it knows nothing
// of the statements, so it also catches what a mistake in the plan, Postgres or an event trigger did on the side.
import pg from 'pg';
import { type Catalog, type Stored, show } from './catalog/objects.ts';
import { readCatalog } from './catalog/read-catalog.ts';
import { type Query, quoteName } from './connect.ts';
import type { Asked } from './plan/plan.ts';
import type { Change } from './plan/statements.ts';

/** The aspects that had another value before. */
function changedAspects(before: Stored['extras'], after: Stored['extras']): string[] {
  return Object.keys(before).filter((aspect) => aspect in after && before[aspect] !== after[aspect]);
}

function withSuccessors(before: Catalog, after: Catalog, { gone }: Asked): [Stored, Stored | undefined][] {
  const byKey = new Map(after.objects.map((object) => [object.key, object]));
  return before.objects.filter((object) => !gone.has(object)).map((object) => [object, byKey.get(object.key)]);
}

/** The statements that give a new object what its predecessor had, by aspect. */
function restoration(old: Stored, now: Stored): [aspect: string, sql: string][] {
  // An object that the migration did not touch was changed by somebody else, whose change is not ours to undo.
  if (old.id === now.id && old.definition === now.definition) return [];
  const rename = `ALTER INDEX ${quoteName(now.schema, now.name)} RENAME TO ${pg.escapeIdentifier(old.name)}`;
  const extras = changedAspects(old.extras, now.extras).map((aspect): [string, string] => [
    aspect,
    // Default privileges may have granted more than the old object had.
    [aspect === 'grants' && now.revoke, old.extras[aspect]].filter(Boolean).join('; '),
  ]);
  return old.kind === 'indexes' && old.name !== now.name ? [['name', rename], ...extras] : extras;
}

function differences(old: Stored, now: Stored | undefined, { optional, redefined, touched }: Asked): string[] {
  if (!now) return optional.has(old) ? [] : [`the ${show(old)}`];
  const aspects = [...changedAspects(old.clauses, now.clauses), ...changedAspects(old.extras, now.extras)];
  const holdsRows = old.kind === 'tables' || (old.kind === 'columns' && old.relation?.kind === 'tables');
  if (holdsRows && old.id !== now.id && !touched.has(old)) aspects.push('data');
  if (!redefined.has(old)) {
    const needs = new Set([...now.needs].map(({ key }) => key));
    // Around a new type, the same SQL has other casts and operators, but must still read the same tables and columns.
    const kept = [...old.needs].filter(({ kind }) => !touched.has(old) || /^(tables|views|columns)$/.test(kind));
    if (!touched.has(old) && old.definition !== now.definition) aspects.push('definition');
    else if (kept.some(({ key }) => !needs.has(key))) aspects.push('dependencies');
  }
  return aspects.map((aspect) => `the ${aspect} of ${show(old)}`);
}

/** Puts back what it can. Gives that, and what is gone or different still, though the schema did not ask for it. */
export async function verify(query: Query, before: Catalog, asked: Asked) {
  let after = await readCatalog(query);
  const restored: Change[] = [];
  for (const [old, now] of withSuccessors(before, after, asked)) {
    for (const [aspect, sql] of now ? restoration(old, now) : []) {
      // What Postgres refuses stays different, and so becomes a loss.
      await query(`savepoint put_back; ${sql}; release put_back`).then(
        () => restored.push({ says: `Put back the ${aspect} of ${show(old)}`, sql: [sql] }),
        () => query('rollback to put_back; release put_back'),
      );
    }
  }
  if (restored.length > 0) after = await readCatalog(query);
  const losses = withSuccessors(before, after, asked).flatMap(([old, now]) => differences(old, now, asked));
  return { restored, losses };
}
