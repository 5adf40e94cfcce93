// Runs the recipes of docs/access.md from the page's own text: its modules, its policies and its tables of requests.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { startIssuer } from '../../support/issuer.ts';
import { createScratchApp } from '../../support/scratch-app.ts';
import { startApi } from '../../support/start-api.ts';

const page = /^## Recipes$(.*?)^## /ms.exec(readFileSync('docs/access.md', 'utf8'))[1];
const recipes = page
  .split('\n### ')
  .slice(1)
  .map((text) => ({
    title: text.split('\n')[0],
    name: /^\/\/ policies\/(\w+)\.ts$/m.exec(text)[1],
    lines: /```csv\n(.*?)```/s.exec(text)[1],
    steps: text
      .match(/^\|.*/gm)
      .slice(2)
      .map((row) =>
        row
          .split('|')
          .slice(1, -1)
          .map((cell) => cell.replaceAll('`', '').trim()),
      ),
  }));

const runs = recipes.flatMap((recipe) => [true, false].map((strict) => ({ ...recipe, strict })));

const issuer = await startIssuer();
const folder = createScratchApp();
for (const [, path, code] of page.matchAll(/```ts\n\/\/ (\S+)\n(.*?)```/gs)) folder.write(path, code);
folder.write(
  'functions/worker.ts',
  `import { Hono } from 'hono';
  import { createApi } from 'rowgate';
  import { resources } from '../schema/document-options.ts';
  import * as schema from '../schema/documents.ts';
  ${recipes.map(({ name }) => `import { roles as ${name} } from '../policies/${name}.ts';`).join('\n')}
  const api = (roles, lines, strictWrites) => createApi({ strictWrites, schema, resources, roles, policy: { lines }, issuers: [${JSON.stringify(issuer.trust)}] });
  export default new Hono()${runs.map(({ name, lines, strict }) => `.route('/${name}/${strict}', api(${name}, ${JSON.stringify(lines)}, ${strict}))`).join('')};`,
);
const api = await startApi({
  worker: join(folder.root, 'functions/worker.ts'),
  schema: join(folder.root, 'schema/documents.ts'),
});
afterAll(() => Promise.all([api.stop(), issuer.stop(), folder.remove()]));

const tokens = {
  ann: await issuer.sign({ sub: 'ann', org: 'north' }),
  bob: await issuer.sign({ sub: 'bob', org: 'north' }),
  eve: await issuer.sign({ sub: 'eve', org: 'south' }),
  root: await issuer.sign({ sub: 'root', roles: ['admin'] }),
};

test('the page has its five recipes', () => {
  expect(recipes.map(({ title }) => title)).toEqual([
    'Owner',
    'Team',
    'Tenant',
    'Published or mine',
    'Sharing one row',
  ]);
});

test.each(runs)(
  'the recipe $title answers as its table says, with strictWrites $strict',
  async ({ name, steps, strict }) => {
    await api.sql('truncate groups, members, documents, shares restart identity');
    for (const [who, request, body, answer] of steps) {
      const [method, path] = request.split(' ');
      const { status, text } = await api.request(method, `/${name}/${strict}${path}`, {
        token: tokens[who],
        body: body || undefined,
      });
      expect(/^\d+$/.test(answer) ? String(status) : text, `${who}: ${request} ${body} gave ${text}`).toBe(answer);
    }
  },
);
