import { resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { createScratchApp, runNode } from '../../support/scratch-app.ts';

const app = createScratchApp({ reference: true });
afterAll(app.remove);

const tables = (
  indexes,
) => `import { foreignKey, index, integer, pgTable, primaryKey, text } from 'drizzle-orm/pg-core';
export const boards = pgTable('boards', { org: integer().notNull(), n: integer().notNull() }, (t) => [
  primaryKey({ columns: [t.org, t.n] }),
]);
export const cards = pgTable('cards', { org: integer(), n: integer(), 'owner id': text('owner'), readers: text().array() }, (t) => [
  foreignKey({ columns: [t.org, t.n], foreignColumns: [boards.org, boards.n] }), ${indexes.join(', ')}
]);`;

test('each missing index is printed once, with a line that compiles and silences it', async () => {
  const roles = `cards: {
    $tenant: { org: caller.claim('org') },
    $owner: { 'owner id': caller.id },
    $local: { 'owner id': caller.id, n: 1 },
    $reader: { readers: { contains: caller.claim('groups') } },
  },`;
  app.write(
    'policies/roles.ts',
    app.read('policies/roles.ts').replace('users: {', (rest) => roles + rest),
  );
  app.write('schema/index.ts', `${app.read('schema/index.ts')}export * from './cards.ts';`);
  app.write('schema/cards.ts', tables([]));
  const { output } = await app.rowgate(['check']).done;
  const lines = [...output.matchAll(/Add `(.*)` to the table `cards`/g)].map(([, line]) => line);
  expect(lines, output).toEqual([
    'index().on(t.org, t.n)',
    'index().on(t["owner id"])',
    "index().using('gin', t.readers)",
  ]);

  app.write('schema/cards.ts', tables(lines));
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'schema/cards.ts'];
  const results = await Promise.all([
    app.rowgate(['check', '--strict']).done,
    runNode([resolve('node_modules/typescript/bin/tsc'), ...flags], app.root).done,
  ]);
  expect(results).toMatchObject([{ code: 0 }, { code: 0, output: '' }]);
});

test('a search without its index is told of, with a line that silences it', async () => {
  const projects = app.read('schema/projects.ts');
  const withIndex = (line) => app.write('schema/projects.ts', projects.replace(/searchIndex\('.*/, `${line},`));
  withIndex("searchIndex('other', { fields: [t.name], language: 'simple' })");
  const { output } = await app.rowgate(['check']).done;
  const line = /no index for the `search` of `projects`.*Add `(.*)` to the table/.exec(output)?.[1];
  expect(line, output).toBe("searchIndex('projects_search_idx', { fields: [t.name], language: 'english' })");
  withIndex(line);
  expect(await app.rowgate(['check', '--strict']).done).toMatchObject({ code: 0 });
});
