// What the importer and discovery assume of LoopBack, checked against it.
import fc from 'fast-check';
import * as discover from 'rowgate/discover';
import { createTestDatabase } from 'rowgate/testing';
import { expect, onTestFinished, test } from 'vitest';
import { writeFiles } from '../../toolkit/discover/write-files.ts';
import { judgeOf, type Method } from '../../toolkit/import/loopback/acl-rules.ts';
import { importLoopback } from '../../toolkit/import/loopback/import-loopback.ts';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { pendingStatements, typeErrors } from '../toolkit/discover/generated-app.ts';
import { scratchFolder } from '../toolkit/discover/scratch-folder.ts';
import { type ModelFile, writeLoopbackApp } from '../toolkit/import/loopback-app.ts';
import { anyAcls, EVERY_CALLER, modelWith, NAMED_ROLES, VERSION_3 } from '../toolkit/import/random-acls.ts';
import { requireOracle, startLoopback } from './real-loopback.ts';

const column = (type: string, postgresql: object, rest: object = {}) => ({ type, postgresql, ...rest });

const MODELS: ModelFile[] = [
  { name: 'A_Base', properties: { createdAt: { type: 'date', defaultFn: 'now' }, dropped: 'string' } },
  {
    name: 'EveryColumn',
    base: 'A_Base',
    excludeBaseProperties: ['dropped'],
    properties: {
      shortText: 'String',
      sized: { type: 'string', length: 10 },
      count: { type: 'Number', default: -1, required: true },
      quoted: { type: 'string', default: "it's" },
      off: { type: 'boolean', default: false },
      place: 'GeoPoint',
      list: ['string'],
      bag: { type: 'object', default: { a: 1 } },
      nested: { street: 'string' },
      anything: 'any',
      bytes: 'buffer',
      strict: { type: 'string', allowNull: false },
      token: { type: 'string', defaultFn: 'uuidv4' },
      renamed: column('string', {
        columnName: 'Mixed Case',
        dataType: 'character varying',
        dataLength: 30,
        nullable: 'NO',
      }),
      limited: column('string', { dataType: 'varchar' }, { length: 12 }),
      letter: column('string', { dataType: 'char' }),
      price: column('number', { dataType: 'decimal', dataPrecision: 8, dataScale: 2 }, { default: 1.5 }),
      whole: column('number', { dataType: 'numeric', dataPrecision: 8, dataScale: 0 }),
      big: column('number', { dataType: 'bigint' }, { default: 0 }),
      ratio: column('number', { dataType: 'float' }),
      rough: column('number', { dataType: 'float', dataPrecision: 24 }),
      exact: column('number', { dataType: 'double precision' }),
      stamp: column('date', { dataType: 'timestamp', dbDefault: 'now()' }),
      day: column('date', { dataType: 'date' }),
      millis: column('date', { dataType: 'timestamp with time zone', dataPrecision: 3 }),
      document: column('object', { dataType: 'jsonb' }, { default: {} }),
      names: { type: ['string'], postgresql: { dataType: 'varchar[]' }, default: [] },
      indexed: { type: 'string', index: true },
      once: { type: 'string', index: { unique: true } },
      bare: { type: 'string', index: {} },
      hashed: { type: 'string', index: { type: 'hash' } },
    },
    indexes: {
      byTwo: { keys: { sized: 1, count: -1 }, options: { unique: true } },
      short: { shortText: 1 },
      text: { keys: 'quoted DESC, off' },
    },
  },
  { name: 'NoInjection', idInjection: false, properties: { text: 'string' } },
  {
    name: 'Pair',
    options: { postgresql: { schema: 'other', table: 'Pairs' } },
    properties: { b: { type: 'string', id: 2 }, a: { type: 'number', id: 1 } },
  },
  {
    name: 'Keyed',
    properties: { key: column('string', { dataType: 'uuid' }, { id: true, generated: true }) },
    relations: { children: { type: 'hasMany', model: 'NoInjection' } },
  },
  {
    name: 'Numbered',
    properties: { code: { type: 'string', id: true, generated: true } },
    relations: { keys: { type: 'hasAndBelongsToMany', model: 'Keyed' } },
  },
  {
    name: 'order_line',
    properties: { numberedId: 'string' },
    relations: {
      numbered: { type: 'belongsTo', model: 'Numbered' },
      extra: { type: 'hasOne', model: 'EveryColumn' },
      pictured: { type: 'belongsTo', polymorphic: true },
      others: { type: 'referencesMany', model: 'Keyed' },
      inner: { type: 'embedsOne', model: 'NoInjection' },
      inners: { type: 'embedsMany', model: 'NoInjection' },
    },
  },
];

