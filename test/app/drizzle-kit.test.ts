import { cpSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createTestDatabase } from 'rowgate/testing';
import { expect, onTestFinished, test } from 'vitest';
import { queryOn, withConnection } from '../../toolkit/migrate/connect.ts';
import { previewMigration } from '../../toolkit/migrate/migrate.ts';
import { createScratchApp, runNode } from '../support/scratch-app.ts';

async function drizzleKit(args: string[], cwd: string, url = ''): Promise<string> {
  const { code, output } = await runNode([resolve('node_modules/drizzle-kit/bin.js'), ...args], cwd, {
    DATABASE_URL: url,
  }).done;
  expect(code, output).toBe(0);
  return output;
}

async function newDatabase(schema?: string): Promise<string> {
  const database = await createTestDatabase({ schema });
  onTestFinished(database.drop);
  return database.url;
}

const catalogOf = (url: string) =>
  withConnection(url, (client) =>
    queryOn(client)(`
      select concat_ws(' ', table_name, column_name, udt_name, character_maximum_length, numeric_precision,
        numeric_scale, is_nullable, column_default, identity_generation) as entry
      from information_schema.columns where table_schema = 'public'
      union all select indexdef from pg_indexes where schemaname = 'public'
      union all select conname || pg_get_constraintdef(oid) from pg_constraint where connamespace = 'public'::regnamespace
      order by 1`),
  );

test('push, migrate and rowgate migrate build the same schema, and a second push changes nothing', async () => {
  const [pushed, migrated, ours] = [await newDatabase(), await newDatabase(), await newDatabase('schema/index.ts')];
  await Promise.all([drizzleKit(['push'], '.', pushed), drizzleKit(['migrate'], '.', migrated)]);
  expect(await drizzleKit(['push'], '.', pushed)).toContain('No changes detected');

  const catalog = await catalogOf(pushed);
  expect(catalog).toContainEqual({ entry: expect.stringContaining('projects_balance_check') });
  expect(await catalogOf(migrated)).toEqual(catalog);
  expect(await catalogOf(ours)).toEqual(catalog);
  expect((await previewMigration(pushed, 'schema/index.ts')).statements).toEqual([]);
});

test('migrations/ does not lag behind schema/', async () => {
  const app = createScratchApp({ reference: true });
  onTestFinished(app.remove);
  cpSync('migrations', join(app.root, 'migrations'), { recursive: true });
  const flags = ['--dialect=postgresql', '--schema=schema/index.ts', '--out=migrations'];
  expect(await drizzleKit(['generate', ...flags], app.root), 'run `npx drizzle-kit generate`').toContain(
    'No schema changes',
  );
  expect(readdirSync(join(app.root, 'migrations'))).toEqual(readdirSync('migrations'));
});
