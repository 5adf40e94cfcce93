// A request's token -> a caller.
import { decodeJwt } from 'jose';
import QuickLRU from 'quick-lru';
import type { Env } from '../db/connect.ts';
import { ApiError, ConfigurationError, quote } from '../errors.ts';
import { type Caller, GUEST } from '../model/caller.ts';
import { findToken, foundByApp, type SentToken, type TokenFrom } from './find-token.ts';
import { CLOCK_TOLERANCE_SECONDS, type Issuer, type Issuers, trustIssuers, type Verifier } from './issuers.ts';
import { OWN_ISSUER, requireSecret, verifyOwnToken } from './own-tokens.ts';
import { invalidToken, refusalOf } from './refusal.ts';

export { badToken } from './refusal.ts';

export type IssuerList = readonly Issuer[] | ((env: Env) => readonly Issuer[]);

/** Starts an API key, and no JWT. */
export const KEY_PREFIX = 'rgk_';

type FindKey = ((key: string) => Promise<Caller>) | undefined;

export interface Authenticate {
  /** `inUrl` is the parameter `access_token`. */
  (request: Request, inUrl: unknown, env: Env, findKey?: FindKey): Caller | Promise<Caller>;
  /** The headers besides `Authorization` that can carry a token. Without `env`, those that are known so far. */
  headers(env?: Env): readonly string[];
}

interface Verified {
  readonly caller: Caller;
  readonly header: string | undefined;
  readonly secret: string | undefined;
  readonly until: number;
}

const MAX_TOKEN_LENGTH = 16 * 1024;
const MAX_CACHED_LENGTH = 2048;
/** A key that its issuer has withdrawn outlives the key cache by at most this. */
const RECHECK_MS = 60_000;
/** The stamp refuses a key whose row has changed. After this long, one that was edited with SQL works again. */
const KEY_MS = 600_000;

function claimedIssuer(token: string): string {
  if (token.length > MAX_TOKEN_LENGTH) throw invalidToken(`the token is longer than ${MAX_TOKEN_LENGTH} characters`);
  try {
    const { iss } = decodeJwt(token);
    return typeof iss === 'string' ? iss : '';
  } catch {
    throw invalidToken('the token is not a signed JWT');
  }
}

function verifierFor(iss: string, secret: string | undefined, issuers: Issuers): Verifier {
  if (iss === OWN_ISSUER && secret !== undefined) {
    return {
      header: undefined,
      async verify(token) {
        const caller = await verifyOwnToken(secret, token);
        issuers.refuseReserved(caller.id ?? '', OWN_ISSUER);
        return caller;
      },
    };
  }
  const verifier = issuers.verifiers.get(iss);
  if (verifier) return verifier;
  // The commonest slip. The token's own `iss` is a stranger's text, and stays out of the log.
  const near = [...issuers.verifiers.keys()].find((name) => name === `${iss}/` || `${name}/` === iss);
  throw invalidToken(`the claim \`iss\` ${near ? 'differs by a slash at its end' : 'names no trusted issuer'}`, near);
}

async function verifyKey(key: string, issuers: Issuers, findKey: NonNullable<FindKey>): Promise<Caller> {
  if (!/^[\w-]{47}$/.test(key)) throw invalidToken('the API key is malformed');
  const caller = await findKey(key);
  issuers.refuseReserved(caller.id ?? '', OWN_ISSUER);
  return caller;
}

async function verify(
  sent: SentToken,
  secret: string | undefined,
  issuers: Issuers,
  findKey: FindKey,
): Promise<Caller> {
  const { token, header } = sent;
  if (findKey && !header && token.startsWith(KEY_PREFIX)) return verifyKey(token, issuers, findKey);
  // The unverified issuer only picks the verifier, which then insists on it.
  const iss = claimedIssuer(token);
  const verifier = verifierFor(iss, secret, issuers);
  if (verifier.header !== header)
    throw invalidToken(`the token belongs in the header ${quote(verifier.header ?? 'authorization')}`, iss);
  return verifier.verify(token).catch((error: unknown) => {
    throw refusalOf(error, iss);
  });
}

function cachedUntil({ claims, session, key }: Caller): number {
  if (key) return Date.now() + KEY_MS;
  const expires = Number(claims.exp) * 1000;
  return session ? expires : Math.min(expires + CLOCK_TOLERANCE_SECONDS * 1000, Date.now() + RECHECK_MS);
}

export function createAuthenticate(list: IssuerList, hasAccounts: boolean, tokenFrom?: TokenFrom): Authenticate {
  let issuers = typeof list === 'function' ? undefined : trustIssuers(list, hasAccounts);
  const verified = new QuickLRU<string, Verified>({ maxSize: 2000 });

  const issuersFor = (env: Env): Issuers => {
    try {
      issuers ??= trustIssuers(typeof list === 'function' ? list(env) : list, hasAccounts);
      return issuers;
    } catch (error) {
      throw error instanceof ConfigurationError ? new ApiError('MISCONFIGURED', error.message) : error;
    }
  };

  function authenticate(request: Request, inUrl: unknown, env: Env, findKey?: FindKey): Caller | Promise<Caller> {
    if (!tokenFrom) return callerOf(request, inUrl, env, findKey);
    return Promise.resolve(tokenFrom(request)).then((own) => callerOf(request, inUrl, env, findKey, own));
  }

  /** `own` is what the app's `tokenFrom` gave. */
  function callerOf(
    request: Request,
    inUrl: unknown,
    env: Env,
    findKey: FindKey,
    own?: unknown,
  ): Caller | Promise<Caller> {
    const secret = hasAccounts ? requireSecret(env.JWT_SECRET) : undefined;
    const trusted = issuersFor(env);
    const sent = own ? foundByApp(request, own) : own !== false && findToken(request, inUrl, trusted.headers);
    if (!sent) return GUEST;
    const { token, header } = sent;
    const known = verified.get(token);
    if (known && known.header === header && known.secret === secret && Date.now() < known.until) return known.caller;
    return verify(sent, secret, trusted, findKey).then((caller) => {
      if (token.length <= MAX_CACHED_LENGTH)
        verified.set(token, { caller, header, secret, until: cachedUntil(caller) });
      return caller;
    });
  }

  function headers(env?: Env): readonly string[] {
    try {
      return (env ? issuersFor(env) : issuers)?.headers ?? [];
    } catch {
      // Then nobody is let in, and `authenticate` says why.
      return [];
    }
  }

  return Object.assign(authenticate, { headers });
}
