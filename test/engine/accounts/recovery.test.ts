import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { startDesk } from '../../fixtures/desk/start.ts';

const { api, guest, bob, as, addUser, policy, events, reset } = await startDesk();
afterAll(api.stop);
beforeEach(reset);

const newPassword = 'a new password';
const statusOf = async (answer) => (await answer).status;
const login = ({ username }, password) => statusOf(guest('POST', '/users/login', { username, password }));
const setPassword = (token, who = guest) => statusOf(who('POST', '/users/reset-password', { token, newPassword }));
const confirm = (token, who = guest) => statusOf(who('POST', '/users/confirm', { token }));

async function mailed(asking) {
  const before = api.mail.length;
  expect(await statusOf(asking())).toBe(204);
  await expect.poll(() => api.mail.length, { interval: 10 }).toBe(before + 1);
  return api.mail.at(-1);
}
const resetMail = ({ email }, headers?) => mailed(() => guest('POST', '/users/reset', { email }, headers));
const verifyMail = (user) => mailed(() => user('POST', '/users/verify'));

describe('a reset', () => {
  test('sets the password, and ends every session, refresh token, key and other reset', async () => {
    const user = await addUser('cy');
    const { key } = (await user('POST', '/users/me/keys', { name: 'old' })).body;
    const [other, mail] = [await resetMail(user), await resetMail({ email: 'CY@Example.test' })];
    expect(mail).toMatchObject({ kind: 'reset', to: user.email, text: expect.stringContaining(mail.token) });
    expect(await setPassword(mail.token)).toBe(204);
    expect([await login(user, 'opensesame'), await login(user, newPassword)]).toEqual([401, 200]);
    const { refreshToken } = user;
    const old = [
      user('GET', '/users/me'),
      as(key)('GET', '/users/me'),
      guest('POST', '/users/refresh', { refreshToken }),
    ];
    expect(await Promise.all(old.map(statusOf))).toEqual([401, 401, 401]);
    expect([await setPassword(mail.token), await setPassword(other.token)]).toEqual([400, 400]);
  });

  test("refuses a token that is altered, expired, another kind's or another user's, or whose address has changed", async () => {
    const user = await addUser('di');
    const { token } = await resetMail(user);
    const altered = (token[0] === 'a' ? 'b' : 'a') + token.slice(1);
    const [{ hash }] = await api.sql('select hash from rowgate_mail_tokens where user_id = $1', [user.id]);
    for (const wrong of [altered, hash, (await verifyMail(user)).token]) expect(await setPassword(wrong)).toBe(400);
    expect([await confirm(token), await setPassword(token, bob)]).toEqual([400, 400]);
    await user('PATCH', `/users/${user.id}`, { email: 'moved@example.test' });
    expect(await setPassword(token)).toBe(400);
    const second = await resetMail({ email: 'moved@example.test' });
    const age = (minutes) =>
      api.sql(`update rowgate_mail_tokens set expires_at = expires_at - interval '${minutes} minutes'`);
    await age(60);
    expect([await setPassword(second.token), await login(user, 'opensesame')]).toEqual([400, 200]);
    await age(-1);
    expect(await setPassword(second.token)).toBe(204);
  });

  test('is won by one of two at once, with one token or with two', async () => {
    const user = await addUser('ed');
    for (const isShared of [true, false]) {
      const first = await resetMail(user);
      const tokens = [first, isShared ? first : await resetMail(user)].map(({ token }) => token);
      // Both wait here, and so are under way at once.
      const holding = api.sql(`select from users where id = ${user.id} for update; select pg_sleep(1)`);
      const passwords = [0, 1].map((i) => `password ${i} ${isShared}`);
      const statuses = await Promise.all(
        tokens.map((token, i) =>
          statusOf(guest('POST', '/users/reset-password', { token, newPassword: passwords[i] })),
        ),
      );
      await holding;
      expect([statuses.toSorted(), await login(user, passwords[statuses.indexOf(204)])]).toEqual([[204, 400], 200]);
    }
  });

  test('answers a known and an unknown address alike, and waits for no mail', async () => {
    const [slow, broken] = [await addUser('slow'), await addUser('broken')];
    const answers = [];
    for (const email of [slow.email, broken.email, 'nobody@example.test']) {
      const { status, text, headers } = await guest('POST', '/users/reset', { email }, { 'x-request-id': 'same' });
      answers.push([status, text, String([...headers].filter(([name]) => name !== 'date')).replace(/dur=\d+/g, '')]);
    }
    expect(answers).toEqual(Array(3).fill(answers[0]));
    expect(await events()).toEqual([]);
    await expect.poll(events, { timeout: 5000 }).toEqual([`mailed ${slow.email}`]);
    expect(api.logs.findLast((line) => line.includes('"same"'))).toContain('"status":500');
    expect(api.logs.join()).not.toContain('example.test');
  });

  test('mails one address only so often, whether or not it is known, and however it is spelt', async () => {
    await policy({ limits: { mailsPerHour: 2 } });
    const user = await addUser('fay');
    for (const email of [user.email, 'unknown@example.test']) {
      const spellings = [email, email.toUpperCase(), email, `${email} `];
      const statuses = await Promise.all(
        spellings.map((one) => statusOf(guest('POST', '/users/reset', { email: one }))),
      );
      expect(statuses.toSorted()).toEqual([204, 204, 429, 429]);
    }
    const statuses = await Promise.all([1, 2, 3].map(() => statusOf(user('POST', '/users/verify'))));
    expect(statuses.toSorted()).toEqual([204, 204, 429]);
    await expect.poll(() => api.mail.filter(({ to, kind }) => to === user.email && kind === 'verify')).toHaveLength(2);
  });

  test('puts nothing of the request into its mail, and no token into the database or the log', async () => {
    const user = await addUser('gil');
    const hosts = {
      'x-forwarded-host': 'elsewhere.test',
      origin: 'https://elsewhere.test',
      referer: 'https://elsewhere.test/',
    };
    const mail = await resetMail(user, hosts);
    expect(JSON.stringify(mail)).not.toMatch(/elsewhere|127\.0|http/);
    const { key } = (await user('POST', '/users/me/keys', { name: 'k' })).body;
    const [{ dump }] = await api.sql(`select schema_to_xml('public', true, false, '') as dump`);
    expect(dump).toContain(user.email);
    for (const secret of [mail.token, user.refreshToken, key.slice(4)])
      expect(dump + api.logs.join()).not.toContain(secret);
  });

  test('lets in a user who was locked out, and is undone by a change of password', async () => {
    await policy({ limits: { loginFailures: 1 } });
    const user = await addUser('hal');
    expect([await login(user, 'guess'), await login(user, 'opensesame')]).toEqual([401, 429]);
    await setPassword((await resetMail(user)).token);
    const { token } = (await guest('POST', '/users/login', { username: 'hal', password: newPassword })).body;
    const mail = await resetMail(user);
    await as(token)('POST', '/users/change-password', { oldPassword: newPassword, newPassword: 'yet another' });
    expect(await setPassword(mail.token)).toBe(400);
  });

  test('says what is missing when the app cannot send mail', async () => {
    await policy({ withoutMail: true });
    expect((await guest('POST', '/users/reset', { email: 'x' })).body.error.message).toContain('`accounts.sendMail`');
  });
});

