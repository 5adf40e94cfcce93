import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { runDiscover } from '../../../cli/run/discover.ts';
import { readBlueprint } from '../../../toolkit/discover/read-database.ts';
import { appFiles } from '../../../toolkit/discover/source/app-files.ts';
import { writeFiles } from '../../../toolkit/discover/write-files.ts';
import { freePort } from '../../../toolkit/local/ports.ts';
import { createEveryFeatureDatabase } from './every-feature.ts';
import { pendingStatements, serveFolder, typeErrors } from './generated-app.ts';
import { send } from './requests.ts';
import { makeFolder, removeFolder, rowgate, scratchFolder } from './scratch-folder.ts';

const { url, drop } = await createEveryFeatureDatabase();
afterAll(drop);

describe('the written app', () => {
  const folder = makeFolder();
  const stderr = [
    ['the partitioning of tables', 'event'],
    ['partitions', 'event_2030'],
    ['foreign keys of this kind', 'event_2030.event_2030_person_id_fkey'],
    ['domains', 'percent'],
  ]
    .map(([what, name]) => `warning: Drizzle cannot declare ${what}, which \`rowgate migrate\` leaves alone: ${name}\n`)
    .join('');
  beforeAll(async () => expect(await rowgate(folder, ['discover', url])).toMatchObject({ code: 0, stderr }));
  afterAll(() => removeFolder(folder));

  test('type-checks', async () => expect(await typeErrors(folder)).toBe(''));

  test('has no drift against its source', async () => expect(await pendingStatements(folder, url)).toEqual([]));

  test('grants nothing', async () => {
    const server = await serveFolder(folder, url);
    try {
      expect((await send(`${server.url}/people`)).status).toBe(401);
    } finally {
      await server.close();
    }
  });
});

test('settles clashes of names as documented', async () => {
  const { resources } = (await readBlueprint(url, {})).blueprint;
  expect(Object.fromEntries(resources.map((it) => [`${it.schema}.${it.name}`, it.resource]))).toMatchObject({
    'public.person': 'people',
    'billing.person': 'peopleInBilling',
    'public.profile': 'profiles',
    'public.profiles': 'profiles2',
    'public.health': 'health2',
    'public.blog_post': 'blogPosts',
  });
  expect(resources.map(({ name }) => name)).not.toContain('notes');
  expect(resources.find((it) => it.resource === 'people')?.relations.map(({ name }) => name)).toEqual([
    'account',
    'bestPost',
    'bossPerson',
    'blogPostsByEditor',
    'blogPosts',
    'events',
    'likes',
    'people',
    'profile',
    'blogPostsViaLikes',
  ]);
  const odd = resources.find(({ name }) => name.startsWith("we'ird"));
  expect(odd?.columns.map(({ field }) => field)).toEqual(['_2ndCol', 'proto', 'or2', 'aB', 'aB2', '_unnamed']);
});

test('overwrites nothing without --force', async () => {
  const folder = scratchFolder();
  const files = appFiles((await readBlueprint(url, {})).blueprint);
  writeFiles(folder, { 'policies/policy.csv': 'mine' });
  expect(() => writeFiles(folder, files)).toThrow('This would overwrite policies/policy.csv. Pass --force');
  expect(readdirSync(folder)).toEqual(['policies']);
  writeFiles(folder, files, { force: true });
  expect(readFileSync(join(folder, 'policies/policy.csv'), 'utf8')).toContain('Nothing is granted');
});

test('--json prints and writes nothing', async () => {
  const folder = scratchFolder();
  const { stdout } = await rowgate(folder, ['discover', url, '--json', '--table', 'profile', '--disable-camel-case']);
  expect(JSON.parse(stdout)).toMatchObject({
    modelDefinitions: [{ name: 'profile' }],
    primaryKeys: [{ columnName: 'person_id' }],
    foreignKeys: [{ pkTableName: 'person' }],
    schemas: { 'public.profile': { properties: { person_id: { id: 1 } } } },
  });
  expect(readdirSync(folder)).toEqual([]);
});

test('refuses to write a part of a schema', async () => {
  await expect(runDiscover(url, { table: 'person' })).rejects.toThrow('need --json');
});

test('names the schemas that have tables when the chosen one has none', async () => {
  await expect(readBlueprint(url, { schema: 'Billing' })).rejects.toThrow('one of: billing, public, unrelated');
});

const closedPort = await freePort();
test.each([
  ['a refused login', Object.assign(new URL(url), { password: 's3cret' }).href, 'password authentication failed'],
  ['a closed Postgres port', `postgres://me:s3cret@127.0.0.1:${closedPort}/shop`, 'ECONNREFUSED'],
  ['a closed MySQL port', `mysql://me:s3cret@127.0.0.1:${closedPort}/shop`, 'ECONNREFUSED'],
  ['a MySQL URL without a database', `mysql://me:s3cret@127.0.0.1:${closedPort}`, 'names no database'],
  ['an unescaped password', 'postgres://me:s3cret/x@127.0.0.1/shop', 'percent-encode'],
  ['another kind of URL', 'mongodb://me:s3cret@127.0.0.1/shop', "neither Postgres's nor MySQL's"],
])('names %s in one line, without the password', async (_, badUrl, cause) => {
  const { message } = await readBlueprint(badUrl, {}).catch((error) => error);
  expect(message).toContain(cause);
  expect(message).not.toMatch(/s3cret|\n/);
});
