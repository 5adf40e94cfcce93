import { join } from 'node:path';
import { hash } from 'bcryptjs';
import { createTestDatabase } from 'rowgate/testing';
import { afterAll, expect, test } from 'vitest';
import { writeFiles } from '../../../toolkit/discover/write-files.ts';
import { importLoopback } from '../../../toolkit/import/loopback/import-loopback.ts';
import { withConnection } from '../../../toolkit/migrate/connect.ts';
import { migrate } from '../../../toolkit/migrate/migrate.ts';
import { serveFolder, typeErrors } from '../discover/generated-app.ts';
import { send } from '../discover/requests.ts';
import { makeFolder, removeFolder } from '../discover/scratch-folder.ts';
import { HELP_DESK } from './loopback-app.ts';

const { files, warnings } = importLoopback(HELP_DESK);
const folder = makeFolder();
writeFiles(folder, files);
const { url, drop } = await createTestDatabase();
const sql = (text: string) => withConnection(url, async (client) => (await client.query(text)).rows);

// The old tables and their rows come first, as in a database that LoopBack made.
writeFiles(folder, { 'old/index.ts': "export * from '../schema/tables.ts';" });
await migrate(url, join(folder, 'old/index.ts'));
const password = await hash('opensesame', 4);
await sql(`
  insert into member (email, password) values ('ann@example.test', '${password}'), ('root@example.test', '${password}');
  insert into role (name) values ('admin'), ('$owner');
  insert into rolemapping (principaltype, principalid, roleid)
  values ('USER', '2', 1), ('USER', '99', 1), ('APP', '1', 1), ('USER', '1', 2);
  insert into ticket (subject, reporterid, triagenote) values ('Printer', 1, 'secret'), ('Coffee', 2, null)`);
await migrate(url, join(folder, 'schema/index.ts'));
const server = await serveFolder(folder, url);
const api = `${server.url}/api`;

afterAll(async () => {
  await server.close();
  await drop();
  removeFolder(folder);
});

async function logIn(email: string): Promise<string> {
  return `Bearer ${(await send(`${api}/Members/login`, 'POST', { body: { email, password: 'opensesame' } })).body.token}`;
}

test('the help desk imports without warnings, and type-checks', async () => {
  expect(warnings).toEqual([]);
  expect(await typeErrors(folder)).toBe('');
});

test('an owner logs in with the old password, and reads her own rows without their hidden fields', async () => {
  const { body, text } = await send(`${api}/Tickets`, 'GET', { token: await logIn('ann@example.test') });
  expect(body).toMatchObject([{ subject: 'Printer' }]);
  expect(text).not.toContain('secret');
});

test('defaults, presence and length hold', async () => {
  const token = await logIn('ann@example.test');
  const create = (subject: string) => send(`${api}/Tickets`, 'POST', { token, body: { subject, reporterId: 1 } });
  expect((await create('Desk')).body).toMatchObject({ status: 'open', urgent: false, openedAt: expect.any(String) });
  expect((await create('')).status).toBe(422);
  expect((await create('x'.repeat(81))).status).toBe(422);
});

test('signup takes a new address only, and cannot mark it verified', async () => {
  const signUp = async (body: object) =>
    (await send(`${api}/Members/signup`, 'POST', { body: { password: 'opensesame', ...body } })).status;
  expect(await signUp({ email: 'new@example.test', displayName: 'New' })).toBe(200);
  expect(await signUp({ email: 'ANN@example.test' })).toBe(409);
  expect(await signUp({ email: 'sly@example.test', emailVerified: true })).toBe(422);
});

test('the old tokens and roles are not served', async () => {
  for (const path of ['accessTokens', 'roles', 'roleMappings']) expect((await send(`${api}/${path}`)).status).toBe(404);
});

test('role mappings are copied once, so a revoked role stays revoked', async () => {
  expect(await sql('select user_id, role from role_assignments')).toEqual([{ user_id: 2, role: 'admin' }]);
  await sql('delete from role_assignments');
  await migrate(url, join(folder, 'schema/index.ts'));
  expect(await sql('select from role_assignments')).toEqual([]);
});
