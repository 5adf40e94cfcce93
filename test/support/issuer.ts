// An outside issuer on loopback: it publishes keys, signs tokens, and can fail.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';

export async function newKey(alg = 'ES256', kid = crypto.randomUUID()) {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true });
  return { alg, kid, publicKey, privateKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}

export function signWith({ alg, kid, privateKey }, claims) {
  return new SignJWT(claims).setProtectedHeader({ alg, kid }).sign(privateKey);
}

export async function startIssuer(name = 'https://issuer.example.test/') {
  const server = createServer((request, response) => {
    issuer.fetches++;
    if (issuer.failure) return issuer.failure(request, response);
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ keys: issuer.keys.map(({ jwk }) => jwk) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const issuer = {
    keys: [await newKey()],
    fetches: 0,
    /** Answers in place of the keys while it is set. */
    failure: undefined,
    trust: {
      issuer: name,
      audience: 'api',
      jwksUrl: `http://127.0.0.1:${server.address().port}/`,
      rolesClaim: 'roles',
    },
    sign(claims, key = issuer.keys[0]) {
      const exp = Math.floor(Date.now() / 1000) + 24 * 3600;
      return signWith(key, { iss: name, aud: 'api', exp, jti: crypto.randomUUID(), ...claims });
    },
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
  return issuer;
}
