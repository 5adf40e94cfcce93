import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as discover from 'rowgate/discover';
import { createTestDatabase } from 'rowgate/testing';
import { expect, onTestFinished, test } from 'vitest';
import { writeFiles } from '../../toolkit/discover/write-files.ts';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { pendingStatements, serveFolder, typeErrors } from '../toolkit/discover/generated-app.ts';
import { send, withFilter } from '../toolkit/discover/requests.ts';
import { rowgate, scratchFolder } from '../toolkit/discover/scratch-folder.ts';
import { mysql, mysqlUrl } from './mariadb.ts';
import { hasSamples, readSample } from './samples.ts';

async function createMysqlDatabase(name: string, script: string): Promise<string> {
  await mysql(`create database ${name}; use ${name}; ${script}`);
  return name;
}

/** An empty app and an empty Postgres database. */
async function createTarget() {
  const folder = scratchFolder();
  const { url, drop } = await createTestDatabase();
  onTestFinished(drop);
  const asText = { getTypeParser: () => (text: string) => text };
  return {
    folder,
    url,
    rowgate: (args: string[], env?: NodeJS.ProcessEnv) => rowgate(folder, args, { DATABASE_URL: url, ...env }),
    /** Values come as Postgres prints them. */
    sql: (text: string) =>
      withConnection(url, async (client) => {
        await client.query(`set time zone 'UTC'`);
        return (await client.query({ text, types: asText })).rows;
      }),
  };
}

const copying = (database: string) => ['import', mysqlUrl(database), '--copy-data'];

