// The token check of the floors and the peers. They trust the token for its roles and look up no session, so they do
// less than Rowgate, which asks the database about both on every request.
import { jwtVerify } from 'jose';
import { JWT_SECRET } from '../names.ts';

export type Caller = { readonly id: number; readonly admin: boolean };

export const AMOUNT = /^(?=.*[1-9])\d{1,12}(\.\d{1,2})?$/;

const EXPECTED = { algorithms: ['HS256'], issuer: 'rowgate', audience: 'rowgate' };
let key: CryptoKey | undefined;

export async function checkToken(authorization = ''): Promise<Caller | undefined> {
  const secret = () => new TextEncoder().encode(JWT_SECRET);
  key ??= await crypto.subtle.importKey('raw', secret(), { name: 'HMAC', hash: 'SHA-256' }, false, ['verify']);
  try {
    const { payload } = await jwtVerify<{ assigned?: string[] }>(authorization.slice('Bearer '.length), key, EXPECTED);
    return { id: Number(payload.sub), admin: payload.assigned?.includes('admin') ?? false };
  } catch {
    return undefined;
  }
}
