// Every TypeScript block of the manual is a file of the reference app, named in its first line, and must compile as one.
import { existsSync, globSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { codeBlocksOf } from '../support/code-blocks.ts';
import { createScratchApp, runNode } from '../support/scratch-app.ts';

const PAGES = globSync(['*.md', 'docs/*.md']).sort();
// Its examples import Better Auth, which is not installed here. test/better-auth compiles and runs them.
const COMPILED_ELSEWHERE = join('docs', 'better-auth.md');
const APP_FILES = globSync(['{schema,policies,functions,functions/methods}/*.ts']);

const scratch = createScratchApp();
afterAll(scratch.remove);

/** A page's apps, as blocks by path. A second block for a path starts a new app, with the other files as they were. */
function appsOf(blocks) {
  const apps = [new Map()];
  const written = new Set();
  for (const block of blocks) {
    if (written.has(block.path)) {
      apps.push(new Map(apps.at(-1)));
      written.clear();
    }
    apps.at(-1).set(block.path, block);
    written.add(block.path);
  }
  return apps;
}

test('every TypeScript example type-checks', async () => {
  const unnamed = [];
  const places = new Map();
  for (const page of PAGES.filter((page) => page !== COMPILED_ELSEWHERE)) {
    const blocks = codeBlocksOf(page).filter(({ language }) => /^(ts|typescript)$/.test(language));
    unnamed.push(...blocks.filter(({ path }) => !path).map(({ line }) => `${page}:${line} does not name its file`));
    for (const [i, app] of appsOf(blocks.filter(({ path }) => path)).entries()) {
      const folder = `${page}-${i}`;
      for (const file of app.size > 0 ? APP_FILES : []) scratch.write(join(folder, file), readFileSync(file));
      for (const [path, { code, line }] of app) {
        scratch.write(join(folder, path), code);
        places.set(join(folder, path), { page, line });
      }
    }
  }
  expect(places.size).toBeGreaterThan(10);
  for (const name of ['@types', 'vitest']) {
    symlinkSync(resolve('node_modules', name), join(scratch.root, 'node_modules', name));
  }
  // One run of the compiler for all pages, so that the engine is checked once.
  const files = [...places.keys(), resolve('functions/policy-files.d.ts')];
  scratch.write('tsconfig.json', JSON.stringify({ extends: resolve('tsconfig.json'), include: [], files }));
  scratch.write('package.json', '{"type":"module"}');
  const { code, output } = await runNode(
    [resolve('node_modules/typescript/bin/tsc'), '--pretty', 'false'],
    scratch.root,
  ).done;
  const located = output.replace(/^(.+?)\((\d+),\d+\)/gm, (whole, file, line) =>
    places.has(file) ? `${places.get(file).page}:${places.get(file).line + Number(line)}` : whole,
  );
  expect([...unnamed, located].join('\n').trim()).toBe('');
  expect(code).toBe(0);
}, 180_000);

test('every link between pages leads somewhere, and the README lists every page', () => {
  const anchorsOf = (page) =>
    readFileSync(page, 'utf8')
      .match(/(?<=^#+ ).*/gm)
      .map((heading) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  const broken = PAGES.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)].flatMap(
      ([link, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
  const readme = readFileSync('README.md', 'utf8');
  expect(PAGES.filter((page) => page.startsWith('docs/') && !readme.includes(`](${page})`))).toEqual([]);
});
