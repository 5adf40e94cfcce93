import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { refuseToOverwrite } from '../../../toolkit/discover/write-files.ts';
import { findSource } from '../../../toolkit/init/find-source.ts';
import { nameFor, writeApp } from '../../../toolkit/init/write-app.ts';
import { loadWorker } from '../../../toolkit/load-app.ts';
import { manifest } from '../../../toolkit/manifest.ts';
import { createScratchApp } from '../../support/scratch-app.ts';

function scratch() {
  const app = createScratchApp();
  onTestFinished(app.remove);
  return app;
}

test("an app is the reference app's own files, without the engine", () => {
  const { root, read } = scratch();
  writeApp(join(root, 'My Shop'), {}, '^1.0.0');
  expect(readdirSync(join(root, 'My Shop')).sort().join(' ')).toBe(
    '.github .gitignore README.md drizzle.config.ts functions migrations package.json policies schema test tsconfig.json vitest.config.ts wrangler.toml',
  );
  expect(existsSync(join(root, 'My Shop/functions/engine'))).toBe(false);
  expect(read('My Shop/policies/policy.csv')).toBe(readFileSync('policies/policy.csv', 'utf8'));
  expect(read('My Shop/wrangler.toml')).toMatch(/^name = "my-shop"$.*"node_modules\/rowgate\/dist\/explorer"/ms);
  expect(JSON.parse(read('My Shop/package.json')).dependencies).toEqual({
    'drizzle-orm': manifest.devDependencies['drizzle-orm'],
    hono: manifest.devDependencies.hono,
    zod: manifest.devDependencies.zod,
    rowgate: '^1.0.0',
  });
});

test('a blank app serves accounts only, and has no demo data', async () => {
  const { root } = scratch();
  writeApp(root, { blank: true }, '^1.0.0');
  const { tags } = await (await (await loadWorker(root)).request('/openapi.json')).json();
  expect(tags.map(({ name }) => name)).toEqual(['Accounts', 'policies', 'roleAssignments', 'users', 'API']);
  expect(existsSync(join(root, 'schema/demo-data.ts'))).toBe(false);
});

test("discovery may replace a blank app's files, but not one that was edited", () => {
  const { root, write, read } = scratch();
  writeApp(root, { blank: true }, '^1.0.0');
  const files = { 'schema/index.ts': 'new', 'policies/policy.csv': 'new' };
  refuseToOverwrite(root, files);
  write('policies/policy.csv', `${read('policies/policy.csv')}# mine`);
  expect(() => refuseToOverwrite(root, files)).toThrow('would overwrite policies/policy.csv.');
});

test.each([
  ['package.json', 'already has package.json'],
  ['schema', 'schema is a file'],
])('nothing is written if %s is in the way', (file, message) => {
  const { root, write, read } = scratch();
  write(`app/${file}`, 'mine');
  expect(() => writeApp(join(root, 'app'), {}, '^1.0.0')).toThrow(message);
  expect([readdirSync(join(root, 'app')), read(`app/${file}`)]).toEqual([[file], 'mine']);
});

test.each([
  ['Café "x"\n$1', 'cafe-x-1'],
  ['日本', 'app'],
  ['rowgate', 'rowgate-app'],
  [`${'a'.repeat(62)} b`, 'a'.repeat(62)],
])('the folder %j gives the name %s', (folder, name) => {
  expect(nameFor(folder)).toBe(name);
});

test.each([
  ['a registry', '0.1', 'https://registry.example.test/rowgate/-/rowgate-0.1.0.tgz', `^${manifest.version}`],
  [
    'a registry, unsaved',
    undefined,
    'https://registry.example.test/rowgate/-/rowgate-0.1.0.tgz',
    `^${manifest.version}`,
  ],
  [
    'a git URL',
    'git+https://example.test/r.git',
    'git+https://example.test/r.git#abc',
    'git+https://example.test/r.git#abc',
  ],
  ['a tarball on the web', 'https://example.test/r.tgz', 'https://example.test/r.tgz', 'https://example.test/r.tgz'],
  ['a tarball, unsaved', undefined, 'file:r.tgz', 'file:ROOT/home/r.tgz'],
  ['a tarball that is gone', 'file:gone.tgz', 'file:gone.tgz', undefined],
])('installed from %s, Rowgate knows its source', (_, declared, resolved, expected) => {
  const { root, write } = scratch();
  write('home/r.tgz', '');
  write('home/package.json', `\uFEFF${JSON.stringify({ devDependencies: { rowgate: declared } })}`);
  write('home/node_modules/.package-lock.json', JSON.stringify({ packages: { 'node_modules/rowgate': { resolved } } }));
  expect(findSource(join(root, 'home/node_modules/rowgate'))).toBe(expected?.replace('ROOT', root));
});

test('a damaged package.json is named', () => {
  const { root, write } = scratch();
  write('package.json', '{"private": true,}');
  expect(() => findSource(join(root, 'node_modules/rowgate'))).toThrow(`${join(root, 'package.json')} is not JSON`);
});

test('the checkout runs from source', () => {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(JSON.stringify(exports), 'after an interrupted `npm pack`, run `npm run postpack`').not.toContain('dist/');
});
