// `discover` and `migrate` on databases that Rowgate did not make, as an owner who is no superuser.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { serveFolder } from '../discover/generated-app.ts';
import { dump } from './dump.ts';
import { createOwnedDatabase, isSuperuser, READER, version } from './owned-database.ts';

let db: Awaited<ReturnType<typeof createOwnedDatabase>>;
beforeEach(async () => {
  db = await createOwnedDatabase();
});
afterEach(() => db.remove());

const command = (...args: string[]) => db.app.rowgate(args, { DATABASE_URL: db.url }).done;
const value = async (text: string) => Object.values((await db.sql(text))[0])[0];
const pending = async () => (await db.plan()).statements;
const rename = (renames: object) => db.app.write('schema/renames.ts', `export default ${JSON.stringify(renames)}`);

async function discover(setup: string, scope = {}) {
  await db.sql(setup);
  await db.discover(db.url, scope);
  expect(await pending()).toEqual([]);
}

async function migrate(options?) {
  const planned = await db.plan(options);
  const done = await db.migrate(options);
  expect(await pending()).toEqual([]);
  return { ...done, planned };
}

async function expectRefusal(message: string, options?) {
  const before = await db.connect(dump);
  await expect(db.migrate(options)).rejects.toThrow(message);
  expect(await db.connect(dump)).toEqual(before);
}

async function expectLoss(loss: string, options?) {
  expect((await db.plan(options)).losses).toEqual([loss]);
  await expectRefusal(`would lose ${loss}. `, options);
}

const ANYCASE = `create collation anycase (provider = icu, locale = 'und-u-ks-level2', deterministic = false);`;
const PASS = `create function pass() returns trigger language plpgsql as 'begin return new; end';`;

describe('discover finds no drift', () => {
  test('and names what Drizzle cannot declare', async () => {
    await db.sql(`${ANYCASE} ${PASS}
      create table things (id int primary key, name text collate anycase, exclude (name with =));
      create unique index once on things (id) include (name);
      create trigger watch before insert on things for each row execute function pass();
      create policy later on things using (id > 0);
      grant select on things to ${READER};
      create table placeholder ();
      create type nothing as enum ();`);
    const { code, output } = await command('discover', db.url);
    const named = [...output.matchAll(/cannot declare (.*), which .*: (.*)/g)].map(([, what, name]) => [what, name]);
    expect(code).toBe(0);
    expect(Object.fromEntries(named)).toEqual({
      collations: 'anycase',
      'enums without values': 'nothing',
      'exclusion constraints': 'things.things_name_excl',
      functions: 'pass()',
      'policies that are not in force': 'things.later',
      'tables without columns': 'placeholder',
      'the INCLUDE of indexes': 'things.once',
      'the collation of columns': 'things.name',
      'the grants of tables': 'things',
      triggers: 'things.watch',
    });
    expect(await command('migrate', '--check')).toMatchObject({ code: 0 });
    expect(db.app.read('schema/tables.ts')).toContain("unmanaged = [\n  'things.later',");
    const server = await serveFolder(db.app.root, db.url);
    onTestFinished(server.close);
    expect((await fetch(`${server.url}/things`)).status).toBe(401);
  });

  test('in oddities', () =>
    discover(`
      create schema addons; create extension pg_trgm schema addons; create extension citext schema addons;
      create domain "Odd Size" as numeric(6, 2); create type address as (street text);
      create sequence counter as smallint increment -1; create sequence loose_seq;
      create table parts (at int primary key) partition by range (at);
      create table part partition of parts for values from (0) to (9);
      create table name (
        id int generated always as identity (increment -2), loose int default nextval('loose_seq'), size "Odd Size"[],
        grade "char", home address, word addons.citext unique, title text, at int references part, whole int references parts,
        day timestamp default now()::date, span interval(2), bits varbit(3), nothing varchar(3) default null,
        unique (title, at), constraint again unique (title, at), check (name is not null) no inherit);
      create sequence kept owned by name.title;
      create index fuzzy on name using gist (title addons.gist_trgm_ops (siglen = 32), lower(title) addons.gist_trgm_ops);
      create index sorted on name ((title || ',') collate "C" desc nulls last, (at + 1)) with (deduplicate_items = off);
      create materialized view counts with (fillfactor = 50, autovacuum_analyze_threshold = 9) as select count(*) from name;
      create index on counts (count);
      create view guarded with (security_barrier = yes, check_option = local) as select title from name where title <> 'a  b';
      create table __drizzle_migrations (id serial primary key);`));

  test.runIf(version >= 18)('in a virtual column, whose check goes on refusing', async () => {
    await discover(
      'create table boxes (id int primary key, side int, area int generated always as (side * side) virtual check (area < 100))',
    );
    await migrate();
    await expect(db.sql('insert into boxes (id, side) values (1, 50)')).rejects.toThrow('boxes_area_check');
  });

  test('under a search path that hides objects of the same names', async () => {
    await discover(`
      create schema shop; alter database ${db.name} set search_path = shop, public;
      create table shop.items (id int primary key, label text); create table public.items (id int primary key, label text);
      insert into shop.items values (1, 'from shop'); insert into public.items values (1, 'from public');
      create view shop.listed as select id, label from shop.items;
      create function shop.fold(text) returns text language sql immutable as 'select lower($1)';
      create function public.fold(text) returns text language sql immutable as 'select upper($1)';
      create index items_fold on shop.items (shop.fold(label));`);
    db.edit("integer('id').primaryKey()", "p.bigint('id', { mode: 'number' }).primaryKey()");
    await migrate();
    expect(await value('select label from shop.listed')).toBe('from shop');
    expect(await value(`select pg_get_indexdef('shop.items_fold'::regclass)`)).toContain('shop.fold');

    db.edit(/shop\.(items|fold)/g, '$1');
    expect(await pending()).toEqual([]);
    db.edit(/p\.bigint\(.*?\)/, "p.numeric('id')");
    await expectRefusal('would lose the dependencies of view shop.listed');
  });
});

