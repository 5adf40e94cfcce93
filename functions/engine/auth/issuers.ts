// Tokens from outside issuers, checked against their published keys.

import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { ApiError, ConfigurationError, quote } from '../errors.ts';
import { type Caller, claimOf, isNamedRole } from '../model/caller.ts';
import { requireKnown } from '../model/require-known.ts';
import { isStorable } from '../model/validators.ts';
import { OWN_ISSUER } from './own-tokens.ts';

export interface Issuer {
  /** The token's `iss`, exactly. */
  readonly issuer: string;
  readonly audience: string | readonly string[];
  readonly jwksUrl: string;
  /** Default: RS256, ES256 and EdDSA. */
  readonly algorithms?: readonly string[];
  /** The claim that holds the caller's id. Default: `sub`. */
  readonly subjectClaim?: string;
  /** The claim that holds named roles, as a list or separated by spaces. Without it, a token confers none. */
  readonly rolesClaim?: string;
  /** Put before every id from this issuer. Only one source of callers may go without, the built-in accounts included. */
  readonly prefix?: string;
}

export interface Issuers {
  readonly verifiers: ReadonlyMap<string, (token: string) => Promise<Caller | undefined>>;
  /** Whether an id from the source without a prefix could be taken for another issuer's. */
  isReserved(id: string): boolean;
}

const KEYS = ['issuer', 'audience', 'jwksUrl', 'algorithms', 'subjectClaim', 'rolesClaim', 'prefix'];

function check(issuer: Issuer, others: readonly Issuer[], hasAccounts: boolean): void {
  const refuse = (problem: string): never => {
    throw new ConfigurationError(`The issuer ${quote(String(issuer.issuer))} ${problem}.`);
  };
  requireKnown('In `issuers`', 'option', Object.keys(issuer), KEYS);
  const audiences = [issuer.audience].flat();
  if (!issuer.issuer || audiences.length === 0 || !audiences.every(Boolean))
    refuse('needs both `issuer` and `audience`');
  if (issuer.issuer === OWN_ISSUER || others.some((other) => other.issuer === issuer.issuer))
    refuse('is already in use');
  const url = URL.parse(issuer.jwksUrl);
  const isLocal = url?.protocol === 'http:' && ['localhost', '127.0.0.1', '[::1]'].includes(url.hostname);
  if (url?.protocol !== 'https:' && !isLocal) refuse('needs an https `jwksUrl`');
  if (issuer.algorithms?.some((name) => /^(HS|none)/i.test(name))) refuse('can only use public-key `algorithms`');
  const { prefix = '' } = issuer;
  const clashes = prefix
    ? others.some((other) => other.prefix?.startsWith(prefix))
    : hasAccounts || others.some((other) => !other.prefix);
  if (clashes)
    refuse(
      'needs a `prefix` that starts no other, such as "auth0:", so that its ids are not taken for those of other callers',
    );
}

function keysOf({ issuer, jwksUrl }: Issuer): JWTVerifyGetKey {
  // An unknown key id fetches the keys again, but no more often than the cooldown.
  const keys = createRemoteJWKSet(new URL(jwksUrl), {
    cooldownDuration: 2000,
    cacheMaxAge: 600_000,
    timeoutDuration: 3000,
  });
  return (header, token) =>
    keys(header, token).catch((error: unknown) => {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      throw new ApiError(
        'ISSUER_UNAVAILABLE',
        "The keys of the token's issuer could not be fetched. Try again shortly.",
        { retryAfter: 2, reason: `${issuer}: ${error instanceof Error ? error.message : 'no keys'}` },
      );
    });
}

function verifierOf(issuer: Issuer): (token: string) => Promise<Caller | undefined> {
  const { algorithms = ['RS256', 'ES256', 'EdDSA'], subjectClaim = 'sub', rolesClaim, prefix = '' } = issuer;
  const keys = keysOf(issuer);
  const options = {
    issuer: issuer.issuer,
    audience: [issuer.audience].flat(),
    algorithms: [...algorithms],
    requiredClaims: ['exp'],
  };
  return async (token) => {
    const { payload } = await jwtVerify(token, keys, options);
    const claimed = claimOf(payload, subjectClaim);
    const subject = Number.isSafeInteger(claimed) ? String(claimed) : claimed;
    if (typeof subject !== 'string' || subject === '' || !isStorable(subject)) return undefined;
    const roles = rolesClaim === undefined ? [] : claimOf(payload, rolesClaim);
    const names: unknown[] = typeof roles === 'string' ? roles.split(/\s+/) : Array.isArray(roles) ? roles : [];
    return { id: prefix + subject, claims: payload, roles: names.filter(isNamedRole) };
  };
}

export function trustIssuers(issuers: readonly Issuer[], hasAccounts: boolean): Issuers {
  for (const [i, issuer] of issuers.entries()) check(issuer, issuers.toSpliced(i, 1), hasAccounts);
  const isReserved = (id: string): boolean => issuers.some(({ prefix }) => prefix && id.startsWith(prefix));
  const verifiers = issuers.map((issuer) => {
    const verify = verifierOf(issuer);
    const bare = async (token: string): Promise<Caller | undefined> => {
      const caller = await verify(token);
      return isReserved(caller?.id ?? '') ? undefined : caller;
    };
    return [issuer.issuer, issuer.prefix ? verify : bare] as const;
  });
  return { verifiers: new Map(verifiers), isReserved };
}
