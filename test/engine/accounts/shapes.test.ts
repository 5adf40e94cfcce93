import { generateDrizzleJson, generateMigration } from 'drizzle-kit/api-postgres';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApi } from '../../support/start-api.ts';
import { restart } from '../access/fixtures/control.ts';
import { SHAPES, schemaOf } from './fixtures/shapes.ts';

const api = await startApi({
  worker: 'test/engine/accounts/fixtures/shapes-worker.ts',
  schema: 'test/engine/accounts/fixtures/schema.ts',
});
afterAll(api.stop);

const email = 'ada@example.test';
/** Not `api.request`, which checks answers against the OpenAPI document of the first shape. */
async function call(method, path, body?, token?) {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const response = await fetch(`${api.url}/users/${path}`, { method, headers, body: JSON.stringify(body) });
  return { status: response.status, body: JSON.parse((await response.text()) || 'null') };
}
const post = (path, body?, token?) => call('POST', path, body, token);

async function mailed(path, body?, token?) {
  const before = api.mail.length;
  expect((await post(path, body, token)).status).toBe(204);
  await expect.poll(() => api.mail.length, { interval: 10 }).toBe(before + 1);
  expect(api.mail.at(-1).to).toBe(email);
  return api.mail.at(-1).token;
}

describe.each(Object.keys(SHAPES))('users outside `public`, with %s', (shape) => {
  const id = SHAPES[shape].key();
  const start = (limits?) => restart(api, 'p, $self, users, *, allow', { shape, limits });

  beforeAll(async () => {
    const tables = await generateMigration(await generateDrizzleJson({}), await generateDrizzleJson(schemaOf(shape)));
    await api.sql(`drop schema if exists public, "Auth" cascade; create schema public; create schema "Auth";
      create extension citext; create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
      ${tables.join(';').replace('"text collate loose"', 'text collate loose')}`);
    await api.sql('insert into "Auth".users values ($1, $2)', [id, email]);
  });

  test('reset, refresh, verify and make a key', async () => {
    await start();
    const reset = async (newPassword) =>
      (await post('reset-password', { token: await mailed('reset', { email: 'ADA@example.test' }), newPassword }))
        .status;
    expect(await reset('first password')).toBe(204);
    const { refreshToken } = (await post('login', { email, password: 'first password' })).body;
    const { token } = (await post('refresh', { refreshToken })).body;
    expect((await post('confirm', { token: await mailed('verify', undefined, token) }, token)).status).toBe(204);
    const { key } = (await post('me/keys', { name: 'script' }, token)).body;
    expect((await call('GET', 'me', undefined, key)).body.emailVerified).toBe(true);
    expect((await call('GET', 'me/keys', undefined, token)).body).toHaveLength(1);

    const move = (to, who) => call('PATCH', encodeURIComponent(id), { email: to }, who);
    for (const to of ['eve@example.test', 'Ada@example.test', 'ada@exämple.test'])
      expect((await move(to, key)).status).toBe(403);
    expect((await move('ada@exämple.test', token)).body.emailVerified).toBe(false);
    await move(email, token);
    expect(await reset('second password')).toBe(204);
    for (const old of [token, key]) expect((await call('GET', 'me', undefined, old)).status).toBe(401);
  });

  test('get no more mail by another spelling', async () => {
    await start({ mailsPerHour: 1 });
    await api.sql('delete from rowgate_login_attempts; delete from rowgate_mail_tokens');
    await mailed('reset', { email });
    for (const other of ['Ada@example.test', `${email} `, 'àda@example.test']) await post('reset', { email: other });
    expect(await api.sql('select email from rowgate_mail_tokens')).toEqual([{ email }]);
  });

  test('keep no token for an address that only compares as equal', async () => {
    await start();
    const token = await mailed('reset', { email });
    await api.sql(`update "Auth".users set "E-Mail" = 'ada@exämple.test'`);
    expect((await post('reset-password', { token, newPassword: 'third password' })).status).toBe(400);
  });
});
