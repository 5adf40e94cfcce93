import { join } from 'node:path';
import { generateDrizzleJson, generateMigration } from 'drizzle-kit/api-postgres';
import { createTestDatabase, type Query, type TestDatabase } from 'rowgate/testing';
import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { queryOn, withConnection } from '../../../toolkit/migrate/connect.ts';
import { type MigrateOptions, migrate, previewMigration } from '../../../toolkit/migrate/migrate.ts';
import { createScratchApp, type ScratchApp } from '../../support/scratch-app.ts';
import { dump } from './dump.ts';
import * as everyBuilder from './every-builder.ts';

let app: ScratchApp;
let database: TestDatabase;
beforeEach(async () => {
  app = createScratchApp();
  database = await createTestDatabase();
});
afterEach(async () => {
  app.remove();
  await database.drop();
});

const sql: Query = (text, params) => withConnection(database.url, (client) => queryOn(client)(text, params));
const schemaFile = () => join(app.root, 'schema/index.ts');
const pending = async () => (await previewMigration(database.url, schemaFile())).statements;
const command = (flags: string[], env = {}) =>
  app.rowgate(['migrate', ...flags], { DATABASE_URL: database.url, ...env }).done;

function declare(source: string) {
  app.write(
    'schema/index.ts',
    `import { sql } from 'drizzle-orm'; import * as p from 'drizzle-orm/pg-core'; ${source}`,
  );
}

function migrateTo(source: string, options?: MigrateOptions) {
  declare(source);
  return migrate(database.url, schemaFile(), options);
}

const notes = (columns: string, extras = '', name = 'notes') =>
  `export const notes = p.pgTable('${name}', { id: p.integer().primaryKey(), ${columns} }, (t) => [${extras}]);`;

async function twoNotes() {
  await migrateTo(notes('title: p.text()'));
  await sql(`insert into notes values (1, 'a long title'), (2, 'a long title')`);
}

const UNTOUCHED = [1, 2].map((id) => ({ id, title: 'a long title' }));
const allNotes = () => sql('select * from notes order by id');

test('keeps the data, and a second run does nothing', async () => {
  await twoNotes();
  await migrateTo(notes('title: p.text(), stars: p.integer().notNull().default(3)'));
  expect(await allNotes()).toEqual(UNTOUCHED.map((row) => ({ ...row, stars: 3 })));
  expect((await migrate(database.url, schemaFile())).statements).toEqual([]);
});

test('builds what drizzle-kit builds, and finds no drift in that', async () => {
  const schema = join(import.meta.dirname, 'every-builder.ts');
  const ours = await createTestDatabase({ schema });
  onTestFinished(ours.drop);
  const statements = await generateMigration(await generateDrizzleJson({}), await generateDrizzleJson(everyBuilder));
  await sql(statements.join('\n'));
  expect((await previewMigration(database.url, schema)).statements).toEqual([]);
  const [expected, built] = await Promise.all(
    [database, ours].map(({ url }) => withConnection(url, (client) => dump(queryOn(client)))),
  );
  expect(built).toEqual(expected);
});

test('a failing last statement leaves the database as it was, and exits 1', async () => {
  await twoNotes();
  declare(notes('title: p.text(), stars: p.integer()', `p.unique('one_title').on(t.title)`));
  expect(await pending()).toEqual([expect.stringContaining('"stars"'), expect.stringContaining('one_title')]);
  const { code, output } = await command([]);
  expect(code).toBe(1);
  expect(output).toMatch(/^error: could not create unique index "one_title".*Nothing was changed\.\n$/);
  expect(await allNotes()).toEqual(UNTOUCHED);
});

test('of two at once, one does the work and the other finds none', async () => {
  declare(notes('title: p.text()'));
  app.write('schema/after-migrate.ts', `export default ({ query }) => query('select pg_sleep(0.3)')`);
  const plans = await Promise.all([1, 2].map(() => migrate(database.url, schemaFile())));
  expect(plans.map((plan) => plan.statements.length).sort()).toEqual([0, 1]);
});

