import { join } from 'node:path';
import { createTestDatabase } from 'rowgate/testing';
import { expect, onTestFinished, test } from 'vitest';
import { writeFiles } from '../../../toolkit/discover/write-files.ts';
import { importLoopback } from '../../../toolkit/import/loopback/import-loopback.ts';
import { withConnection } from '../../../toolkit/migrate/connect.ts';
import { migrate } from '../../../toolkit/migrate/migrate.ts';
import { pendingStatements } from '../discover/generated-app.ts';
import { scratchFolder } from '../discover/scratch-folder.ts';
import { writeLoopbackApp } from './loopback-app.ts';

const SHELF = {
  name: 'Shelf',
  properties: {
    aisle: { type: 'number', id: 2 },
    site: { type: 'string', id: 1 },
    code: { type: 'string', unique: true },
  },
};

const ITEM = {
  name: 'Item',
  properties: {
    email: { type: 'string', index: true },
    barCode: { type: 'string', postgresql: { columnName: 'bar_code', index: { unique: true } } },
    shelfCode: {
      type: 'string',
      references: { model: 'Shelf', property: 'code', onUpdate: 'CASCADE', onDelete: 'SET NULL' },
    },
    parentId: { type: 'number', postgresql: { references: { model: 'Item' } } },
    site: 'string',
    aisle: 'number',
    twinId: 'number',
  },
  indexes: {
    merged: { keys: { site: 1, aisle: 1 }, properties: { aisle: 'DESC', barCode: -1 } },
    short: { site: -1, email: 1 },
    listed: { keys: ['site', 'email DESC'], options: { unique: true } },
    replaced: { keys: { site: 1 }, postgresql: { columns: ['lower(email) ASC', 'coalesce(aisle, 0) DESC'] } },
    hashed: { keys: 'site', type: 'hash' },
  },
  foreignKeys: {
    old: { name: 'item_twin', foreignKey: 'twinid', entity: 'Item', entityKey: 'id', onDelete: 'restrict' },
    new: {
      name: 'item_shelf',
      sourceProperties: ['site', 'aisle'],
      targetModel: 'Shelf',
      targetProperties: ['site', 'aisle'],
      onDelete: 'CASCADE',
    },
  },
};

test('constraints in model files become those of Postgres', async () => {
  const { files, warnings } = importLoopback(writeLoopbackApp([ITEM, SHELF]));
  expect(warnings).toEqual([]);
  const folder = scratchFolder();
  writeFiles(folder, files);
  const { url, drop } = await createTestDatabase();
  onTestFinished(drop);
  await migrate(url, join(folder, 'schema/index.ts'));

  const { rows } = await withConnection(url, (client) =>
    client.query(`
      select conname || ' ' || pg_get_constraintdef(oid) as text from pg_constraint
      where connamespace = 'public'::regnamespace and contype in ('p', 'u', 'f')
      union all select regexp_replace(indexdef, 'CREATE |INDEX |ON public.item USING ', '', 'g') from pg_indexes
      where tablename = 'item' and indexname <> 'item_pkey'`),
  );
  expect(rows.map(({ text }) => text).sort()).toEqual([
    'UNIQUE item_bar_code_idx btree (bar_code)',
    'UNIQUE listed btree (site, email DESC)',
    'hashed hash (site)',
    'item_email_idx btree (email)',
    'item_parentid_fkey FOREIGN KEY (parentid) REFERENCES item(id)',
    'item_pkey PRIMARY KEY (id)',
    'item_shelf FOREIGN KEY (site, aisle) REFERENCES shelf(site, aisle) ON DELETE CASCADE',
    'item_shelfcode_fkey FOREIGN KEY (shelfcode) REFERENCES shelf(code) ON UPDATE CASCADE ON DELETE SET NULL',
    'item_twin FOREIGN KEY (twinid) REFERENCES item(id) ON DELETE RESTRICT',
    'merged btree (site, aisle DESC, bar_code DESC)',
    'replaced btree (lower(email), COALESCE(aisle, 0) DESC)',
    'shelf_code_key UNIQUE (code)',
    'shelf_pkey PRIMARY KEY (site, aisle)',
    'short btree (site DESC, email)',
  ]);
  expect(await pendingStatements(folder, url)).toEqual([]);
});

test.each<[string, object]>([
  ['indexes.words', { indexes: { words: { keys: { title: 'text' } } } }],
  ['indexes.words.mysql.kind', { indexes: { words: { keys: { title: 1 }, mysql: { kind: 'FULLTEXT' } } } }],
  ['indexes.typo', { indexes: { typo: { keys: { titel: 1 } } } }],
  ['properties.title.mongodb.index', { properties: { title: { type: 'string', mongodb: { index: true } } } }],
  ['properties.title.references', { properties: { title: { type: 'string', references: { model: 'Absent' } } } }],
  ['properties.title.defaultFn', { properties: { title: { type: 'string', defaultFn: 'shortid' } } }],
  ['properties.tags.type', { properties: { tags: ['string'] } }],
  ['foreignKeys.loose', { foreignKeys: { loose: { foreignKey: 'title', entity: 'Book', entityKey: 'title' } } }],
  ['relations.pages', { relations: { pages: { type: 'embedsMany', model: 'Page' } } }],
  ['relations.cover', { relations: { cover: { type: 'belongsTo', polymorphic: true } } }],
  ['mixins.TimeStamp', { mixins: { TimeStamp: true } }],
  ['methods.lend', { methods: { lend: {} } }],
])('%s is a warning with its file and key', (key, settings) => {
  const { warnings } = importLoopback(
    writeLoopbackApp([{ name: 'Book', properties: { title: 'string' }, ...settings }]),
  );
  expect(warnings).toContainEqual(expect.stringContaining(`common/models/book.json: ${key}: `));
});
