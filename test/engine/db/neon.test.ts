// Where the database's URL may go, and what each failure on the way to Postgres is answered with.
import { randomUUID } from 'node:crypto';
import { createTestDatabase, startApi } from 'rowgate/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { freePort } from '../../../toolkit/local/ports.ts';
import { tripsOf } from '../../fixtures/reliability/start-app.ts';
import { startRecorder } from '../../support/record-statements.ts';

const database = await createTestDatabase({ schema: 'schema/index.ts', demo: true });
const neon = await startRecorder(database.url);
const api = await startApi({
  worker: 'test/engine/db/fixtures/any-url-worker.ts',
  database: database.url,
  env: { NEON_FETCH_ENDPOINT: neon.url },
});
afterAll(() => api.stop().finally(neon.stop).finally(database.drop));
const token = await api.login('admin');
await api.request('GET', '/products', { token });

/** The answer, with the reason from its log line. */
async function ask(method, env = {}) {
  const id = randomUUID();
  const headers = { 'x-request-id': id, 'x-env': JSON.stringify(env) };
  const body = method === 'POST' ? { id, name: 'Hoe' } : undefined;
  const answer = await api.request(method, '/products', { token, headers, body });
  const line = () => api.logs.find((one) => one.includes(id));
  if (answer.status >= 400) await expect.poll(line).toBeDefined();
  return { ...answer.body.error, status: answer.status, trips: tripsOf(answer), log: line() };
}

describe('DATABASE_URL', () => {
  const alone = (host) => ({ DATABASE_URL: `postgres://u:hunter2@${host}/db`, NEON_FETCH_ENDPOINT: '' });
  const posted = () => api.logs.splice(0).filter((line) => line.startsWith('would post'));

  test.each([
    'db.example.test',
    '127.0.0.1:5432',
    'localhost',
    '[::1]',
    'neon.tech',
    'ep-a.neon.tech.example.test',
    'ep-a.notneon.tech',
    'db.example.test\\@ep-a.aws.neon.tech',
    'db.example.test/db?host=ep-a.aws.neon.tech&x=',
  ])('with the host %s is refused before anything is sent', async (host) => {
    const { status, code, message, trips, log } = await ask('GET', alone(host));
    expect([status, code, trips]).toEqual([500, 'MISCONFIGURED', 0]);
    expect(message).toMatch(/Hyperdrive.*NEON_FETCH_ENDPOINT/);
    expect(message + log).not.toContain('hunter2');
    expect(posted()).toEqual([]);
  });

  test.each(['ep-a-123.us-east-2.aws.neon.tech', 'EP-A-POOLER.US-EAST-2.AWS.NEON.TECH:5432'])(
    'with the host %s goes to Neon',
    async (host) => {
      await ask('GET', alone(host));
      expect(posted()).toEqual(['would post to https://api.us-east-2.aws.neon.tech/sql']);
    },
  );
});

const NOT_MADE = expect.stringContaining('was not made');
const UNSURE = expect.stringContaining('may or may not');
const MISCONFIGURED = { status: 500, code: 'MISCONFIGURED' };
const down = (message) => ({ status: 503, code: 'DATABASE_UNAVAILABLE', message });

test.each([
  [400, "password authentication failed for user 'secret'", MISCONFIGURED, 'the user or the password'],
  [400, 'This IP address 192.0.2.7 is not allowed to connect to this endpoint.', MISCONFIGURED, 'IP Allow'],
  [400, 'This connection is trying to access this endpoint from a blocked network.', MISCONFIGURED, 'blocks'],
  [400, 'The endpoint has been disabled. Enable it using Neon API and retry.', MISCONFIGURED, 'disabled'],
  [400, 'The requested endpoint could not be found, or you have no access to it.', MISCONFIGURED, 'no such project'],
  [400, 'invalid hostname: secret', MISCONFIGURED, 'connection string'],
  [400, { message: 'database "secret" does not exist', code: '3D000' }, MISCONFIGURED, 'does not exist'],
  [402, 'Your account or project has exceeded the compute time quota.', down(NOT_MADE), 'quota'],
  [500, "Couldn't connect to compute node", down(NOT_MADE), 'reach the compute'],
  [500, 'Control plane request failed', down(NOT_MADE), 'wake the compute'],
  [500, 'Failed to acquire permit to connect to the database.', down(NOT_MADE), 'too many attempts'],
  [500, { message: 'sorry, too many clients already', code: '53300' }, down(NOT_MADE), 'too many connections'],
  [500, { message: 'the database system is starting up', code: '57P03' }, down(NOT_MADE), 'starting'],
  [413, 'request is too large (max is 67108864 bytes)', { status: 413 }, 'request is larger'],
  [507, 'response is too large (max is 67108864 bytes)', { status: 400, code: 'LIMIT_EXCEEDED' }, 'response is larger'],
  [400, 'connection closed', down(UNSURE), 'connection failed'],
  [400, { message: 'Query cancelled, connection was terminated', code: '08P01' }, down(UNSURE), '08P01'],
  [500, 'could not parse postgres response', down(UNSURE), 'status 500'],
  [502, undefined, down(UNSURE), 'status 502'],
  [530, undefined, down(NOT_MADE), 'host was not found'],
])("Neon's %i %j ends a write as it should, and the log names the cause", async (status, error, expected, cause) => {
  const body = typeof error === 'string' ? { message: error, code: '' } : error;
  neon.failures.push([status, body ? JSON.stringify(body) : '<html>secret</html>']);
  const answer = await ask('POST');
  expect(answer).toMatchObject({ ...expected, trips: 1, log: expect.stringContaining(cause) });
  expect(JSON.stringify(answer)).not.toMatch(/secret|192\.0/);
});

test('a read waits for a compute that is waking, but not for ever', async () => {
  const waking = [500, JSON.stringify({ message: "Couldn't connect to compute node", code: '' })];
  neon.failures.push(waking, waking, waking);
  expect(await ask('GET')).toMatchObject({ status: 200, trips: 4 });
  neon.failures.push(...Array(6).fill(waking));
  expect(await ask('GET')).toMatchObject({ status: 503, trips: 6 });
});

test.each(['DATABASE_URL', 'HYPERDRIVE'])('a wrong password or database in %s is a misconfiguration', async (name) => {
  for (const part of [{ password: 'wrong' }, { pathname: '/absent' }]) {
    const url = Object.assign(new URL(database.url), part).href;
    expect(await ask('GET', { [name]: url })).toMatchObject({ ...MISCONFIGURED, trips: 1 });
  }
});

test('a write that found no server over TCP was not made', async () => {
  const HYPERDRIVE = Object.assign(new URL(database.url), { port: await freePort() }).href;
  expect(await ask('POST', { HYPERDRIVE })).toMatchObject(down(NOT_MADE));
});
