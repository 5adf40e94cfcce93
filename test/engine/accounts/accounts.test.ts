import { hashSync } from 'bcryptjs';
import { decodeJwt, SignJWT, UnsecuredJWT } from 'jose';
import { afterAll, describe, expect, test } from 'vitest';
import { startApi, TEST_JWT_SECRET } from '../../support/start-api.ts';

const one = await startApi();
const two = await startApi({ database: one.databaseUrl });
afterAll(() => two.stop().then(one.stop));

const post = (path, body?, token?, api = one) => api.request('POST', `/users/${path}`, { body, token });
const me = (token, api = two) => api.request('GET', '/users/me', { token });
const hashOf = async (id) => (await one.sql('select password from credentials where user_id = $1', [id]))[0].password;

/** With the demo accounts' password, and no hash to work out. */
async function addUser(username, hash?) {
  const [{ id }] = await one.sql('insert into users (username, email) values ($1, $2) returning id', [
    username,
    `${username}@example.test`,
  ]);
  await one.sql('insert into credentials values ($1, $2)', [id, hash ?? (await hashOf(1))]);
  return id;
}

const outsider = await one.login('outsider');

describe('signup', () => {
  const body = { username: 'Newcomer', email: 'new@example.test', password: 'correct horse é' };

  test('gives the user, who can log in by either name in any case', async () => {
    const { body: user } = await post('signup', body);
    expect(user).toEqual({ id: expect.any(Number), username: 'Newcomer', email: 'new@example.test' });
    expect(await hashOf(user.id)).toMatch(/^\$scrypt\$[^$]+\$[\w-]{22}\$[\w-]{43}$/);
    const { token } = (await post('login', { email: 'NEW@example.test', password: body.password.normalize('NFD') }))
      .body;
    const { sub, iat, exp } = decodeJwt(token);
    expect([sub, exp - iat, (await me(token)).body]).toEqual([String(user.id), 6 * 3600, user]);
    expect((await post('signup', { ...body, username: 'NEWCOMER', email: 'other@example.test' })).status).toBe(409);
  });

  test('names everything that is wrong at once', async () => {
    const { status, body: answer } = await post('signup', { email: 'nowhere', password: 'short' });
    expect([status, Object.keys(answer.error.details.codes).sort()]).toEqual([422, ['email', 'password', 'username']]);
  });

  test.each([
    { id: 3 },
    { role: 'admin' },
    { roles: ['admin'] },
    { credentials: { userId: 3 } },
    { teams: [{ ownerId: 1 }] },
  ])('refuses the extra field %j', async (extra) => {
    expect((await post('signup', { ...body, username: 'extra', email: 'extra@example.test', ...extra })).status).toBe(
      422,
    );
    expect(await one.sql("select from users where username = 'extra'")).toEqual([]);
  });

  test('can be closed by the policy', async () => {
    await one.sql("insert into casbin_rule (ptype, v0, v1, v2, v3) values ('p', 'user:4', 'users', 'signup', 'deny')");
    await one.sql('insert into rowgate_policy_revision values (1, gen_random_uuid())');
    for (const sent of [{ ...body, username: 'closed', email: 'closed@example.test' }, {}])
      expect((await post('signup', sent, outsider)).status).toBe(403);
  });
});

