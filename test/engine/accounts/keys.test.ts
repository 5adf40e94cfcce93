import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { startDesk } from '../../fixtures/desk/start.ts';
import { param } from '../../support/start-fixture.ts';

const { api, ann, bob, guest, as, addUser, reset } = await startDesk();
afterAll(api.stop);
beforeEach(reset);

async function makeKey(limits?, user = ann) {
  const { body } = await user('POST', '/users/me/keys', { name: 'script', ...limits });
  return Object.assign(as(body.key), { id: body.id, secret: body.key });
}

test('a key is shown once, acts as its user, costs one round trip, and is revoked at once', async () => {
  const user = await addUser('cy');
  const key = await makeKey({}, user);
  expect((await user('GET', '/users/me/keys')).body).toEqual([
    { id: key.id, name: 'script', actions: null, resources: null, expiresAt: null, createdAt: expect.any(String) },
  ]);
  expect((await key('GET', '/users/me')).body.username).toBe('cy');
  await api.sql("insert into role_assignments (user_id, role) values ($1, 'editor')", [user.id]);
  expect((await key('GET', '/posts')).body).toHaveLength(3);
  const revoke = async (who) => (await who('DELETE', `/users/me/keys/${key.id}`)).status;
  const timed = async (path) => {
    const before = api.trips();
    return [(await key('GET', path)).status, api.trips() - before];
  };
  expect([await revoke(bob), await timed('/posts'), await timed('/posts/1')]).toEqual([404, [200, 1], [200, 1]]);
  expect([await revoke(user), await timed('/posts'), await timed('/posts/1')]).toEqual([204, [401, 1], [401, 1]]);
});

test("a stranger does not see a user's keys, and a guest can do nothing with keys", async () => {
  const [owner, stranger] = [await addUser('keyOwner'), await addUser('keyStranger')];
  const key = await makeKey({}, owner);
  expect((await stranger('GET', '/users/me/keys')).body).toEqual([]);
  const asGuest = async (method, path, body?) => (await api.request(method, path, { body })).status;
  expect(await asGuest('GET', '/users/me/keys')).toBe(401);
  expect(await asGuest('POST', '/users/me/keys', { name: 'script' })).toBe(401);
  expect(await asGuest('DELETE', `/users/me/keys/${key.id}`)).toBe(401);
  expect((await owner('GET', '/users/me/keys')).body.map(({ id }) => id)).toEqual([key.id]);
});

test('a key fails when it is altered, has expired, was narrowed with SQL, or has lost its user', async () => {
  const user = await addUser('di');
  const expiresAt = new Date(Date.now() + 60_000).toISOString();
  const keys = [await makeKey({ expiresAt }, user), await makeKey({}, user), await makeKey({}, user)];
  const statuses = () => Promise.all(keys.map(async (key) => (await key('GET', '/posts')).status));
  expect(await statuses()).toEqual([200, 200, 200]);
  for (const wrong of [`${keys[0].secret}x`, `rgk_${'a'.repeat(43)}`])
    expect((await as(wrong)('GET', '/posts')).status).toBe(401);
  await api.sql("update rowgate_api_keys set expires_at = expires_at - interval '1 minute'");
  await api.sql("update rowgate_api_keys set actions = '{create}' where id = $1", [keys[1].id]);
  expect(await statuses()).toEqual([401, 401, 200]);
  await api.sql('delete from users where id = $1', [user.id]);
  expect(await statuses()).toEqual([401, 401, 401]);
});

test('a key cannot make keys or change credentials, by any route', async () => {
  const key = await makeKey();
  const email = { email: 'thief@example.test' };
  for (const request of [
    ['POST', '/users/me/keys', { name: 'more' }],
    ['GET', '/users/me/keys'],
    ['DELETE', `/users/me/keys/${key.id}`],
    ['POST', '/users/change-password', { oldPassword: 'opensesame', newPassword: 'a new password' }],
    ['POST', '/users/reset', email],
    ['POST', '/users/verify'],
    ['POST', '/users/logout'],
    ['PATCH', '/users/1', email],
    ['PATCH', '/users/1', { username: 'thief' }],
    ['PATCH', '/users?where[id]=1', email],
    ['PUT', '/users', { id: 1, username: 'ann', ...email }],
    ['POST', '/batch', [{ method: 'PATCH', path: '/users/1', body: email }]],
  ])
    expect((await key(...request)).status, JSON.stringify(request)).toBe(403);
  const { body } = await key('POST', '/users/1/replace', { username: 'ann', bio: 'new' });
  expect(body).toMatchObject({ email: ann.email, bio: 'new' });
});