describe('data loss', () => {
  test.each([
    ['2 values by dropping column notes.title', notes('')],
    ['2 values by dropping column notes.title', notes('heading: p.text()')],
    ['2 values by dropping column notes.title', notes('title: p.text().generatedAlwaysAs(sql`id::text`)')],
    ['2 rows by dropping table notes', notes('title: p.text()', '', 'memos')],
    ['2 exact values by changing notes.title from text to varchar(4)', notes('title: p.varchar({ length: 4 })')],
  ])('refuses to lose %s, unless allowed (%#)', async (loss, source) => {
    await twoNotes();
    await expect(migrateTo(source)).rejects.toThrow(loss);
    expect(await allNotes()).toEqual(UNTOUCHED);
    expect((await migrateTo(source, { allowDataLoss: true })).losses).toEqual([loss]);
    expect(await pending()).toEqual([]);
  });

  test.each([
    ['the view titles', 'create view titles as select title from notes'],
    ['the view titles', 'create materialized view titles as select title from notes'],
    ['the policy mine', 'create policy mine on notes using (id = 1)'],
  ])('refuses to lose %s, which the schema does not declare (%#)', async (loss, definition) => {
    await twoNotes();
    await sql(definition);
    await expect(migrateTo(notes('title: p.text()'))).rejects.toThrow(`would lose ${loss}.`);
    expect((await migrateTo(notes('title: p.text()'), { allowDataLoss: true })).losses).toEqual([loss]);
    expect(await pending()).toEqual([]);
  });

  test('rounding is a loss; widening, and dropping what is empty, are not', async () => {
    const price = (scale: number) => `price: p.numeric({ precision: 9, scale: ${scale} })`;
    await migrateTo(notes(`${price(2)}, unused: p.text()`));
    await sql('insert into notes values (1, 1.25), (2, 1.5)');
    await expect(migrateTo(notes(price(1)))).rejects.toThrow('lose 1 exact value by changing notes.price');
    await migrateTo(notes(price(3)));
    expect(await sql('select * from notes where id = 1')).toEqual([{ id: 1, price: '1.250' }]);
  });

  test('declared renames keep the data, are checked for loss, and can stay in the file', async () => {
    await twoNotes();
    app.write('schema/renames.ts', `export default { tables: { notes: 'memos' }, columns: { 'memos.title': 'head' } }`);
    await expect(migrateTo(notes('head: p.varchar({ length: 4 })', '', 'memos'))).rejects.toThrow(
      'changing memos.head',
    );
    await migrateTo(notes('head: p.text()', '', 'memos'));
    expect(await sql('select head from memos where id = 1')).toEqual([{ head: 'a long title' }]);
    await migrateTo(notes('head: p.text(), title: p.text()', '', 'memos'));
    expect(await pending()).toEqual([]);
  });
});

test('a new enum value takes a second step only when the same migration uses it', async () => {
  const moods = (values: string, fallback: string) =>
    `export const mood = p.pgEnum('mood', [${values}]); ${notes(`mood: mood().default('${fallback}')`)}`;
  const said: string[] = [];
  const options = { notify: (message: string) => said.push(message) };
  await migrateTo(moods(`'low'`, 'low'), options);
  await migrateTo(moods(`'low', 'fair'`, 'low'), options);
  expect(said).toEqual([]);
  await migrateTo(moods(`'low', 'fair', 'high'`, 'high'), options);
  expect(said).toEqual([expect.stringContaining('two steps')]);
  expect(await sql('insert into notes (id) values (1) returning mood')).toEqual([{ mood: 'high' }]);
});

describe('a definition that changes under the same name', () => {
  const columns = 'title: p.varchar({ length: 20 }), stars: p.integer()';
  const check = (list: string) => notes(columns, `p.check('known', sql\`\${t.title} in (${list})\`)`);
  const index = (rest: string) => notes(columns, `p.index('finder').${rest}`);
  const view = (where: string) =>
    `${notes(columns)} export const best = p.pgView('best', { id: p.integer() }).as(sql\`select id from notes where ${where}\`);`;
  const generated = (factor: number) =>
    notes(`score: p.bigint({ mode: 'number' }).generatedAlwaysAs(sql\`id * ${factor}\`)`);

  test.each([
    ['check', check(`'a', 'b'`), check(`'a', 'c'`)],
    ['index column', index('on(t.title)'), index('on(t.stars)')],
    ['index order', index('on(t.title)'), index('on(t.title.desc())')],
    ['index operator class', index('on(t.title)'), index(`on(t.title.op('text_pattern_ops'))`)],
    ['index expression', index('on(sql`lower(title) desc`)'), index('on(sql`upper(title) desc`)')],
    ['index condition', index('on(t.id).where(sql`stars > 1`)'), index('on(t.id).where(sql`stars > 2`)')],
    ['view', view('stars > 1'), view('stars > 2')],
    ['default', notes('price: p.numeric().default(sql`4.99`)'), notes('price: p.numeric().default(sql`5.99`)')],
    ['generated column', generated(2), generated(3)],
  ])('is applied, once: %s', async (_kind, before, after) => {
    await migrateTo(before);
    expect(await pending()).toEqual([]);
    expect((await migrateTo(after)).statements).not.toEqual([]);
    expect(await pending()).toEqual([]);
  });

  test('is applied together with a rename of its table', async () => {
    await migrateTo(check(`'a'`));
    app.write('schema/renames.ts', `export default { tables: { notes: 'memos' } }`);
    await migrateTo(check(`'b'`).replace(`'notes'`, `'memos'`));
    expect(await sql(`insert into memos values (1, 'b') returning id`)).toEqual([{ id: 1 }]);
  });
});

