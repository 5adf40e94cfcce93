// A token -> a caller.
import { decodeJwt, errors } from 'jose';
import QuickLRU from 'quick-lru';
import type { Env } from '../db/connect.ts';
import { ApiError, ConfigurationError } from '../errors.ts';
import { type Caller, GUEST } from '../model/caller.ts';
import { type Issuer, type Issuers, trustIssuers } from './issuers.ts';
import { OWN_ISSUER, requireSecret, verifyOwnToken } from './own-tokens.ts';

export type IssuerList = readonly Issuer[] | ((env: Env) => readonly Issuer[]);

export type Authenticate = (token: string | undefined, env: Env) => Caller | Promise<Caller>;

const MAX_TOKEN_LENGTH = 16 * 1024;
const MAX_CACHED_LENGTH = 2048;
/** A key that its issuer has withdrawn outlives the key cache by at most this. */
const RECHECK_MS = 60_000;

export function badToken(why: string): ApiError {
  return new ApiError('INVALID_TOKEN', `The token ${why}. Log in again, or send the request without it.`);
}

async function verify(token: string, secret: string | undefined, issuers: Issuers): Promise<Caller> {
  let caller: Caller | undefined;
  try {
    // The unverified issuer only picks the verifier, which then insists on it.
    const { iss = '' } = token.length > MAX_TOKEN_LENGTH ? {} : decodeJwt(token);
    if (iss !== OWN_ISSUER || secret === undefined) caller = await issuers.verifiers.get(iss)?.(token);
    else caller = await verifyOwnToken(secret, token);
  } catch (error) {
    if (error instanceof ApiError) throw error;
    if (error instanceof errors.JWTExpired) throw badToken('has expired');
  }
  if (!caller || (caller.session && issuers.isReserved(caller.id ?? ''))) throw badToken('is not valid');
  return caller;
}

export function createAuthenticate(list: IssuerList, hasAccounts: boolean): Authenticate {
  let issuers = typeof list === 'function' ? undefined : trustIssuers(list, hasAccounts);
  const verified = new QuickLRU<string, { caller: Caller; secret: string | undefined; until: number }>({
    maxSize: 2000,
  });

  const issuersFor = (env: Env): Issuers => {
    try {
      issuers ??= trustIssuers(typeof list === 'function' ? list(env) : list, hasAccounts);
      return issuers;
    } catch (error) {
      throw error instanceof ConfigurationError ? new ApiError('MISCONFIGURED', error.message) : error;
    }
  };

  return (token, env) => {
    const secret = hasAccounts ? requireSecret(env.JWT_SECRET) : undefined;
    const trusted = issuersFor(env);
    if (token === undefined) return GUEST;
    const known = verified.get(token);
    if (known && known.secret === secret && Date.now() < known.until) return known.caller;
    return verify(token, secret, trusted).then((caller) => {
      const until = Math.min(
        Number(caller.claims.exp) * 1000,
        caller.session ? Number.POSITIVE_INFINITY : Date.now() + RECHECK_MS,
      );
      if (token.length <= MAX_CACHED_LENGTH) verified.set(token, { caller, secret, until });
      return caller;
    });
  };
}
