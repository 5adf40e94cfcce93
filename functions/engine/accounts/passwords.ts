// Password hashes: scrypt, and bcrypt for accounts that came from LoopBack.
import { Buffer } from 'node:buffer';
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

// OWASP's setting for 16 MB, which leaves room for several logins at once in a 128 MB isolate.
const COST = { N: 16384, r: 8, p: 5 };
const PREFIX = '$scrypt$ln=14,r=8,p=5$';
const KEY_BYTES = 32;
/** The prefix, then the salt and the key in base64 with a `$` between. */
export const HASH_LENGTH = PREFIX.length + 22 + 1 + 43;
const BCRYPT = /^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$/;

function derive(password: string, salt: Buffer): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize('NFKC'), salt, KEY_BYTES, COST, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

/** The value to store in `credentials.password`, for seeds and imports. */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const key = await derive(password, salt);
  return `${PREFIX}${salt.toString('base64url')}$${key.toString('base64url')}`;
}

export function isOutdated(hash: string): boolean {
  return !hash.startsWith(PREFIX);
}

/** Does the same work without a hash as with one, so that timing does not tell which accounts exist. */
export async function verifyPassword(password: string, hash: string | null): Promise<boolean> {
  if (hash !== null && BCRYPT.test(hash)) {
    const { compare } = await import('bcryptjs');
    return compare(password, hash);
  }
  const [salt = '', stored = ''] = hash?.startsWith(PREFIX) ? hash.slice(PREFIX.length).split('$') : [];
  const actual = await derive(password, Buffer.from(salt, 'base64url'));
  const expected = Buffer.from(stored, 'base64url');
  return expected.length === KEY_BYTES && timingSafeEqual(actual, expected);
}
