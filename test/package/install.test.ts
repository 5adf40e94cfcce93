// The package as users get it, outside the checkout. Needs the npm registry.
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createTestDatabase, TEST_JWT_SECRET } from 'rowgate/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { codeBlocksOf } from '../support/code-blocks.ts';
import { followTutorial } from './follow-tutorial.ts';
import { packWorkingTree } from './pack.ts';
import { npmStart, sh } from './user-shell.ts';

const root = mkdtempSync(join(tmpdir(), 'rowgate-package-'));
const repository = join(root, 'repository');
const read = (...path) => readFileSync(join(...path), 'utf8');

let tarball: string;
beforeAll(async () => {
  tarball = await packWorkingTree(repository);
});
afterAll(() => rmSync(root, { recursive: true, force: true }));

async function install(name: string, source: string): Promise<string> {
  const home = join(root, name);
  mkdirSync(home);
  await sh(`npm init -y; npm install ${source}`, home);
  return home;
}

async function tryReferenceApp(home: string, source: string): Promise<void> {
  const app = join(home, 'app');
  await sh('npx rowgate init app; cd app; npm install', home);
  expect(JSON.parse(read(app, 'package.json')).dependencies.rowgate).toContain(source);
  expect(existsSync(join(app, 'functions/engine'))).toBe(false);
  expect(read(app, 'node_modules/rowgate/package.json')).toContain('./dist/functions/engine/index.js');
  const origin = await npmStart(app);
  expect(await (await fetch(`${origin}/list-projects`)).text()).toContain('Community garden');
  expect((await fetch(`${origin}/explorer/swagger-ui-bundle.js`)).status).toBe(200);
  expect(await sh('npm test', app)).toMatch(/Tests +\d+ passed/);
}

test('packing leaves no build behind, and the manifest as it was', async () => {
  expect(await sh('git status --short --ignored', repository)).toBe('?? node_modules\n');
});

describe('from the tarball', () => {
  let home: string;
  beforeAll(async () => {
    home = await install('from-tarball', tarball);
  });

  test('a new app installs, starts and passes its tests', () => tryReferenceApp(home, `file:${tarball}`));

  test("the rest of its pipeline works, and leaves no demo account and none of Node's code in production", async () => {
    const app = join(home, 'app');
    const { url, drop } = await createTestDatabase();
    onTestFinished(drop);
    await sh(`npm run check; DATABASE_URL=${url} npx rowgate migrate --strict`, app);
    expect((await withConnection(url, (client) => client.query('select from users'))).rowCount).toBe(0);
    await withConnection(url, (client) =>
      client.query('create schema neon_auth; create table neon_auth.users (); create extension pg_stat_statements'),
    );
    expect(await sh(`DATABASE_URL=${url} npx drizzle-kit push`, app)).toContain('No changes detected');
    const output = await sh('npx wrangler deploy --dry-run --outdir .wrangler/out --metafile .wrangler/meta.json', app);
    expect(Number(/gzip: ([\d.]+) KiB/.exec(output)?.[1])).toBeLessThan(400);
    const inputs = Object.keys(JSON.parse(read(app, '.wrangler/meta.json')).inputs);
    expect(inputs).toContain('node_modules/rowgate/dist/functions/engine/index.js');
    expect(inputs.filter((path) => /dist\/(cli|toolkit)\/|demo-data/.test(path))).toEqual([]);

    // The guide's Node server, on that database, called with the client.
    const server = codeBlocksOf('docs/deployment.md').find(({ path }) => path === 'server.ts');
    const visit = `
      import { createClient } from 'rowgate/client';
      const explorer = await fetch(server.url + '/explorer');
      console.log('got', explorer.status, await createClient({ url: server.url }).resource('projects').count());
      process.kill(process.pid, 'SIGTERM');`;
    writeFileSync(join(app, 'server.ts'), server.code + visit);
    expect(await sh(`PORT=0 JWT_SECRET=${TEST_JWT_SECRET} DATABASE_URL=${url} npx node server.ts`, app)).toContain(
      'got 200 0',
    );
  });

  test("the client's types come through the compiled package", async () => {
    const app = join(home, 'app');
    rmSync(join(app, 'server.ts'), { force: true });
    cpSync('test/engine/client/types.check.ts', join(app, 'front/end/src/types.ts'));
    await sh('npx tsc', app);
  });

  test("with the guide's Hyperdrive binding and placement, `npm start` serves the local database", async () => {
    const app = join(home, 'app');
    const blocks = ['docs/deployment.md', 'docs/databases.md'].flatMap((page) => codeBlocksOf(page));
    const settings = blocks.filter(({ language }) => language === 'toml');
    appendFileSync(join(app, 'wrangler.toml'), settings.map(({ code }) => `\n${code}`).join(''));
    expect(read(app, 'wrangler.toml')).toContain('[[hyperdrive]]');
    expect(await (await fetch(`${await npmStart(app)}/list-projects`)).text()).toContain('Community garden');
  });

  test('the tutorial does what it says', () => followTutorial(home));

  test('a blank app takes a discovered database, and then an imported LoopBack app', async () => {
    const { url, drop } = await createTestDatabase();
    onTestFinished(drop);
    await withConnection(url, (client) => client.query('create table book (id serial primary key, title text)'));
    const steps = [`npx rowgate discover ${url}`, `npx rowgate import ${resolve('test/toolkit/import/help-desk')}`];
    for (const [i, step] of steps.entries()) {
      const app = join(home, `blank-${i}`);
      await sh(`npx rowgate init --blank ${app}`, home);
      // The same packages as the first app's, which saves an install.
      symlinkSync(join(home, 'app/node_modules'), join(app, 'node_modules'));
      await sh(`${step}; npx tsc; npm test`, app);
    }
    await sh(`DATABASE_URL=${url} npx rowgate migrate --check`, join(home, 'blank-0'));
  });
});

test('from a git URL, a new app installs, starts and passes its tests', async () => {
  const url = `git+file://${repository}`;
  await tryReferenceApp(await install('from-git', url), url);
});
