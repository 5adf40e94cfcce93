import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { serveDatabase } from '../../../toolkit/discover/serve-database.ts';
import { withConnection } from '../../../toolkit/migrate/connect.ts';
import { createEveryFeatureDatabase } from './every-feature.ts';
import { send, withFilter } from './requests.ts';
import { scratchFolder } from './scratch-folder.ts';

const { url, drop } = await createEveryFeatureDatabase();
const { server, resources } = await serveDatabase(url, { port: 0 });
afterAll(async () => {
  await server.close();
  await drop();
});

function policyFile(contents: string | Buffer): string {
  const file = join(scratchFolder(), 'policy.csv');
  writeFileSync(file, contents);
  return file;
}

test.each(resources)('answers for %s', async (resource) => {
  expect(await send(`${server.url}/${resource}`)).toMatchObject({ status: 200, body: expect.any(Array) });
});

test('includes over keys that cross schemas, are composite, or sit on a partition', async () => {
  const include = ['account', 'events', 'profile', { blogPosts: { likes: 'likeNotes' } }];
  expect((await send(withFilter(`${server.url}/people/10`, { include }))).body).toMatchObject({
    account: { name: 'main' },
    events: [{ at: '2030-05-06' }],
    profile: { personId: 10 },
    blogPosts: [{ likes: [{ likeNotes: [{ personId: 11 }] }] }],
  });
});

test('serves every type', async () => {
  const { text, body } = await send(`${server.url}/everyTypes`);
  expect(text).toContain('9007199254740993');
  expect(body).toMatchObject([
    {
      exact: 4.99,
      moment: '2020-01-02T03:04:05.000Z',
      bytes: 'AP8=',
      place: { lng: 1, lat: 2 },
      grid: [
        [1, 2],
        [3, 4],
      ],
      bits: '1010',
    },
  ]);
});

test('is read-only and on loopback without a policy', async () => {
  expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect((await send(`${server.url}/accounts`, 'POST', { body: { name: 'new' } })).status).toBe(401);
  expect((await send(`${server.url}/likes/11,1`, 'DELETE')).status).toBe(401);
  await expect(serveDatabase(url, { port: 0, host: '127.0.0.1' })).rejects.toThrow('--host needs --policy');
});

test('follows a policy as Windows saves it, and adds nothing to the schema', async () => {
  const countObjects = () =>
    withConnection(url, async (client) => (await client.query('select count(*) from pg_class')).rows);
  const before = await countObjects();
  const policy = policyFile(Buffer.from('\ufeffp, $everyone, accounts, *, allow\r\n', 'utf16le'));
  const { server: secured } = await serveDatabase(url, { port: 0, policy });
  onTestFinished(() => secured.close());
  expect(await send(`${secured.url}/accounts`, 'POST', { body: { name: 'new' } })).toMatchObject({ body: { id: 2 } });
  expect((await send(`${secured.url}/accounts`, 'POST', { body: { name: 'new' } })).status).toBe(409);
  expect((await send(`${secured.url}/people`)).status).toBe(401);
  expect(await countObjects()).toEqual(before);
});

test('refuses a policy that is missing or names an unknown resource', async () => {
  await expect(serveDatabase(url, { port: 0, policy: 'absent.csv' })).rejects.toThrow('there is no such file');
  const policy = policyFile('p, $everyone, persons, read, allow');
  await expect(serveDatabase(url, { port: 0, policy })).rejects.toThrow('persons');
});