describe('login', () => {
  test('answers an unknown account as it does a wrong password, after the same round trips', async () => {
    const attempt = async (username) => {
      const before = one.trips();
      const headers = { 'X-Request-Id': 'fixed' };
      const { status, text } = await one.request('POST', '/users/login', {
        body: { username, password: 'wrong' },
        headers,
      });
      return [status, text, one.trips() - before];
    };
    await me(outsider, one);
    expect(await attempt('nobody')).toEqual([401, expect.stringContaining('LOGIN_FAILED'), 2]);
    expect(await attempt('nobody')).toEqual(await attempt('owner'));
  });

  test.each([
    { password: 'opensesame' },
    { username: 'owner' },
    { username: { neq: '' }, password: 'opensesame' },
    { username: 'a\0', password: 'x' },
  ])('is 422 for %j', async (body) => expect((await post('login', body)).status).toBe(422));

  test('verifies a bcrypt hash from LoopBack, and replaces it', async () => {
    const old = hashSync('from loopback', 4).replace('$2b$', '$2a$');
    const id = await addUser('veteran', old);
    expect([(await post('login', { username: 'veteran', password: 'wrong' })).status, await hashOf(id)]).toEqual([
      401,
      old,
    ]);
    await Promise.all([one.login('veteran', 'from loopback'), two.login('veteran', 'from loopback')]);
    expect(await hashOf(id)).toMatch(/^\$scrypt\$/);
    expect((await me(await two.login('veteran', 'from loopback'))).body.id).toBe(id);
  });

  test('never takes a stored value that is no hash for the password', async () => {
    await addUser('plain', 'opensesame');
    expect((await post('login', { username: 'plain', password: 'opensesame' })).status).toBe(401);
  });
});

describe('failed logins', () => {
  const guess = (username, i) => post('login', { username, password: `guess ${i}` }, undefined, i % 2 ? one : two);

  test('are counted across Workers and letter cases, even when made at once, until the window ends', async () => {
    await addUser('target', hashSync('opensesame', 4));
    const answers = await Promise.all(Array.from({ length: 14 }, (_, i) => guess(i % 3 ? 'target' : 'TARGET', i)));
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(10).fill(401), ...Array(4).fill(429)]);
    const right = await post('login', { username: 'target', password: 'opensesame' });
    expect([right.status, right.headers.get('retry-after')]).toEqual([429, '900']);
    await one.sql('update rowgate_login_attempts set expires_at = now()');
    await two.login('target');
  });

  test('are counted for an unknown account too, and forgotten after a success', async () => {
    await guess('ghost', 0);
    await guess('teammate', 0);
    await one.sql('update rowgate_login_attempts set failures = 9 where failures = 1');
    await one.login('teammate');
    expect([(await guess('ghost', 1)).status, (await guess('ghost', 2)).status]).toEqual([401, 429]);
    expect([(await guess('teammate', 1)).status, (await guess('teammate', 2)).status]).toEqual([401, 401]);
  });
});

describe("a session's end through one Worker binds on the other's very next request", () => {
  async function expectEnded(token, name) {
    expect((await two.request('POST', '/projects', { token, body: { name } })).body.error.code).toBe('INVALID_TOKEN');
    expect((await two.request('GET', '/products', { token })).status).toBe(401);
    expect(await one.sql('select from projects where name = $1', [name])).toEqual([]);
  }

  test('by logout, for that session alone, and a password change for all', async () => {
    await addUser('mover');
    const tokens = [await one.login('mover'), await one.login('mover'), await two.login('mover')];
    for (const token of tokens) expect((await me(token)).status).toBe(200);
    expect((await post('logout', undefined, tokens[0])).status).toBe(204);
    await expectEnded(tokens[0], 'after logout');

    const change = (oldPassword, newPassword) => post('change-password', { oldPassword, newPassword }, tokens[1]);
    expect([(await change('wrong', 'long enough')).status, (await change('opensesame', 'short')).status]).toEqual([
      400, 422,
    ]);
    const before = two.trips();
    expect([(await me(tokens[2])).status, two.trips() - before]).toEqual([200, 1]);
    expect((await change('opensesame', 'long enough')).status).toBe(204);
    for (const token of tokens.slice(1)) await expectEnded(token, 'after change');
    await expect(two.login('mover')).rejects.toThrow('401');
    await two.login('mover', 'long enough');
  });

  test("by the account's deletion", async () => {
    const id = await addUser('leaver');
    const token = await one.login('leaver');
    expect((await me(token)).status).toBe(200);
    expect((await one.request('DELETE', `/users/${id}`, { token })).body).toEqual({ count: 1 });
    await expectEnded(token, 'after deletion');
  });
});

test('a guest has no `me`, logout or change of password', async () => {
  const answers = [
    await me(undefined),
    await post('logout'),
    await post('change-password', { oldPassword: 'a', newPassword: 'long enough' }),
  ];
  expect(answers.map(({ status }) => status)).toEqual([401, 401, 401]);
});