describe('a verified address', () => {
  test('gives a row role, until it is changed in any way', async () => {
    const user = await addUser('ida');
    await api.sql("insert into invitations values (1, 'ida@example.test'), (2, 'boss@example.test')");
    const state = async () => [
      (await user('GET', '/users/me')).body.emailVerified,
      (await user('GET', '/invitations')).body.length,
    ];
    const { token } = await verifyMail(user);
    expect([await confirm(token, bob), await state()]).toEqual([400, [false, 0]]);
    expect([await confirm(token), await confirm(token), await state()]).toEqual([204, 400, [true, 1]]);
    await user('PATCH', `/users/${user.id}`, { email: 'boss@example.test' });
    expect(await state()).toEqual([false, 0]);
    const stale = await verifyMail(user);
    await api.sql("update users set email = 'third@example.test' where id = $1", [user.id]);
    expect([await confirm(stale.token), await state()]).toEqual([400, [false, 0]]);
  });

  test('cannot be claimed, or asked for by a guest or without an address', async () => {
    const user = await addUser('jo');
    for (const claim of [{ emailVerified: true }, { verifiedEmail: user.email }]) {
      expect(await statusOf(user('PATCH', `/users/${user.id}`, claim))).toBe(422);
      expect(await statusOf(guest('POST', '/users/signup', { username: 'x', password: newPassword, ...claim }))).toBe(
        422,
      );
    }
    await user('PATCH', `/users/${user.id}`, { email: null });
    expect([await statusOf(guest('POST', '/users/verify')), await statusOf(user('POST', '/users/verify'))]).toEqual([
      401, 400,
    ]);
  });
});

describe('code', () => {
  const call = (name, ...args) => guest('POST', `/account/${name}`, { args });

  test('signs up and logs in as the routes do', async () => {
    const credentials = { username: 'kit', password: newPassword };
    expect((await call('signup', credentials)).body).toMatchObject({ username: 'kit', emailVerified: false });
    const { token, refreshToken } = (await call('login', credentials)).body;
    expect([(await as(token)('GET', '/users/me')).body.username, typeof refreshToken]).toEqual(['kit', 'string']);
    await policy({ limits: { loginFailures: 1 } }, 'p, $everyone, posts, account, allow');
    const refused = [await call('login', { ...credentials, password: 'guess' }), await call('login', credentials)];
    expect(refused.map(({ status }) => status)).toEqual([401, 429]);
    expect((await call('signup', { ...credentials, username: 'lee' })).body.error.code).toBe('AUTHORIZATION_REQUIRED');
  });

  test('sets the password of a user who had none, and that ends their sessions', async () => {
    const user = await addUser('max');
    await api.sql('delete from credentials where user_id = $1', [user.id]);
    const statuses = [
      call('setPassword', user.id, 'short'),
      call('setPassword', 999, newPassword),
      call('issueToken', 999),
    ];
    expect(await Promise.all(statuses.map(statusOf))).toEqual([422, 404, 404]);
    await call('setPassword', user.id, newPassword);
    expect([await statusOf(user('GET', '/users/me')), await login(user, newPassword)]).toEqual([401, 200]);
  });
});
