// A random database is discovered and migrated to an edited schema. The oracle is a twin, built with the edit from the
// start. MIGRATION_ROUNDS and MIGRATION_SEED make a longer or another run.
import fc from 'fast-check';
import pg from 'pg';
import { afterAll, expect, test } from 'vitest';
import { dump } from './dump.ts';
import { createOwnedDatabase } from './owned-database.ts';
import { buildSql, DESIGN, keyKind, SURROUNDINGS } from './random-databases.ts';

const numRuns = Number(process.env.MIGRATION_ROUNDS ?? 8);
const seed = Number(process.env.MIGRATION_SEED ?? 1);

const [database, twin] = [await createOwnedDatabase(), await createOwnedDatabase()];
afterAll(() => Promise.all([database.remove(), twin.remove()]));

const rounds = fc.record({
  surroundings: SURROUNDINGS,
  before: fc.record(DESIGN),
  other: fc.record(DESIGN),
  edited: fc.shuffledSubarray(Object.keys(DESIGN), { minLength: Object.keys(DESIGN).length }),
  size: fc.constantFrom(1, 1, 2, 4),
  strict: fc.boolean(),
});

function build({ name, connect }, sql, settings) {
  return connect(async (query) => {
    await query(`alter database ${name} reset all; ${settings.map((it) => `alter database ${name} set ${it};`).join('')}
      drop owned by current_user cascade; create schema if not exists public; ${sql}`);
    return dump(query);
  });
}

function loses(before, after, strict) {
  const drops = (...flags) => flags.some((flag) => before[flag] && !after[flag]);
  const shrinks = (field, type) => before[field] !== type && after[field] === type;
  return (
    drops('hasMemo', 'hasView', 'hasRowSecurity') ||
    shrinks('codeType', 'varchar(3)') ||
    shrinks('priceType', 'numeric(9, 1)') ||
    (strict && drops('hasSpare', 'hasIndex', 'hasUnique', 'hasEmptyTable'))
  );
}

async function playRound({ surroundings, before, other, edited, size, strict }) {
  const { schema, settings, has } = surroundings;
  const fields = edited.filter((field) => before[field] !== other[field]).slice(0, size);
  const after = { ...before, ...Object.fromEntries(fields.map((field) => [field, other[field]])) };
  const original = await build(database, buildSql(surroundings, before, before), settings);
  const expected = await build(twin, buildSql(surroundings, after, before), settings.slice(1));

  database.app.write('schema/renames.ts', 'export default {}');
  await database.discover(database.url, { schema });
  expect((await database.plan({ strict: true })).statements).toEqual([]);

  await database.discover(twin.url, { schema });
  const table = `${schema}.${after.table}`;
  const renames = {
    tables: { [`${schema}.${before.table}`]: table },
    columns: { [`${table}.${before.label}`]: after.label },
  };
  database.app.write('schema/renames.ts', `export default ${JSON.stringify(renames)}`);
  const plan = await database.plan({ strict });
  const refusal = await database.migrate({ strict }).then(
    () => undefined,
    (error) => error,
  );
  // Without a lock, --plan cannot count the rows behind forced row-level security, and says so.
  const counted = plan.losses.filter((loss) => !loss.includes('if any'));
  if (!has.forced || !before.hasRowSecurity) expect(counted).toEqual(plan.losses);

  if (loses(before, after, strict)) {
    expect(refusal?.name, refusal?.message).toBe('DataLossError');
    expect(plan.losses).not.toEqual([]);
    if (counted.length === plan.losses.length)
      expect(refusal.message).toContain(`would lose ${counted.join(', and ')}. `);
    expect(await database.connect(dump)).toEqual(original);
    return 'refused';
  }
  expect(refusal).toBeUndefined();
  expect(counted).toEqual([]);
  expect(await database.connect(dump)).toEqual(expected);
  expect((await database.plan()).statements).toEqual([]);
  if (keyKind(surroundings, after) !== 'plain') {
    const insert = `insert into ${schema}.${pg.escapeIdentifier(after.table)} (qty) values (99) returning id::int`;
    expect(await database.sql(insert)).toEqual([{ id: keyKind(surroundings, before) === 'plain' ? 4 : 8 }]);
  }
  return 'migrated';
}

test('a migration refuses and changes nothing, or makes the edit and nothing else', { timeout: 0 }, async () => {
  const outcomes = { migrated: 0, refused: 0 };
  const property = fc.asyncProperty(rounds, async (round) => void outcomes[await playRound(round)]++);
  await fc.assert(property, { numRuns, seed, endOnFailure: true, unbiased: true });
  console.log(`Seed ${seed}: ${outcomes.migrated} migrated, ${outcomes.refused} refused.`);
  expect(outcomes.migrated).toBeGreaterThan(0);
});