describe('a built-in token', () => {
  const claims = decodeJwt(outsider);
  const sign = (changes, alg = 'HS256', secret = TEST_JWT_SECRET) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg }).sign(Buffer.from(secret));

  test.each(
    Object.entries({
      expired: () => sign({ exp: claims.iat - 1 }),
      'not yet valid': () => sign({ nbf: claims.exp }),
      'without an expiry': () => sign({ exp: undefined }),
      unsigned: () => new UnsecuredJWT(claims).encode(),
      'of another algorithm': () => sign({}, 'HS512'),
      'of another key': () => sign({}, 'HS256', `${TEST_JWT_SECRET}!`),
      'of another issuer': () => sign({ iss: 'other' }),
      'for another audience': () => sign({ aud: 'other' }),
      'without a session': () => sign({ sid: undefined }),
      "with another user's session": () => sign({ sub: '3' }),
    }),
  )('is 401 if it is %s', async (_, make) => {
    expect((await one.request('GET', '/products', { token: await make() })).status).toBe(401);
  });

  test('confers no role that the database does not', async () => {
    const token = await sign({ assigned: ['admin'], roles: ['admin'] });
    expect([(await two.request('GET', '/view-all-projects', { token })).status, (await me(token)).status]).toEqual([
      403, 200,
    ]);
  });
});

describe('nobody raises their own access', () => {
  const snapshot = () =>
    one.sql(
      ['users', 'credentials', 'teams', 'projects', 'transfers', 'role_assignments', 'casbin_rule', 'inventory']
        .map((table) => `select t::text from ${table} t`)
        .join(' union all '),
    );

  test.each([
    ['PATCH', '/projects/1', { ownerId: 4 }],
    ['POST', '/projects/1/replace', { name: 'Taken' }],
    ['PATCH', '/projects?where[id]=1', { ownerId: 4 }],
    ['PUT', '/projects', { id: 1, name: 'Taken', ownerId: 4 }],
    ['POST', '/projects/replaceOrCreate', { id: 1, name: 'Taken' }],
    ['POST', '/projects/upsertWithWhere?where[id]=1', { name: 'Taken', ownerId: 4 }],
    ['POST', '/projects', { name: 'Planted', ownerId: 1 }],
    ['POST', '/projects', { name: 'Rich', balance: 100 }],
    ['POST', '/users/1/projects', { name: 'Planted' }],
    ['PATCH', '/users/1/projects?where[id]=1', { name: 'Taken' }],
    ['PUT', '/users/4/projects/1', { name: 'Taken' }, 404],
    ['POST', '/teams', { ownerId: 1, memberId: 4 }],
    ['PUT', '/teams', { ownerId: 1, memberId: 4 }],
    ['POST', '/users/1/teams', { memberId: 4 }],
    ['POST', '/users/4/teams', { ownerId: 1, memberId: 4 }, 400],
    ['POST', '/projects/1/transfers', { amount: 5, userId: 4 }],
    ['PUT', '/locations/87/products/rel/2', { available: 1, total: 1 }],
    ['PUT', '/users', { id: 3, email: 'mine@example.test' }],
    ['PATCH', '/users/4', { id: 3 }, 400],
    ['PATCH', '/users/4', { password: 'without the old one' }, 422],
    ['PUT', '/users/3/credentials', { password: 'x' }, 404],
    ['GET', '/users/4?filter[include]=credentials', undefined, 400],
    ['GET', '/credentials', undefined, 404],
    ['GET', '/sessions', undefined, 404],
    ['POST', '/roleAssignments', { userId: 4, role: 'admin' }],
    ['POST', '/policies', { ptype: 'g', v0: 'user:4', v1: 'admin' }],
  ])('by %s %s %j', async (method, path, body, status = 403) => {
    const before = await snapshot();
    expect((await one.request(method, path, { token: outsider, body })).status).toBe(status);
    expect(await snapshot()).toEqual(before);
  });
});
