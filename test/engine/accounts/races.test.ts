import pg from 'pg';
import { afterAll, expect, test } from 'vitest';
import { startDesk } from '../../fixtures/desk/start.ts';

const { api, guest, addUser } = await startDesk();
afterAll(api.stop);
const holder = new pg.Client(api.databaseUrl);
await holder.connect();
afterAll(() => holder.end());

const waiting = async () =>
  await api.sql(`select pid, pg_blocking_pids(pid) as behind from pg_stat_activity
    where datname = current_database() and wait_event_type = 'Lock'`);

/** Lines the requests up behind a lock on the password. It watches for a deadlock, since the retry would hide one. */
async function race(user, ...requests) {
  await holder.query(`begin; select from credentials where user_id = ${user.id} for update`);
  const answers = [];
  try {
    for (const request of requests) {
      answers.push(request());
      await expect.poll(waiting, { timeout: 10_000, interval: 20 }).toHaveLength(answers.length);
    }
  } finally {
    await holder.query('commit');
  }
  let isOver = false;
  const all = Promise.all(answers).finally(() => {
    isOver = true;
  });
  let isDeadlocked = false;
  while (!isOver) {
    const rows = await waiting();
    isDeadlocked ||= rows.some((a) => rows.some((b) => a.behind.includes(b.pid) && b.behind.includes(a.pid)));
  }
  expect(isDeadlocked).toBe(false);
  return (await all).map(({ status }) => status);
}

async function resetToken({ email }) {
  await guest('POST', '/users/reset', { email });
  const mail = () => api.mail.find(({ to }) => to === email);
  await expect.poll(mail).toBeDefined();
  return mail().token;
}

const REQUESTS = {
  login: ({ username }) => guest('POST', '/users/login', { username, password: 'opensesame' }),
  change: (user) => user('POST', '/users/change-password', { oldPassword: 'opensesame', newPassword: 'by a change' }),
  reset: (_, token) => guest('POST', '/users/reset-password', { token, newPassword: 'by a reset' }),
};

test('a key that is made during a reset does not outlive it', async () => {
  const user = await addUser('keyed');
  const token = await resetToken(user);
  const makeKey = () => user('POST', '/users/me/keys', { name: 'late' });
  expect(await race(user, () => REQUESTS.reset(user, token), makeKey)).toEqual([204, 401]);
  expect(await api.sql('select from rowgate_api_keys')).toEqual([]);
});

test.each([
  ['change', 'reset', [204, 400]],
  ['reset', 'change', [204, 400]],
  ['reset', 'login', [204, 401]],
  ['change', 'login', [204, 401]],
  ['login', 'reset', [200, 204]],
])('a %s and a %s at once take turns, and leave no session', async (first, second, statuses) => {
  const user = await addUser(`${first}-${second}`);
  const token = await resetToken(user);
  // Expired rows, which any login clears away.
  await api.sql(`insert into rowgate_sessions values (gen_random_uuid(), ${user.id}, now() - interval '1 day');
    insert into rowgate_login_attempts values ('${user.id}', 1, now() - interval '1 day')`);
  const requests = [first, second].map((name) => () => REQUESTS[name](user, token));
  expect(await race(user, ...requests)).toEqual(statuses);
  expect(await api.sql('select from rowgate_sessions where user_id = $1', [user.id])).toEqual([]);
});
