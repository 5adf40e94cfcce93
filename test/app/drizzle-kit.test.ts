import { cpSync, readdirSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { integer, pgSchema, pgTable } from 'drizzle-orm/pg-core';
import { pushFilters } from 'rowgate/discover';
import { createTestDatabase } from 'rowgate/testing';
import { expect, onTestFinished, test } from 'vitest';
import { queryOn, withConnection } from '../../toolkit/migrate/connect.ts';
import { previewMigration } from '../../toolkit/migrate/migrate.ts';
import { createScratchApp, runNode } from '../support/scratch-app.ts';
import { createOwnedDatabase, isSuperuser, READER } from '../toolkit/migrate/owned-database.ts';

async function drizzleKit(args: string[], cwd: string, url = ''): Promise<string> {
  const { code, output } = await runNode([resolve('node_modules/drizzle-kit/bin.js'), ...args], cwd, {
    DATABASE_URL: url,
  }).done;
  expect(code, output).toBe(0);
  return output;
}

/** Gives a scratch app the drizzle.config.ts of a new app. */
function configure({ root }): void {
  cpSync('drizzle.config.ts', join(root, 'drizzle.config.ts'));
  symlinkSync(resolve('node_modules/drizzle-kit'), join(root, 'node_modules/drizzle-kit'));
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

test('migrations/ does not lag behind schema/, and `generate` needs no database', async () => {
  const app = createScratchApp({ reference: true });
  onTestFinished(app.remove);
  configure(app);
  cpSync('migrations', join(app.root, 'migrations'), { recursive: true });
  expect(await drizzleKit(['generate'], app.root, 'not a URL'), 'run `npx drizzle-kit generate`').toContain(
    'No schema changes',
  );
  expect(readdirSync(join(app.root, 'migrations'))).toEqual(readdirSync('migrations'));
});

// As Neon Auth, Supabase and extensions leave a database. The table stands for one such as PostGIS's `spatial_ref_sys`.
const NEIGHBOURS = `
  create schema neon_auth; create table neon_auth."user" (id text primary key); insert into neon_auth."user" values ('a');
  create schema auth; create type auth.factor as enum ('totp'); create table auth.notes (id serial, factor auth.factor);
  create schema storage; create sequence storage.counter; create view storage.objects as select 1 as id;
  create extension pg_stat_statements; create extension pg_buffercache;
  create table "ref*" (id serial primary key); alter extension pg_buffercache add table "ref*";`;
const RELATIONS = `select c.oid::regclass::text as name from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'v') and nspname !~ '^(pg_|information_schema|drizzle)' order by 1`;

// Only a superuser can install these extensions.
test.runIf(isSuperuser)(
  'each way to migrate changes the app alone, beside what others keep in the database',
  async () => {
    const [source, database] = [await createOwnedDatabase(), await createOwnedDatabase()];
    onTestFinished(() => Promise.all([source.remove(), database.remove()]).then(() => {}));
    const { app, url } = database;
    const names = async () => (await database.asAdmin(RELATIONS)).map(({ name }) => name).sort();
    await source.sql(`create table notes (id serial primary key); create table refs (id int primary key);
    create schema "Sales"; create type "Sales".state as enum ('open');
    create table "Sales".orders (id int primary key, state "Sales".state, note int references notes)`);
    await database.discover(source.url, { all: true });
    database.edit(/$/, `export const unmanaged = ['audit_*'];\n`);
    configure(app);
    await database.asAdmin(NEIGHBOURS);
    await database.sql(`create table audit_log (id int); insert into audit_log values (1);
      alter default privileges in schema public grant all on tables to ${READER}`);
    const others = await names();
    const all = [...others, 'notes', 'refs', '"Sales".orders'].sort();
    const dropOwn = () => database.sql('drop schema "Sales" cascade; drop table notes, refs');

    await Promise.all([drizzleKit(['generate'], app.root), drizzleKit(['push'], app.root, url)]);
    expect(await names()).toEqual(all);
    expect((await database.plan({ strict: true })).statements).toEqual([]);

    await dropOwn();
    await drizzleKit(['migrate'], app.root, url);
    expect(await names()).toEqual(all);

    await dropOwn();
    await database.migrate({ strict: true });
    expect(await names()).toEqual(all);

    // A table that has left the schema is still the app's.
    await database.sql('create table removed (id int)');
    await drizzleKit(['push'], app.root, url);
    expect(await names()).toEqual(all);
  },
);

test('a schema that the filters cannot express is refused, and not pushed in part', async () => {
  const [auth, sales] = [pgSchema('auth'), pgSchema('sales')];
  const columns = () => ({ id: integer() });
  const [notes, users] = [pgTable('notes', columns()), auth.table('users', columns())];
  await expect(pushFilters({})).rejects.toThrow('exports no table');
  await expect(pushFilters({ notes, users })).rejects.toThrow('auth, which drizzle-kit would drop');
  expect(await pushFilters({ notes, users, auth: auth.existing() })).toEqual({
    schemaFilter: ['public'],
    tablesFilter: [],
  });
  const twins = { sales, notes, theirs: sales.table('notes', columns()), unmanaged: ['sales.notes'] };
  await expect(pushFilters(twins)).rejects.toThrow('cannot manage notes and leave sales.notes alone');
});