describe('row-level security', () => {
  const INVOICES = `
    create table invoices (id int primary key, tenant text not null, memo text);
    insert into invoices values (1, 'north', 'keep me'), (2, 'south', 'keep me too');
    alter table invoices enable row level security, force row level security;
    create policy by_tenant on invoices using (tenant = current_setting('app.tenant', true));`;

  test.each([
    ["remark: text('remark')", '2 values by dropping column invoices.memo'],
    ["memo: p.varchar('memo', { length: 2 })", '2 exact values by changing invoices.memo from text to varchar(2)'],
  ])('hides no loss when it is forced: %s', async (column, loss) => {
    await discover(INVOICES);
    db.edit("memo: text('memo')", column);
    expect((await db.plan()).losses).toEqual([expect.stringMatching(/row-level security hides, by .*invoices\.memo/)]);
    await expectRefusal(`would lose ${loss}. `);
  });

  test('hides no row from a foreign key or a new sequence', async () => {
    await discover(`create table lines (invoice int); insert into lines values (2); ${INVOICES}`);
    db.edit("integer('invoice')", "integer('invoice').references(() => invoices.id)");
    await migrate();
    db.edit("integer('invoice')", "p.bigint('invoice', { mode: 'number' })");
    db.edit("integer('id')", "integer('id').generatedAlwaysAsIdentity()");
    await migrate();
    expect(await value(`set app.tenant = 'a'; insert into invoices (tenant) values ('a') returning id`)).toBe(3);
    expect(await db.sql('select from invoices')).toEqual([]);
  });

  test('is a loss to turn off', async () => {
    await discover('create table notes (id int); alter table notes enable row level security');
    db.edit('.withRLS', '');
    await expectLoss('the row-level security of table notes');
    expect((await migrate({ allowDataLoss: true })).changes).toEqual(['Turned row-level security off for table notes']);
  });

  test('is a loss to turn off in a view', async () => {
    await discover('create table notes (id int); create view mine with (security_barrier) as select id from notes');
    db.edit('securityBarrier: true', "checkOption: 'local'");
    await expectLoss('the option security_barrier of view mine');
    await migrate({ allowDataLoss: true });
  });

  test('follows the SQL of a policy, however it is spelled', async () => {
    await discover(`create table tenants (name text); ${INVOICES}`);
    // biome-ignore lint/suspicious/noTemplateCurlyInString: it is the schema's source
    db.edit(/using: sql`.*`/, 'using: sql`${t.tenant} in (select name from tenants)`');
    expect((await migrate()).changes).toEqual(['Changed policy invoices.by_tenant']);
  });
});