test('leaves alone other Postgres schemas, public included, even when it rebuilds', async () => {
  await sql('create schema shop2; create table shop2.empty (id int); create table public.empty (id int)');
  const source = `const shop = p.pgSchema('shop');
    export const items = shop.table('items', { id: p.integer().primaryKey() }, (t) => [p.check('positive', sql\`\${t.id} > 0\`)]);
    export const tags = shop.table('tags', { id: p.integer().references(() => items.id) });`;
  await migrateTo(source);
  expect(await pending()).toEqual([]);
  await migrateTo(source, { rebuild: true });
  expect(await sql('select * from shop.items, shop2.empty, public.empty')).toEqual([]);
  await expect(migrateTo('export {}')).rejects.toThrow('exports no tables');
});

test("leaves alone an extension's views", async () => {
  await sql('create extension pg_buffercache');
  expect((await migrateTo(notes(''))).statements).toEqual([expect.stringContaining('CREATE TABLE "notes"')]);
});

test('the after-migrate step runs every time, and its failure undoes the migration', async () => {
  const step = (text: string) =>
    app.write('schema/after-migrate.ts', `export default ({ query }) => query('${text}', [7])`);
  await migrateTo(notes(''));
  step('insert into notes values ($1) on conflict do nothing');
  await migrateTo(notes(''));
  step('select $1 / 0');
  await expect(migrateTo(notes('title: p.text()'))).rejects.toThrow('after-migrate.ts failed: division by zero');
  expect(await allNotes()).toEqual([{ id: 7 }]);
});

test('a mistake in the schema is named with its place', async () => {
  await expect(migrateTo('\nexport const = 1')).rejects.toThrow(/schema\/index\.ts:2: Expected identifier/);
  app.write('schema/renames.ts', `export default { columns: { title: 'head' } }`);
  await expect(migrateTo(notes(''))).rejects.toThrow('renames.ts: columns: title');
});

test('--plan, --check and DISABLE_MIGRATION change nothing', async () => {
  await twoNotes();
  expect((await command(['--check'])).code).toBe(0);
  declare(notes(''));
  const [plan, check, skipped] = await Promise.all([
    command(['--plan']),
    command(['--check']),
    command(['--allow-data-loss'], { DISABLE_MIGRATION: 'true' }),
  ]);
  expect(plan).toEqual({
    code: 0,
    output: '-- Loses 2 values by dropping column notes.title.\nALTER TABLE "notes" DROP COLUMN "title";\n',
  });
  expect([check.code, skipped.code]).toEqual([1, 0]);
  expect(await allNotes()).toEqual(UNTOUCHED);
});

test('--rebuild needs --yes when there is no terminal to ask', async () => {
  await twoNotes();
  expect(await command(['--rebuild'])).toEqual({ code: 1, output: expect.stringContaining('Add --yes') });
  expect(await allNotes()).toEqual(UNTOUCHED);
  expect((await command(['--rebuild', '--yes'])).code).toBe(0);
  expect(await allNotes()).toEqual([]);
});

test('a bad URL or a refused login is one line, without the password', async () => {
  declare(notes(''));
  const refused = Object.assign(new URL(database.url), { password: 'hunter2' }).href;
  const [login, scheme, missing, misplaced] = await Promise.all([
    command([], { DATABASE_URL: refused }),
    command([], { DATABASE_URL: refused.replace('postgres:', 'mysql:') }),
    command([], { DATABASE_URL: '' }),
    command([`--url=${refused}`]),
  ]);
  expect(login.output).toContain('password authentication failed');
  expect(scheme.output).toContain('not a Postgres URL');
  expect(missing.output).toContain('DATABASE_URL is not set');
  for (const { code, output } of [login, scheme, missing, misplaced]) {
    expect([code, output]).toEqual([1, expect.stringMatching(/^error: .*\n$/)]);
    expect(output).not.toContain('hunter2');
  }
});
