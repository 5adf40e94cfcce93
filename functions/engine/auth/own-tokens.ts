// The tokens of the built-in accounts.
import { jwtVerify, SignJWT } from 'jose';
import { ApiError } from '../errors.ts';
import { type Caller, isNamedRole } from '../model/caller.ts';
import { isStorable } from '../model/validators.ts';
import { invalidToken } from './refusal.ts';

export const OWN_ISSUER = 'rowgate';
export const TOKEN_SECONDS = 6 * 60 * 60;
const MIN_SECRET_LENGTH = 32;
const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export function requireSecret(secret: unknown): string {
  if (typeof secret === 'string' && secret.length >= MIN_SECRET_LENGTH) return secret;
  const cause = secret ? `is shorter than ${MIN_SECRET_LENGTH} characters` : 'is not set';
  throw new ApiError(
    'MISCONFIGURED',
    `JWT_SECRET ${cause}. Run \`npm start\` or \`rowgate db\` locally, or \`openssl rand -base64 32 | wrangler secret put JWT_SECRET\` for a deployed Worker.`,
  );
}

export function signToken(
  secret: string,
  userId: string,
  session: string,
  assigned: readonly string[],
  seconds = TOKEN_SECONDS,
): Promise<string> {
  // The roles are only a hint, so a long list can be left out.
  return new SignJWT({ sid: session, ...(assigned.length > 0 && assigned.length <= 10 && { assigned }) })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .setSubject(userId)
    .setIssuer(OWN_ISSUER)
    .setAudience(OWN_ISSUER)
    .setIssuedAt()
    .setExpirationTime(`${seconds}s`)
    .sign(new TextEncoder().encode(secret));
}

let imported: { secret: string; key: CryptoKey } | undefined;

async function keyOf(secret: string): Promise<CryptoKey> {
  if (imported?.secret === secret) return imported.key;
  const bytes = new TextEncoder().encode(secret);
  const key = await crypto.subtle.importKey('raw', bytes, { name: 'HMAC', hash: 'SHA-256' }, false, ['verify']);
  imported = { secret, key };
  return key;
}

/** Whether its session is still open is for the stamp to say. */
export async function verifyOwnToken(secret: string, token: string): Promise<Caller> {
  const { payload } = await jwtVerify(token, await keyOf(secret), {
    algorithms: ['HS256'],
    issuer: OWN_ISSUER,
    audience: OWN_ISSUER,
    requiredClaims: ['exp', 'sub', 'sid'],
  });
  const { sub, sid, assigned } = payload;
  if (typeof sub !== 'string' || typeof sid !== 'string' || !UUID.test(sid))
    throw invalidToken('the claim `sub` or `sid` is malformed', OWN_ISSUER);
  const assignedHint = Array.isArray(assigned) ? assigned.filter(isNamedRole).filter(isStorable) : [];
  return { id: sub, claims: payload, roles: [], session: sid, assignedHint };
}
