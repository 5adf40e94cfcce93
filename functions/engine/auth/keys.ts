// An issuer's public keys: fetched from its URL, given in code, or read by a function of the app's.
import { createPublicKey, type JsonWebKeyInput, type KeyObject, X509Certificate } from 'node:crypto';
import {
  createLocalJWKSet,
  createRemoteJWKSet,
  errors,
  type JWK,
  type JWSHeaderParameters,
  type JWTVerifyGetKey,
} from 'jose';
import { withDeadline } from '../db/deadline.ts';
import { ApiError } from '../errors.ts';
import { isPlainObject } from '../model/validators.ts';

type Refuse = (problem: string) => never;
type FindKey = (header: JWSHeaderParameters) => Promise<CryptoKey>;

const PEM = /-----BEGIN ([A-Z ]+)-----([^-]*)-----END \1-----/g;
const PUBLIC_MEMBERS = ['kty', 'crv', 'n', 'e', 'x', 'y'];
const SECRET_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'k', 'priv'];
const MIN_RSA_BITS = 2048;
const MAX_AGE_MS = 600_000;
/** An unknown key id asks for the keys again, but no more often than this. */
const COOLDOWN_MS = 2000;
const TIMEOUT_MS = 3000;
const NOT_PUBLIC = 'has a private or symmetric key in `keys`, which takes public keys only';
// A key's own text stays out of the message, since it may be a secret that was put there by mistake.
const UNREADABLE = 'needs public `keys`: a JWKS, a JWK, the JSON text of either, or PEM. They are empty or unreadable';

function unavailable(issuer: string, cause: string): ApiError {
  return new ApiError('ISSUER_UNAVAILABLE', "The keys of the token's issuer could not be fetched. Try again shortly.", {
    retryAfter: 2,
    reason: `${issuer}: ${cause}`,
  });
}

export function fetchedKeys(issuer: string, jwksUrl: string, refuse: Refuse): JWTVerifyGetKey {
  const url = URL.parse(jwksUrl);
  const isLocal = url?.protocol === 'http:' && ['localhost', '127.0.0.1', '[::1]'].includes(url.hostname);
  if (url?.protocol !== 'https:' && !isLocal) refuse('needs an https `jwksUrl`');
  // On Workers, jose has each request wait for a fetch of its own, since another request's may never finish.
  const keys = createRemoteJWKSet(url, {
    cooldownDuration: COOLDOWN_MS,
    cacheMaxAge: MAX_AGE_MS,
    timeoutDuration: TIMEOUT_MS,
  });
  return (header, token) =>
    keys(header, token).catch((error: unknown) => {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      throw unavailable(issuer, error instanceof Error ? error.message : 'no keys');
    });
}

function readable<T>(read: () => T, refuse: Refuse): T {
  try {
    return read();
  } catch {
    return refuse(UNREADABLE);
  }
}

function keyOfPem(label: string, body: string): KeyObject {
  // In a variable, the line breaks may have become spaces or `\n`, or be gone.
  const lines = body.replace(/\\[nr]|\s/g, '').match(/.{1,64}/g) ?? [];
  const pem = `-----BEGIN ${label}-----\n${lines.join('\n')}\n-----END ${label}-----\n`;
  return label === 'CERTIFICATE' ? new X509Certificate(pem).publicKey : createPublicKey(pem);
}

function jwksOfText(text: string, refuse: Refuse): JWK[] {
  // Node would quietly derive the public key from a private one.
  if (text.includes('PRIVATE KEY')) refuse(NOT_PUBLIC);
  if (/^[[{]/.test(text)) {
    const parsed: unknown = readable(() => JSON.parse(text), refuse);
    return jwksOf(parsed, refuse);
  }
  const blocks = [...text.matchAll(PEM)];
  if (blocks.length === 0 || blocks.length !== text.split('-----BEGIN').length - 1) refuse(UNREADABLE);
  return blocks.flatMap(([, label = '', body = '']) => {
    const jwk = readable(() => keyOfPem(label, body).export({ format: 'jwk' }), refuse);
    // workerd adds other members, such as `key_ops` with which a certificate's key cannot be imported.
    const members = Object.entries(jwk).filter(([name, value]) => PUBLIC_MEMBERS.includes(name) && value);
    return jwksOf(Object.fromEntries(members), refuse);
  });
}

function jwksOf(given: unknown, refuse: Refuse): JWK[] {
  if (typeof given === 'string') return jwksOfText(given.trim(), refuse);
  if (Array.isArray(given)) return given.flatMap((item) => jwksOf(item, refuse));
  if (!isPlainObject(given)) refuse(UNREADABLE);
  if ('keys' in given) return jwksOf(given.keys, refuse);
  if (given.kty === 'oct' || SECRET_MEMBERS.some((member) => member in given)) refuse(NOT_PUBLIC);
  const key = readable(() => createPublicKey({ key: given, format: 'jwk' } as JsonWebKeyInput), refuse);
  if ((key.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS) < MIN_RSA_BITS)
    refuse(`has an RSA key of fewer than ${MIN_RSA_BITS} bits in \`keys\``);
  return [given];
}

export function givenKeys(given: unknown, refuse: Refuse): FindKey {
  const keys = jwksOf(given, refuse);
  if (keys.length === 0) refuse(UNREADABLE);
  const all = createLocalJWKSet({ keys });
  // PEM has no key id, though the tokens that it verifies do.
  const unnamed = createLocalJWKSet({ keys: keys.filter(({ kid }) => kid === undefined) });
  return (header) =>
    all(header).catch((error: unknown) => {
      if (error instanceof errors.JWKSNoMatchingKey) return unnamed({ alg: header.alg });
      throw error;
    });
}

/** Only finished reads are kept, since on Workers a promise of another request's may never settle. */
export function loadedKeys(issuer: string, load: () => unknown): JWTVerifyGetKey {
  let cached: { find: FindKey; turn: number; at: number } | undefined;
  let turns = 0;

  async function reload(): Promise<FindKey> {
    const turn = ++turns;
    const given = await withDeadline(Promise.resolve().then(load), TIMEOUT_MS).catch((error: unknown) => {
      // A driver's message can quote its connection string, so only the name is logged.
      throw unavailable(issuer, `\`keys\` failed with ${error instanceof Error ? error.name : 'no error'}`);
    });
    const find = givenKeys(given, (problem) => {
      throw unavailable(issuer, `the issuer ${problem}`);
    });
    // A slow read must not bring back a key that a later read found withdrawn.
    if (!cached || turn > cached.turn) cached = { find, turn, at: Date.now() };
    return cached.find;
  }

  return async (header) => {
    const age = Date.now() - (cached?.at ?? 0);
    if (!cached || age >= MAX_AGE_MS) return (await reload())(header);
    return cached.find(header).catch(async (error: unknown) => {
      if (error instanceof errors.JWKSNoMatchingKey && age >= COOLDOWN_MS) return (await reload())(header);
      throw error;
    });
  };
}
