// An issuer's public keys: fetched from its URL, or given in code.
import { createPublicKey, type JsonWebKeyInput, type KeyObject, X509Certificate } from 'node:crypto';
import { createLocalJWKSet, createRemoteJWKSet, errors, type JWK, type JWTVerifyGetKey } from 'jose';
import { ApiError } from '../errors.ts';
import { isPlainObject } from '../model/validators.ts';

type Refuse = (problem: string) => never;

const PEM = /-----BEGIN ([A-Z ]+)-----([^-]*)-----END \1-----/g;
const PUBLIC_MEMBERS = ['kty', 'crv', 'n', 'e', 'x', 'y'];
const SECRET_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'k', 'priv'];
const MIN_RSA_BITS = 2048;
const NOT_PUBLIC = 'has a private or symmetric key in `keys`, which takes public keys only';
// A key's own text stays out of the message, since it may be a secret that was put there by mistake.
const UNREADABLE = 'needs public `keys`: a JWKS, a JWK, the JSON text of either, or PEM. They are empty or unreadable';

export function fetchedKeys(issuer: string, jwksUrl: string, refuse: Refuse): JWTVerifyGetKey {
  const url = URL.parse(jwksUrl);
  const isLocal = url?.protocol === 'http:' && ['localhost', '127.0.0.1', '[::1]'].includes(url.hostname);
  if (url?.protocol !== 'https:' && !isLocal) refuse('needs an https `jwksUrl`');
  // An unknown key id fetches the keys again, but no more often than the cooldown.
  // On Workers, jose has each request wait for a fetch of its own, since another request's may never finish.
  const keys = createRemoteJWKSet(url, { cooldownDuration: 2000, cacheMaxAge: 600_000, timeoutDuration: 3000 });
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

export function givenKeys(given: unknown, refuse: Refuse): JWTVerifyGetKey {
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
