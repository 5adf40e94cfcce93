import { scrypt } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { HASH_LENGTH, hashPassword, verifyPassword } from '../../../functions/engine/accounts/passwords.ts';

vi.mock('node:crypto', async (original) => {
  const real = await original();
  return { ...real, scrypt: vi.fn(real.scrypt) };
});

test('refusing a password takes the same hash whether or not there is an account', async () => {
  const hash = await hashPassword('the right one');
  expect(hash).toHaveLength(HASH_LENGTH);
  for (const stored of [hash, null]) {
    scrypt.mockClear();
    expect(await verifyPassword('a wrong one', stored)).toBe(false);
    expect(scrypt.mock.calls.map((call) => call.slice(2, 4))).toEqual([[32, { N: 16384, r: 8, p: 5 }]]);
  }
});
