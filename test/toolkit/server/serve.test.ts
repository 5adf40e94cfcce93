import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadApp, serve } from 'rowgate/node';
import { createTestDatabase, TEST_JWT_SECRET } from 'rowgate/testing';
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { createRateLimiter } from '../../../toolkit/server/rate-limiter.ts';

const [app, database] = [await loadApp(), await createTestDatabase()];
const env = { DATABASE_URL: database.url, JWT_SECRET: TEST_JWT_SECRET };
const reference = readFileSync('wrangler.toml', 'utf8');
const [home, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), 'rowgate-serve-'))];
const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
afterEach(() => process.chdir(home));
afterAll(() => {
  rmSync(folder, { recursive: true });
  return database.drop();
});

/** The statuses of empty logins with these headers, one after another. */
async function statuses(options, ...attempts) {
  const server = await serve(app, { port: 0, env, ...options });
  onTestFinished(server.close);
  const found = [];
  for (const headers of attempts)
    found.push((await fetch(`${server.url}/users/login`, { method: 'POST', headers })).status);
  return found;
}

function useConfig(contents) {
  process.chdir(folder);
  writeFileSync('wrangler.toml', contents);
}

const loginRateLimit = { limit: 1, period: 60 };
const once = reference.replace('limit = 30', 'limit = 1');

test.each([
  ['as it is', once, 429],
  ['with a byte-order mark and CRLF', `\ufeff${once.replaceAll('\n', '\r\n')}`, 429],
  ['in UTF-16', Buffer.from(`\ufeff${once}`, 'utf16le'), 429],
  ['without the binding', 'name = "old"', 422],
  ['without the binding, and malformed', 'name = ', 422],
])('the limit on logins is that of wrangler.toml %s', async (_, contents, second) => {
  useConfig(contents);
  expect(await statuses({}, {}, {})).toEqual([422, second]);
  expect(await statuses({ loginRateLimit: false }, {}, {})).toEqual([422, 422]);
});

test.each([
  [once.replace('period = 60', 'period = 5'), {}, /wrangler.toml, ROWGATE_LOGIN_LIMIT needs .* 10 or 60/],
  [once.replace('[[ratelimits]]', '[ratelimits]'), {}, /two pairs of brackets/],
  [`${once}\n=`, {}, /wrangler.toml cannot be read/],
  [once, { loginRateLimit: { limit: 0, period: 60 } }, /`loginRateLimit` needs/],
  [once, { addressHeader: true }, /`addressHeader` must be/],
])('a mistake in the limit stops the start (%#)', async (contents, options, message) => {
  useConfig(contents);
  await expect(statuses(options)).rejects.toThrow(message);
});

test("a client's headers do not change its address, and a proxy's are pointed out once", async () => {
  const claiming = (address) => ({ 'CF-Connecting-IP': address, 'X-Forwarded-For': address });
  expect(await statuses({ loginRateLimit }, claiming('192.0.2.1'), claiming('192.0.2.2'))).toEqual([422, 429]);
  expect(warn.mock.calls.filter(([line]) => line.includes('addressHeader'))).toHaveLength(1);
});

test('behind a proxy, the address is the last in its header', async () => {
  const chains = ['192.0.2.1', '192.0.2.9, 192.0.2.1', '192.0.2.1, 192.0.2.2'].map((chain) => ({
    'X-Forwarded-For': chain,
  }));
  expect(await statuses({ loginRateLimit, addressHeader: 'X-Forwarded-For' }, ...chains, {}, {})).toEqual([
    422, 429, 422, 422, 429,
  ]);
});

test('a count ends with its period, and only so many are kept', async () => {
  const now = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => now.mockRestore());
  const limiter = createRateLimiter(loginRateLimit);
  const passes = async (key) => (await limiter.limit({ key })).success;
  expect([await passes('a'), await passes('a')]).toEqual([true, false]);
  now.mockReturnValue(60_000);
  expect([await passes('a'), await passes('a')]).toEqual([true, false]);
  for (let i = 0; i < 100_000; i++) await passes(String(i));
  expect([await passes('a'), await passes('99999')]).toEqual([true, false]);
});