test.runIf(hasSamples('chinook-mysql.sql'))('Chinook arrives with equal counts and values, and is served', async () => {
  const database = 'Chinook_AutoIncrement';
  await mysql(readSample('chinook-mysql.sql'));
  const target = await createTarget();
  expect(await target.rowgate([...copying(database), '--strict'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('15,607 rows'),
  });

  const tables = await discover.discoverModelDefinitions(mysqlUrl(database));
  expect(tables).toHaveLength(11);
  for (const { name } of tables) {
    const order = name === 'PlaylistTrack' ? '1, 2' : '1';
    expect(await target.sql(`select * from "${name}" order by ${order}`)).toEqual(
      await mysql(`select * from ${name} order by ${order}`, database),
    );
  }
  expect(await typeErrors(target.folder)).toBe('');
  expect(await pendingStatements(target.folder, target.url)).toEqual([]);

  writeFiles(target.folder, { 'policies/policy.csv': 'p, $everyone, *, *, allow' }, { force: true });
  const server = await serveFolder(target.folder, target.url);
  onTestFinished(() => server.close());
  const { body } = await send(withFilter(`${server.url}/tracks/1`, { include: { album: 'artist' } }));
  expect(body).toMatchObject({ unitPrice: 0.99, album: { artist: { name: 'AC/DC' } } });
  expect((await send(`${server.url}/artists`, 'POST', { body: { name: 'New' } })).body).toEqual({
    artistId: 276,
    name: 'New',
  });
});

test('every type keeps its value, and what is left out is named', async () => {
  const database = await createMysqlDatabase(
    'types',
    readFileSync(join(import.meta.dirname, 'mysql-types.sql'), 'utf8'),
  );
  const target = await createTarget();
  expect(await target.rowgate([...copying(database), '--strict'])).toMatchObject({ code: 1 });
  expect(readdirSync(target.folder)).toEqual([]);

  const { code, stderr } = await target.rowgate(copying(database));
  expect(code, stderr).toBe(0);
  expect(stderr.match(/^warning: /gm)).toHaveLength(5);
  for (const what of ['index words', 'check sane', 'names: the view', 'doubled', 'linestring'])
    expect(stderr).toContain(what);

  const table = '"every `type\'"';
  const [full, sparse] = await target.sql(`select * from ${table} order by id`);
  expect(full).toEqual({
    id: '1',
    parent_id: '1',
    name: 'a\tb\nc\\N 😀',
    tiny: '-128',
    tiny_u: '255',
    small_u: '65535',
    medium: '-8388608',
    int_u: '4294967295',
    big: '-9223372036854775808',
    big_u: '18446744073709551615',
    flag: 'f',
    one_bit: 't',
    bits: '1000000001',
    single: '1.6777216e+07',
    twice: '1.2345678901234567e+300',
    price: '12345678901234567890.0123456789',
    code: 'ab',
    body: '',
    size: "it's, big",
    days: '{mon,"t\\"ue"}',
    bytes: '\\x005c0aff',
    fixed: '\\x6100',
    born: '2155',
    day: '1000-01-01',
    clock: '23:59:59.999',
    moment: '9999-12-31 23:59:59.999999',
    instant: '2021-03-04 05:06:07+00',
    document: '{"a": [9007199254740993, "\\\\"]}',
    place: '(-122.5,37.25)',
    path: 'LINESTRING(0 0,1 1)',
    doubled: '-256',
  });
  const defaults = {
    name: "it's \\ fine",
    tiny: '-1',
    flag: 't',
    one_bit: 'f',
    bits: '0000000101',
    price: '1.5000000000',
    size: 's',
  };
  expect(sparse).toMatchObject({ ...defaults, days: '{}', place: null, bytes: null });
  await target.sql(`delete from ${table} where id = 2`);
  expect(await target.sql(`insert into ${table} default values returning *`)).toMatchObject([
    { ...defaults, id: '3', days: '{mon}' },
  ]);
  expect(await target.sql('insert into parent default values returning id')).toEqual([{ id: '8' }]);
  await expect(target.sql(`update ${table} set tiny_u = -1`)).rejects.toThrow('unsigned');
  expect(await typeErrors(target.folder)).toBe('');
  expect(await pendingStatements(target.folder, target.url)).toEqual([]);

  expect(await discover.discoverModelProperties(mysqlUrl(database), 'parent')).toMatchObject([
    { owner: 'types', columnName: 'id', dataType: 'bigint', nullable: 'N', generated: true, type: 'Number' },
    { columnName: 'name', dataType: 'varchar', dataLength: 20, nullable: 'Y', type: 'String' },
  ]);
  expect(await discover.discoverExportedForeignKeys(mysqlUrl('mysql'), 'parent', { owner: database })).toMatchObject([
    { fkColumnName: 'parent_id', pkName: 'PRIMARY', pkColumnName: 'id', onDelete: 'CASCADE' },
  ]);
  const models = await discover.discoverAndBuildModels(mysqlUrl(database), 'parent', { relations: true });
  expect(Object.keys(models.relations.Parent?.relations ?? {})).toEqual(['everyTypes']);
});

test.each([
  ['zero_date', 'date', "'0000-00-00'", 'b.value (id = 2) holds the zero date 0000-00-00'],
  ['zero_day', 'datetime', "'2020-05-00 10:00:00'", 'b.value (id = 2) holds the zero date 2020-05-00'],
  ['wide_flag', 'tinyint(1)', '2', 'b.value (id = 2) holds 2, but a TINYINT(1) becomes a boolean'],
  ['nul', 'text', "'a\\0b'", 'b.value (id = 2) holds a NUL character'],
  ['long_time', 'time', "'100:00:00'", 'column value'],
  ['quoted', 'int, `a"b` int invisible', '1', 'b: the name a"b has a double quote'],
  ['orphan', 'int references a (id)', '5', 'Key (value)=(5) is not present'],
])('%s is reported, and nothing is copied or written', async (name, type, value, message) => {
  const database = await createMysqlDatabase(
    name,
    `set sql_mode = '', foreign_key_checks = 0; create table a (id int primary key); insert into a values (1);
     create table b (id int primary key, value ${type}); insert into b values (1, null), (2, ${value})`,
  );
  const target = await createTarget();
  expect(await target.rowgate(copying(database))).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(await target.sql(`select from pg_tables where schemaname = 'public'`)).toEqual([]);
  expect(readdirSync(target.folder)).toEqual([]);
});

test('rows go into the empty tables that migrate made, even around a cycle, and never twice', async () => {
  const database = await createMysqlDatabase(
    'cycle_of_keys',
    `create table a (id int primary key, b_id int); create table b (id int primary key, a_id int references a (id));
     insert into a values (1, 1); insert into b values (1, 1); alter table a add foreign key (b_id) references b (id)`,
  );
  const target = await createTarget();
  for (const args of [['import', mysqlUrl(database)], ['migrate'], copying(database), ['migrate', '--check']]) {
    expect(await target.rowgate(args)).toMatchObject({ code: 0 });
  }
  expect(await target.rowgate(copying(database))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already has rows'),
  });
  expect(await target.sql('select * from a')).toEqual([{ id: '1', b_id: '1' }]);
});

test('a refused login is one line without the password', async () => {
  const url = Object.assign(new URL(mysqlUrl('mysql')), { password: 's3cret' }).href;
  const { code, stderr } = await rowgate(scratchFolder(), ['import', url]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^error: Cannot connect to MySQL at .*Access denied.*\n$/);
  expect(stderr).not.toContain('s3cret');
});

test('copying a million rows stays under 300 MB', async ({ annotate }) => {
  const database = await createMysqlDatabase(
    'million',
    `create table readings (id int auto_increment primary key, at datetime, amount decimal(12, 2), note text);
     insert into readings select seq, '2020-01-01' + interval seq second, seq / 100, repeat(md5(seq), 10) from seq_1_to_1000000`,
  );
  const target = await createTarget();
  writeFiles(target.folder, {
    'peak.cjs': "process.on('exit', () => console.log('peak', process.resourceUsage().maxRSS));",
  });
  const { code, stdout } = await target.rowgate(copying(database), { NODE_OPTIONS: '--require ./peak.cjs' });
  expect(code).toBe(0);
  const megabytes = (Number(/peak (\d+)/.exec(stdout)?.[1]) * 1024) / 1e6;
  await annotate(`Peak resident memory: ${Math.round(megabytes)} MB`);
  expect(megabytes).toBeLessThan(300);
  const totals =
    'select count(*) as count, sum(amount) as sum, max(at) as last, sum(length(note)) as length from readings';
  expect(await target.sql(totals)).toEqual(await mysql(totals, database));
});
