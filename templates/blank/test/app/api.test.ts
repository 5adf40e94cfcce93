import { afterAll, expect, test } from 'vitest';
import * as schema from '../../schema/index.ts';
import { settings } from '../../schema/resources.ts';
import { startApi } from '../support/start-api.ts';

const api = await startApi();
afterAll(api.stop);

test('the schema builds, the policy loads and the database answers', async () => {
  expect((await api.request('GET', `${settings.basePath ?? ''}/health`)).status).toBe(200);
});

// `rowgate discover` and `rowgate import` replace the schema, and these accounts with it.
test.runIf('users' in schema && 'credentials' in schema)("a user does not see another's email", async () => {
  for (const username of ['one', 'two']) {
    const body = { username, email: `${username}@example.test`, password: 'opensesame' };
    expect((await api.request('POST', '/users/signup', { body })).status).toBe(200);
  }
  expect((await api.request('GET', '/users')).status).toBe(401);
  expect((await api.request('GET', '/users', { token: await api.login('one') })).body).toEqual([
    { id: 1, username: 'one', email: 'one@example.test', emailVerified: false },
    { id: 2, username: 'two' },
  ]);
});