async function loopbackDatabase(models: ModelFile[]) {
  const app = writeLoopbackApp(models);
  const { url, drop } = await createTestDatabase();
  const loopback = await startLoopback(app, url);
  onTestFinished(() => loopback.stop().then(drop));
  return { app, url, loopback };
}

test("the imported tables are those that LoopBack's connector makes", async () => {
  const { app, url, loopback } = await loopbackDatabase(MODELS);
  await loopback.migrate();
  const folder = scratchFolder();
  writeFiles(folder, importLoopback(app).files);
  expect(await pendingStatements(folder, url)).toEqual([]);
  expect(await typeErrors(folder)).toBe('');
});

test('a model without a plural has the path that LoopBack gives it', () => {
  const names =
    `Person Child Category Status Address Inventory Staff Media Data News Series Equipment Feedback Index Quiz
    Analysis Criterion Hero Photo Leaf Shelf Proof Mouse Campus Food Email Schema Alias Box Company Day Settings Information
    OrderStatus SalesPerson UserData user_group SMS FAQ Todo Video Menu Bus Software Stock Man Human Price Hardware`.split(
      /\s+/,
    );
  const { pluralize } = requireOracle('inflection');
  const { paths } = importLoopback(writeLoopbackApp(names.map((name) => ({ name }))));
  expect(paths.map((path) => path.toLowerCase())).toEqual(names.map((name) => `/api/${pluralize(name)}`.toLowerCase()));
});

test("discovery gives what LoopBack's gives", async () => {
  const { url, loopback } = await loopbackDatabase([{ name: 'Unused' }]);
  await withConnection(url, (client) =>
    client.query(`
      create table author (author_id serial primary key, full_name varchar(40) not null, rating real, born date);
      create table book_copy (isbn char(13), copy_no smallint, price numeric(6, 2), tags text[], cover bytea,
        author_id integer references author on delete cascade, primary key (isbn, copy_no))`),
  );
  const options = () => ({ schema: 'public', relations: true });
  for (const name of [
    'discoverModelProperties',
    'discoverPrimaryKeys',
    'discoverForeignKeys',
    'discoverSchemas',
  ] as const) {
    expect(await { ...discover }[name](url, 'book_copy', options())).toMatchObject(
      await loopback.dataSource[name]('book_copy', options()),
    );
  }
  expect(await discover.discoverSchema(url, 'author')).toEqual(
    await loopback.dataSource.discoverSchema('author', { schema: 'public' }),
  );
});

test('random ACLs are decided as LoopBack decides them', async () => {
  const app = requireOracle('loopback')({ localRegistry: true, loadBuiltinModels: true });
  app.dataSource('db', { connector: 'memory' });
  app.enableAuth({ dataSource: 'db' });
  const Note = app.model(app.registry.createModel('Note', { userId: 'number' }), { dataSource: 'db' });
  await Note.create([{ userId: 1 }, { userId: 2 }]);
  let held: readonly string[] = [];
  for (const role of NAMED_ROLES) app.models.Role.registerResolver(role, async () => held.includes(role));

  const methods = ['find', 'findById', 'count', 'create', 'prototype.patchAttributes', 'updateAll', 'deleteById'];
  await fc.assert(
    fc.asyncProperty(anyAcls, fc.constantFrom(...EVERY_CALLER), async (acls, caller) => {
      Note.settings.acls = acls;
      held = caller;
      const userId = caller.includes('user:1') ? 1 : 2;
      const token = caller.includes('$authenticated') ? new app.models.AccessToken({ userId }) : null;
      const judge = judgeOf(VERSION_3, modelWith(acls), () => {});
      for (const name of methods) {
        const shared = Note.sharedClass.findMethodByName(name);
        const method: Method = {
          name: shared.name,
          accessType: shared.accessType,
          hasId: /ById|Attributes/.test(name),
        };
        const id = method.hasId ? (caller.includes('$owner') ? userId : 3 - userId) : undefined;
        const allowed = await new Promise((resolve, reject) =>
          Note.checkAccess(token, id, shared, {}, (error: unknown, answer: boolean) =>
            error ? reject(error) : resolve(answer),
          ),
        );
        expect(judge.allows(caller, method), name).toBe(allowed);
      }
    }),
    { numRuns: 1000 },
  );
});