describe('inserts work afterwards', () => {
  test('when a column becomes an identity', async () => {
    await discover(`
      create table tickets (id serial primary key, topic text); insert into tickets (topic) values ('a'), ('b'), ('c');
      create table badges (id int primary key, topic text); insert into badges values (1, 'a'), (2, 'b'), (3, 'c');
      create table stamps (id serial primary key, topic text); create table marks (id int, topic text);
      insert into marks values (-1), (-2);`);
    db.edit(/(serial|integer)\('id'\)(?=\.)/g, "integer('id').generatedAlwaysAsIdentity()");
    db.edit("integer('id'),", "integer('id').generatedAlwaysAsIdentity({ increment: -1 }),");
    await migrate();
    for (const [table, id] of Object.entries({ tickets: 4, badges: 4, stamps: 1, marks: -3 })) {
      expect(await value(`insert into ${table} (topic) values ('d') returning id`), table).toBe(id);
    }
  });

  test('when a serial that has run out is widened, after its table was renamed', async () => {
    await discover(
      `create table old (id serial); select setval('old_id_seq', 2147483647); alter table old rename to hits`,
    );
    db.edit("serial('id')", "p.bigserial('id', { mode: 'bigint' })");
    await migrate();
    expect(await value('insert into hits default values returning id')).toBe('2147483648');
  });
});

describe('what Drizzle cannot declare is kept', () => {
  test('by a renamed index and a changed foreign key', async () => {
    const nulls = version >= 15 ? ' NULLS NOT DISTINCT' : '';
    await discover(`
      create table zones (id int primary key);
      create table seats (id int primary key, zone_id int references zones deferrable initially deferred, num int, note text, live boolean);
      create unique index seats_once on seats (zone_id, num) include (note) ${nulls} where live;`);
    db.edit("boolean('live')", "boolean('active')");
    db.edit(/foreignKey\(\{.*\}\)/, "$&.onDelete('cascade')");
    rename({ columns: { 'seats.live': 'active' } });
    await expectRefusal('column "live" does not exist');
    db.edit('sql`live`', 'sql`active`');
    const { changes, planned } = await migrate();
    expect(changes).toEqual([
      'Renamed column seats.live to seats.active',
      'Changed foreign key seats.seats_zone_id_fkey',
    ]);
    expect(planned.changes).toEqual(changes);
    expect(await value(`select pg_get_indexdef('seats_once'::regclass)`)).toContain(
      `INCLUDE (note)${nulls} WHERE active`,
    );
    expect(await value(`select pg_get_constraintdef(oid) from pg_constraint where contype = 'f'`)).toContain(
      'ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED',
    );
  });

  test('by a widened column', async () => {
    await discover(`${ANYCASE}
      create table logins (id int primary key, handle varchar(20) collate anycase unique); insert into logins values (1, 'Robin');`);
    db.edit('length: 20', 'length: 40');
    await migrate();
    await expect(db.sql(`insert into logins values (2, 'ROBIN')`)).rejects.toThrow('logins_handle_key');
  });

  test('by a changed primary key, and by a column that becomes generated', async () => {
    await discover(`
      create table pairs (a int not null, b int not null, c int, constraint k primary key (a) with (fillfactor = 60) deferrable);
      alter table pairs cluster on k; comment on column pairs.c is 'sum'; create index by_c on pairs (c);`);
    db.edit('columns: [t.a]', 'columns: [t.a, t.b]');
    db.edit("integer('c')", "integer('c').generatedAlwaysAs('a + b')");
    await migrate({ strict: true });
    db.edit('a + b', 'a - b');
    await migrate({ strict: true });
    expect(await value('insert into pairs values (5, 2) returning c')).toBe(3);
    const kept = [/PRIMARY KEY \(a, b\) DEFERRABLE/, /fillfactor=60/, /^k t f t/, /sum$/, /INDEX by_c/];
    expect(await db.connect(dump)).toEqual(expect.arrayContaining(kept.map((it) => expect.stringMatching(it))));
  });

  test.each([
    ['the statistics object notes.linked', 'create statistics linked on id, spare from notes'],
    ['the trigger notes.watch', `${PASS} create trigger watch after update of spare on notes execute function pass()`],
    ['the exclusion constraint notes.apart', 'alter table notes add constraint apart exclude (spare with =)'],
  ])('or else is a loss: %s', async (loss, definition) => {
    await discover(`create table notes (id int, spare int); ${definition}`);
    db.edit("spare: integer('spare'),", '');
    await expectLoss(loss);
    expect((await migrate({ allowDataLoss: true })).losses).toEqual([loss]);
  });

  test.runIf(isSuperuser).each([
    ['the trigger notes.watch', 'drop trigger watch on notes'],
    ['the firing of trigger notes.watch', 'alter table notes disable trigger watch'],
    ['the grants of table notes', 'grant all on notes to public'],
    ['the definition of table notes', 'alter table notes disable row level security'],
    ['the data of column notes.title', 'alter table notes drop title, add title text'],
    ['the function spare()', 'drop function spare'],
  ])('even from what no plan foresees: %s', async (loss, mischief) => {
    await discover(`${PASS} create function spare() returns int return 1;
      create table notes (id int, title text); alter table notes enable row level security;
      create trigger watch before insert on notes for each row execute function pass();`);
    await db.asAdmin(`
      create function meddle() returns event_trigger language plpgsql as 'begin ${mischief}; end';
      create event trigger meddle on ddl_command_end when tag in ('CREATE TABLE') execute function meddle();`);
    db.edit(/$/, "export const tags = pgTable('tags', { id: integer('id') });");
    await expectRefusal(`would lose ${loss}. `);
  });
});

