// Tokens from outside issuers, checked against their public keys.

import { errors, type JWTPayload, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from 'jose';
import { ConfigurationError, quote } from '../errors.ts';
import { type Caller, claimOf, isNamedRole } from '../model/caller.ts';
import { requireKnown } from '../model/require-known.ts';
import { isStorable } from '../model/validators.ts';
import { fetchedKeys, givenKeys, loadedKeys } from './keys.ts';
import { OWN_ISSUER } from './own-tokens.ts';
import { invalidToken } from './refusal.ts';
import { findUnmet, parseRequired, type RequiredClaims, type Requirement } from './required-claims.ts';

/**
 * An outside issuer to trust. It needs `audience` or `require`, and either `jwksUrl` or `keys`.
 *
 * @example
 * { issuer: 'https://login.example.com/', audience: 'api', jwksUrl: 'https://login.example.com/jwks.json' }
 */
export interface Issuer {
  /** The token's `iss`, exactly. */
  readonly issuer: string;
  readonly audience?: string | readonly string[];
  /** Claims, each with the value or the values that it may have. `null` stands for an absent claim. */
  readonly require?: RequiredClaims;
  readonly jwksUrl?: string;
  /**
   * Public keys: a JWKS, a JWK, the JSON text of either, PEM, or a list of those.
   * Or a function that reads them, whose answer is cached as that of `jwksUrl` is.
   */
  readonly keys?: string | object | (() => Promise<string | object>);
  /** The header that carries this issuer's tokens, in place of `Authorization`. */
  readonly header?: string;
  /** Default: RS256, ES256 and EdDSA. */
  readonly algorithms?: readonly string[];
  /** The claim that holds the caller's id. Default: `sub`. */
  readonly subjectClaim?: string;
  /** The claim that holds named roles, as a list or separated by spaces. Without it, a token confers none. */
  readonly rolesClaim?: string;
  /** Put before every id from this issuer. Only one source of callers may go without, the built-in accounts included. */
  readonly prefix?: string;
}

export interface Verifier {
  /** In lower case. Undefined for `Authorization` and the URL. */
  readonly header: string | undefined;
  verify(token: string): Promise<Caller>;
}

export interface Issuers {
  readonly verifiers: ReadonlyMap<string, Verifier>;
  /** The issuers' own headers, in lower case. */
  readonly headers: readonly string[];
  /** Throws if an id from the source without a prefix could be taken for another issuer's. */
  refuseReserved(id: string, issuer: string): void;
}

type Refuse = (problem: string) => never;

/** How far an issuer's clock may be from ours. */
export const CLOCK_TOLERANCE_SECONDS = 5;

const OPTIONS = [
  'issuer',
  'audience',
  'require',
  'jwksUrl',
  'keys',
  'header',
  'algorithms',
  'subjectClaim',
  'rolesClaim',
  'prefix',
];

/** Clerk's claims that hold within one organization only, each with the claim that names the organization. */
const ORGANIZATION_OF = new Map([
  ['o.rol', 'o.id'],
  ['o.per', 'o.id'],
  ['org_role', 'org_id'],
  ['org_permissions', 'org_id'],
]);

function check(issuer: Issuer, others: readonly Issuer[], hasAccounts: boolean, refuse: Refuse): void {
  requireKnown('In `issuers`', 'option', Object.keys(issuer), OPTIONS);
  if (!issuer.issuer) refuse('needs both `issuer` and `audience`');
  if (issuer.issuer === OWN_ISSUER || others.some((other) => other.issuer === issuer.issuer))
    refuse('is already in use');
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

/** An option that is named but undefined comes from an unset variable, and must not switch its check off. */
function requirementsOf(issuer: Issuer, refuse: Refuse): Requirement[] {
  const requirements = 'require' in issuer ? parseRequired(issuer.require, refuse) : [];
  if ('audience' in issuer) {
    const audiences = [issuer.audience].flat();
    if (audiences.length === 0 || !audiences.every(Boolean))
      refuse('needs both `issuer` and `audience`, but `audience` is empty. A variable may be unset');
    return requirements;
  }
  const demanded = requirements.filter(([, allowed]) => !allowed.includes(null));
  if (demanded.length === 0)
    refuse('needs both `issuer` and `audience`, or in place of `audience` a `require` for a claim that must be there');
  const { rolesClaim = '' } = issuer;
  const organization = ORGANIZATION_OF.get(rolesClaim);
  if (organization && !demanded.some(([claim, allowed]) => claim === organization && allowed.length === 1))
    refuse(
      `cannot have ${quote(rolesClaim)} as \`rolesClaim\`: the admin of any organization would be an admin everywhere. Compare it in a row role, or name your own organization's ${quote(organization)} in \`require\``,
    );
  return requirements;
}

function headerOf(issuer: Issuer, refuse: Refuse): string | undefined {
  if (!('header' in issuer)) return undefined;
  const name = typeof issuer.header === 'string' ? issuer.header.toLowerCase() : '';
  if (!/^[\w-]+$/.test(name) || name === 'cookie')
    refuse('needs as `header` the name of a header that holds only the token, such as "Cf-Access-Jwt-Assertion"');
  return name === 'authorization' ? undefined : name;
}

function keysOf({ issuer, jwksUrl, keys }: Issuer, refuse: Refuse): JWTVerifyGetKey {
  if ((jwksUrl === undefined) === (keys === undefined))
    refuse('needs an https `jwksUrl` or `keys`, and only one of them');
  if (typeof keys === 'function') return loadedKeys(issuer, () => keys());
  return jwksUrl === undefined ? givenKeys(keys, refuse) : fetchedKeys(issuer, jwksUrl, refuse);
}

async function verifiedClaims(token: string, keys: JWTVerifyGetKey, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keys, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    // Keys without ids, such as the old and the new PEM during a rotation, can only be told apart by trying them.
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

function verifierOf(issuer: Issuer, refuseReserved: Issuers['refuseReserved'], refuse: Refuse): Verifier {
  const { algorithms = ['RS256', 'ES256', 'EdDSA'], subjectClaim = 'sub', rolesClaim, prefix = '' } = issuer;
  const requirements = requirementsOf(issuer, refuse);
  const keys = keysOf(issuer, refuse);
  const options = {
    issuer: issuer.issuer,
    ...(issuer.audience !== undefined && { audience: [issuer.audience].flat() }),
    algorithms: [...algorithms],
    requiredClaims: ['exp'],
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
  };
  return {
    header: headerOf(issuer, refuse),
    async verify(token) {
      const claims = await verifiedClaims(token, keys, options);
      const unmet = findUnmet(requirements, claims);
      if (unmet) throw invalidToken(unmet, issuer.issuer);
      const claimed = claimOf(claims, subjectClaim);
      const subject = Number.isSafeInteger(claimed) ? String(claimed) : claimed;
      if (typeof subject !== 'string' || subject === '' || !isStorable(subject))
        throw invalidToken(`the claim ${quote(subjectClaim)} holds no usable id`, issuer.issuer);
      if (!prefix) refuseReserved(subject, issuer.issuer);
      const roles = rolesClaim === undefined ? [] : claimOf(claims, rolesClaim);
      const names: unknown[] = typeof roles === 'string' ? roles.split(/\s+/) : Array.isArray(roles) ? roles : [];
      return { id: prefix + subject, claims, roles: names.filter(isNamedRole) };
    },
  };
}

export function trustIssuers(issuers: readonly Issuer[], hasAccounts: boolean): Issuers {
  const refuseReserved = (id: string, issuer: string): void => {
    if (issuers.some(({ prefix }) => prefix && id.startsWith(prefix)))
      throw invalidToken("the id starts with another issuer's `prefix`", issuer);
  };
  const verifiers = new Map<string, Verifier>();
  for (const [i, issuer] of issuers.entries()) {
    const refuse: Refuse = (problem) => {
      throw new ConfigurationError(`The issuer ${quote(String(issuer.issuer))} ${problem}.`);
    };
    check(issuer, issuers.toSpliced(i, 1), hasAccounts, refuse);
    verifiers.set(issuer.issuer, verifierOf(issuer, refuseReserved, refuse));
  }
  const headers = new Set([...verifiers.values()].flatMap(({ header }) => header ?? []));
  return { verifiers, headers: [...headers], refuseReserved };
}
