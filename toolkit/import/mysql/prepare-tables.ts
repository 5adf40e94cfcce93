// Gets the Postgres tables ready for the rows, inside the caller's transaction.
import type pg from 'pg';
import type { Blueprint } from '../../discover/blueprint.ts';
import { buildSchema } from '../../discover/build-schema.ts';
import { quoteTable } from '../../migrate/connect.ts';

async function createTables(postgres: pg.Client, blueprint: Blueprint): Promise<void> {
  const { generateDrizzleJson, generateMigration } = await import('drizzle-kit/api-postgres');
  const wanted = await generateDrizzleJson(await buildSchema(blueprint));
  for (const statement of await generateMigration(await generateDrizzleJson({}), wanted))
    await postgres.query(statement);
}

async function requireEmpty(postgres: pg.Client, tables: string[]): Promise<void> {
  await postgres.query(`lock table ${tables.join(', ')}`);
  for (const table of tables) {
    const { rowCount } = await postgres.query(`select from ${table} limit 1`);
    if (rowCount) throw new Error(`The table ${table} already has rows. Copy into an empty database.`);
  }
}

/**
 * Creates the tables, or takes the empty ones that `rowgate migrate` made. Foreign keys are lifted, since no order of
 * tables satisfies a cycle; the statements that restore them, and so check every row, are returned.
 */
export async function prepareTables(postgres: pg.Client, blueprint: Blueprint): Promise<string[]> {
  const tables = blueprint.resources.map(({ schema, name }) => quoteTable(schema, name));
  const { rows: found } = await postgres.query<{ name: string }>(
    'select name from unnest($1::text[]) name where to_regclass(name) is not null',
    [tables],
  );
  if (found.length === 0) await createTables(postgres, blueprint);
  else if (found.length === tables.length) await requireEmpty(postgres, tables);
  else
    throw new Error(`The database has ${found[0]?.name} but not all of the other tables. Copy into an empty database.`);

  const { rows: keys } = await postgres.query<{ lift: string; restore: string }>(
    `select format('alter table %s drop constraint %I', conrelid::regclass, conname) as lift,
            format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid)) as restore
     from pg_constraint where contype = 'f' and conrelid = any ($1::regclass[])`,
    [tables],
  );
  for (const { lift } of keys) await postgres.query(lift);
  return keys.map(({ restore }) => restore);
}
