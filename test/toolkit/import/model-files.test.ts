import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runImport } from '../../../cli/run/import.ts';
import { importLoopback } from '../../../toolkit/import/loopback/import-loopback.ts';
import { rowgate, scratchFolder } from '../discover/scratch-folder.ts';
import { HELP_DESK, writeLoopbackApp } from './loopback-app.ts';

test.each<[string, (text: string) => Buffer]>([
  ['a byte-order mark and CRLF', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['big-endian UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le').swap16()],
])('files saved with %s give the same app', (_, encode) => {
  const folder = scratchFolder();
  cpSync(HELP_DESK, folder, { recursive: true });
  for (const path of readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((it) => it.endsWith('.json'))) {
    writeFileSync(join(folder, path), encode(readFileSync(join(folder, path), 'utf8')));
  }
  expect(importLoopback(folder)).toEqual(importLoopback(HELP_DESK));
});

test.each<[string, Record<string, string | object>, string]>([
  ['broken JSON', { 'common/models/book.json': '{\n"name": "Book",\n}' }, 'common/models/book.json is not valid JSON'],
  [
    'a key of the wrong type',
    { 'common/models/book.json': { name: 'Book', acls: {} } },
    'common/models/book.json: acls: ',
  ],
  ['a model that extends itself', { 'common/models/book.json': { name: 'Book', base: 'Book' } }, 'Book extends itself'],
  [
    'two properties in one column',
    { 'common/models/book.json': { name: 'Book', properties: { isbn: 'string', ISBN: 'string' } } },
    'has the column isbn',
  ],
  [
    'a mistake beside a password',
    { 'server/datasources.json': '{ "db": { "password": s3cret } }' },
    'server/datasources.json is not valid JSON',
  ],
])('%s is named in one line', (_, files, message) => {
  const attempt = () => importLoopback(writeLoopbackApp([{ name: 'Book' }], files));
  expect(attempt).toThrow(message);
  expect(attempt).not.toThrow(/\n|s3cret/);
});

test('what is not a LoopBack app is refused', async () => {
  await expect(runImport(scratchFolder(), {})).rejects.toThrow('has no model JSON files');
  await expect(runImport('absent', {})).rejects.toThrow('absent is not a folder');
  await expect(runImport(HELP_DESK, { copyData: true })).rejects.toThrow('--copy-data is for a mysql:// URL');
  await expect(runImport('postgres://127.0.0.1/shop', {})).rejects.toThrow('rowgate discover');
});

test("the blanks that LoopBack's generators write mean nothing", () => {
  const title = { type: 'string', length: null, postgresql: { dataType: null, dbDefault: null } };
  const blank = { name: 'Book', plural: '', properties: { title }, methods: [], relations: [], indexes: null };
  const plain = { name: 'Book', properties: { title: 'string' } };
  expect(importLoopback(writeLoopbackApp([blank]))).toEqual(importLoopback(writeLoopbackApp([plain])));
});

test('a LoopBack 2 app keeps its user columns and merges on PUT', () => {
  const manifest = { 'package.json': { dependencies: { loopback: '~2.42.0' } } };
  const { files } = importLoopback(writeLoopbackApp([{ name: 'Member', base: 'User' }], manifest));
  expect(files['schema/tables.ts']).toContain("lastUpdated: timestamp('lastupdated'");
  expect(files['schema/resources.ts']).toContain('replaceOnPut: false');
});

test('a model is served where LoopBack served it', () => {
  const models = [
    { name: 'Person' },
    { name: 'Staff' },
    { name: 'Weather' },
    { name: 'Goose', plural: 'Flock' },
    { name: 'Book', http: { path: '/the-books' } },
  ];
  const { paths } = importLoopback(writeLoopbackApp(models, { 'server/config.json': { restApiRoot: '/v1' } }));
  expect(paths).toEqual(['/v1/People', '/v1/Staffs', '/v1/Weather', '/v1/Flock', '/v1/the-books']);
});

test("the app's code is warned of and never run, and --strict then writes nothing", async () => {
  const script =
    "require('fs').writeFileSync(__dirname + '/ran', ''); module.exports = (Book) => Book.observe('access', hide);";
  const source = writeLoopbackApp([{ name: 'Book' }], { 'common/models/book.js': script });
  const folder = scratchFolder();
  const { code, stderr } = await rowgate(folder, ['import', source, '--strict']);
  expect(code).toBe(1);
  expect(stderr).toContain('warning: common/models/book.js: observe: ');
  expect(readdirSync(folder)).toEqual([]);
  expect(existsSync(join(source, 'common/models/ran'))).toBe(false);
});