describe('a change of type', () => {
  test('rebuilds the declared views and indexes around it', async () => {
    await discover(`
      create table orders (id int primary key, qty int); create view big_orders as select id, qty from orders where qty > 9;
      grant select on big_orders to ${READER};
      create type phase as enum ('open', 'shut', 'unused');
      create table jobs (id int primary key, phase phase); create index jobs_open on jobs (id) where phase = 'open';`);
    db.edit("integer('qty')", "p.bigint('qty', { mode: 'number' })");
    expect((await migrate({ strict: true })).changes).toEqual([
      'Changed column orders.qty: from integer to bigint',
      'Rebuilt view big_orders',
      'Put back the grants of view big_orders',
    ]);
    db.edit(", 'unused'", '');
    expect((await migrate({ strict: true })).changes).toContain('Rebuilt index jobs.jobs_open');
    expect(await value('select enum_range(null::phase)::text')).toBe('{open,shut}');
  });

  test('fails under a view in another schema, and names it', async () => {
    await discover('create table orders (qty int); create schema other; create view other.big as select * from orders');
    db.edit("integer('qty')", "p.numeric('qty')");
    await expectRefusal('view other.big depends on column "qty"');
  });
});

describe('an inherited column', () => {
  const VEHICLES = `create table vehicles (id int primary key, paint text, constraint real check (id > 0));
    create table vans (seats int) inherits (vehicles); insert into vans values (1, 'red', 2);`;

  test('is added with its source, and is not dropped afterwards', async () => {
    await discover(VEHICLES);
    db.edit(/'vehicles',\s*\{/, "$& wheels: integer('wheels'),");
    expect((await migrate()).changes).toEqual(['Added column vehicles.wheels']);
    expect((await db.migrate()).statements).toEqual([]);
  });

  test('stays, like a check, for as long as its own table declares it', async () => {
    await discover(VEHICLES);
    db.edit(/('vehicles',[^;]*)paint: text\('paint'\),([^;]*)check\(.*/, '$1$2');
    await migrate();
    expect(await value('select paint from vans')).toBe('red');
    await expect(db.sql('insert into vans (id) values (0)')).rejects.toThrow('"real"');
  });

  test('counts as a loss when both tables drop it', async () => {
    await discover(VEHICLES);
    db.edit(/paint: text\('paint'\),/g, '');
    await expectLoss('1 value by dropping column vans.paint');
    await migrate({ allowDataLoss: true });
  });
});

describe('what the schema does not declare', () => {
  const DROPS = ['the empty table scratch', 'the index notes.by_hand', 'the check notes.short'];
  beforeEach(async () => {
    await discover('create table notes (id int primary key, title text)');
    await db.sql(`create unique index by_hand on notes (title); create table scratch (id serial primary key);
      alter table notes add constraint short check (length(title) < 9)`);
  });

  test('is dropped and listed in a pipeline, unless that is strict', async () => {
    const strict = await command('migrate', '--strict');
    expect(strict).toEqual({ code: 1, output: expect.stringContaining(`would lose ${DROPS.join(', and ')}. `) });
    expect((await db.plan({ strict: true })).losses).toEqual(DROPS);
    expect(await command('migrate')).toEqual({
      code: 0,
      output: expect.stringMatching(
        /^Dropped table scratch\.\nDropped index notes\.by_hand\.\nDropped check notes\.short\.\nMigrated /,
      ),
    });
  });

  test.runIf(process.platform === 'linux')('is dropped in a terminal only after a yes', async () => {
    async function answer(text: string) {
      // `script` gives the command a terminal.
      const args = ['-qec', `'${process.execPath}' '${resolve('cli/bin.js')}' migrate`, '/dev/null'];
      const child = spawn('script', args, { cwd: db.app.root, env: { ...process.env, DATABASE_URL: db.url } });
      let output = '';
      child.stdout.on('data', (chunk) => {
        const wasAsked = output.includes('Type yes');
        output += chunk;
        if (!wasAsked && output.includes('Type yes')) child.stdin.write(`${text}\n`);
      });
      const [code] = await once(child, 'close');
      return { code, output };
    }
    expect(await answer('no')).toEqual({ code: 1, output: expect.stringMatching(/by_hand.*Nothing was changed/s) });
    expect((await db.plan()).drops).toEqual(DROPS);
    expect(await answer('yes')).toMatchObject({ code: 0 });
    expect(await pending()).toEqual([]);
  });

  test('stays if it is unmanaged, or marked as existing', async () => {
    await db.sql('create view titles as select title from notes');
    db.edit(/$/, "export const titles = p.pgView('titles', { title: text('title') }).existing();");
    db.edit(/$/, "export const unmanaged = ['scr*', 'notes.by_hand', 'public.notes.short'];");
    expect(await pending()).toEqual([]);
    db.edit("title: text('title'),", '');
    expect((await db.plan()).losses).toEqual(['the index notes.by_hand', 'the check notes.short']);
    db.edit(/unmanaged = .*/, "unmanaged = 'scratch'");
    await expect(db.plan()).rejects.toThrow('must export unmanaged as a list of names');
  });
});

test('a plan takes no lock that a writer would wait for', async () => {
  await discover(`create table notes (id int, title text); insert into notes values (1, 'a'); create view ids as select id from notes;
    create table old (id int); alter table old enable row level security, force row level security`);
  db.edit("title: text('title'),", '');
  db.edit(/export const olds[^;]*;/, '');
  db.edit(/sql`.*`/s, 'sql`select id from notes where id > 0`');
  // Any lock that blocks a write would itself have to wait for this one.
  await db.connect(async (query) => {
    await query('begin; lock table notes, old, ids in row exclusive mode');
    expect((await db.plan()).losses).toEqual(expect.arrayContaining(['1 value by dropping column notes.title']));
  });
});

test('a table moves to a new schema with its rows', async () => {
  await discover(
    `create table notes (id serial primary key); insert into notes default values; create table tags (id int)`,
  );
  db.edit("pgTable('notes'", "p.pgSchema('archive').table('memos'");
  rename({ tables: { notes: 'archive.memos' } });
  const { statements, planned } = await migrate({ strict: true });
  expect(planned.statements).toEqual(statements);
  expect(await value('insert into archive.memos default values returning id')).toBe(2);
});