describe('a narrowed key', () => {
  const filter = (path, given) => `${path}?${param('filter', given)}`;

  test.each([
    [{ actions: ['read'] }, 'POST', '/posts', { slug: 'new' }],
    [{ actions: ['read'] }, 'PATCH', '/posts/1', { views: { $inc: 1 } }],
    [{ actions: ['read'] }, 'DELETE', '/posts/1'],
    [{ actions: ['read'] }, 'POST', '/posts/1/comments', {}],
    [{ actions: ['read'] }, 'POST', '/batch', [{ method: 'PATCH', path: '/posts?where[id]=1', body: { views: 1 } }]],
    [{ actions: ['read'] }, 'GET', '/articles/mine'],
    [{ actions: ['read'] }, 'GET', '/selects/counted'],
    [{ actions: ['read', 'view'] }, 'POST', '/posts/1/view'],
    [{ actions: ['read', 'write'] }, 'POST', '/articles', { article: { slug: 'new' } }],
    [{ actions: ['read', 'update'] }, 'PATCH', '/posts/1', { comments: { delete: [1] } }],
    [{ actions: ['create'] }, 'GET', '/posts/count'],
    [{ resources: ['posts'] }, 'GET', '/comments'],
    [{ resources: ['posts'] }, 'GET', '/users/me'],
    [{ resources: ['posts'] }, 'GET', '/posts/1/comments'],
    [{ resources: ['posts'] }, 'GET', filter('/posts', { include: 'comments' })],
    [{ resources: ['posts'] }, 'GET', filter('/posts', { where: { comments: {} } })],
    [{ resources: ['posts'] }, 'GET', filter('/posts', { order: 'author.email' })],
    [{ resources: ['posts'] }, 'GET', filter('/posts', { groupBy: 'author.email' })],
    [{ resources: ['posts'] }, 'POST', '/posts', { slug: 'new', comments: { create: {} } }],
    [{ resources: ['comments'] }, 'POST', '/later'],
    [{ resources: ['comments'] }, 'GET', '/own'],
  ])('with %j is refused %s %s, which a whole key may do', async (limits, ...request) => {
    const [narrow, whole] = [await makeKey(limits), await makeKey()];
    expect([(await narrow(...request)).status, (await whole(...request)).status < 300]).toEqual([403, true]);
  });

  test('finds nothing of another resource in a computed field or a select', async () => {
    await api.sql('insert into archive.posts (id, "authorId") values (1, 1)');
    const seen = async (key) => [
      (await key('GET', '/posts/1?filter[include]=commentCount')).body.commentCount,
      (await key('GET', '/selects/counted')).body,
    ];
    expect([await seen(await makeKey({ resources: ['posts'] })), await seen(await makeKey())]).toEqual([
      [0, '0'],
      [1, '1'],
    ]);
  });

  test('gets no more than its user has, and no answer that was stored for them', async () => {
    const key = await makeKey({ actions: ['read', 'update', 'create'], resources: ['posts'] });
    expect([(await key('GET', '/posts/3')).status, (await key('PATCH', '/posts/2', { views: 1 })).status]).toEqual([
      404, 403,
    ]);
    const create = (who) => who('POST', '/comments', { body: 'x' }, { 'Idempotency-Key': 'one' });
    expect([(await create(ann)).status, (await create(key)).status]).toEqual([200, 403]);
  });
});

test('bad input is named, and a user has only so many keys', async () => {
  const bad = { name: ' ', actions: ['raed'], resources: [], expiresAt: '2020-01-01T00:00:00Z', scope: 1 };
  const { codes, messages } = (await ann('POST', '/users/me/keys', bad)).body.error.details;
  expect(Object.keys(codes).sort()).toEqual(['actions.0', 'expiresAt', 'name', 'resources', 'scope']);
  expect(messages['actions.0']).toEqual(['is not a known action. Did you mean `read`?']);
  expect([(await guest('GET', '/users/me/keys')).status, (await ann('DELETE', '/users/me/keys/1')).status]).toEqual([
    401, 400,
  ]);
  await api.sql(
    `insert into rowgate_api_keys (id, user_id, name, hash) select gen_random_uuid(), 2, n, n from generate_series(1, 100) n`,
  );
  expect((await bob('POST', '/users/me/keys', { name: 'x' })).body.error.details.limit).toBe('apiKeys');
});

test.each([
  ['me/keys', { name: 'a\0b' }],
  ['me/keys', { name: 'far', expiresAt: '9999-12-31T23:59:59-01:00' }],
  ['reset', { email: 'a\0b' }],
])('%s names what Postgres could not store in %j', async (path, body) => {
  const { status, body: answer } = await ann('POST', `/users/${path}`, body);
  expect([status, Object.keys(answer.error.details?.codes ?? {})]).toEqual([422, Object.keys(body).slice(-1)]);
});

test('keys that are made at once keep to the limit', async () => {
  const user = await addUser('ed');
  await api.sql(
    `insert into rowgate_api_keys (id, user_id, name, hash) select gen_random_uuid(), $1, n, 'ed' || n from generate_series(1, 99) n`,
    [user.id],
  );
  const holding = api.sql(`select from users where id = ${user.id} for update; select pg_sleep(0.5)`);
  const answers = await Promise.all([1, 2, 3].map(() => user('POST', '/users/me/keys', { name: 'x' })));
  await holding;
  expect(answers.filter(({ status }) => status === 200)).toHaveLength(1);
});
