// docs/architecture.md shows what the reference app really sends to Postgres, and names files that exist.
import { globSync, readFileSync } from 'node:fs';
import { createTestDatabase, startApi } from 'rowgate/testing';
import { afterAll, expect, test } from 'vitest';
import { codeBlocksOf } from '../support/code-blocks.ts';
import { startRecorder } from '../support/record-statements.ts';

const PAGE = 'docs/architecture.md';

const database = await createTestDatabase({ schema: 'schema/index.ts', demo: true });
const recorder = await startRecorder(database.url);
const api = await startApi({ database: database.url, env: { NEON_FETCH_ENDPOINT: recorder.url } });
afterAll(async () => {
  await Promise.all([api.stop(), recorder.stop()]);
  await database.drop();
});

const squeeze = (sql) => sql.replace(/^ *--.*/gm, '').replace(/\s/g, '');

test('each request on the page sends the SQL that follows it', async () => {
  const blocks = codeBlocksOf(PAGE).filter(({ language }) => ['http', 'sql'].includes(language));
  expect(blocks.map(({ language }) => language)).toEqual(['http', 'sql', 'http', 'sql']);
  const token = await api.login('owner');
  const shown = [];
  for (const [i, { code }] of blocks.entries()) {
    if (i % 2 === 1) continue;
    const [, method, path, body] = /^(\w+) (\S+)\s*(.+)?/.exec(code);
    expect((await api.request(method, path, { token, body })).status).toBe(200);
    const sent = recorder.sent().map(({ query }) => `${query};`);
    // The stamp is the same for both, and is shown once.
    const fresh = sent.filter((statement) => !shown.includes(statement));
    shown.push(...sent);
    expect(squeeze(blocks[i + 1].code), `${method} ${path} sends:\n${fresh.join('\n')}\n`).toBe(
      squeeze(fresh.join('')),
    );
  }
});

test('each file and function that the page names exists', () => {
  const text = readFileSync(PAGE, 'utf8');
  const files = globSync('{functions,toolkit,cli,test,docs}/**/*.{ts,md}', { exclude: ['**/node_modules'] });
  const find = (name) => files.find((file) => file === name || file === `functions/engine/${name}`);
  const named = text.match(/(?<=`)[\w./-]+\.(?:ts|md)(?=`)/g);
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((name) => !find(name))).toEqual([]);
  const lost = [...text.matchAll(/`(\w+)`\s+in\s+`([\w./-]+\.ts)`/g)].filter(
    ([, symbol, name]) => !new RegExp(`\\b${symbol}\\b`).test(readFileSync(find(name), 'utf8')),
  );
  expect(lost.map(([whole]) => whole)).toEqual([]);
});
