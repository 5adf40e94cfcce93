// The token check of the floors and the peers. They trust the token for its roles and look up no session, so they do
// less than Rowgate, which asks the database about both on every request.
import { jwtVerify } from 'jose';
import QuickLRU from 'quick-lru';
import { JWT_SECRET } from '../names.ts';

export type Caller = { readonly id: number; readonly admin: boolean };

export const AMOUNT = /^(?=.*[1-9])\d{1,12}(\.\d{1,2})?$/;

const EXPECTED = { algorithms: ['HS256'], issuer: 'rowgate', audience: 'rowgate', requiredClaims: ['exp'] };
// Like Rowgate's own cache: the same library and size, and a token is kept until it expires.
const verified = new QuickLRU<string, { caller: Caller; until: number }>({ maxSize: 2000 });
let key: CryptoKey | undefined;

async function verify(authorization: string): Promise<Caller | undefined> {
  const secret = () => new TextEncoder().encode(JWT_SECRET);
  key ??= await crypto.subtle.importKey('raw', secret(), { name: 'HMAC', hash: 'SHA-256' }, false, ['verify']);
  try {
    const { payload } = await jwtVerify<{ assigned?: string[] }>(authorization.slice('Bearer '.length), key, EXPECTED);
    const caller = { id: Number(payload.sub), admin: payload.assigned?.includes('admin') ?? false };
    verified.set(authorization, { caller, until: Number(payload.exp) * 1000 });
    return caller;
  } catch {
    return undefined;
  }
}

export function checkToken(authorization = ''): Caller | Promise<Caller | undefined> {
  const known = verified.get(authorization);
  return known && Date.now() < known.until ? known.caller : verify(authorization);
}
