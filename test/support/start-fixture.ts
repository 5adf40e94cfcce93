// An app of test/fixtures/ under a policy of the test's choosing.
import { restart } from '../engine/access/fixtures/control.ts';
import { startIssuer } from './issuer.ts';
import { startApi } from './start-api.ts';

/** `options` are for `createApi`, apart from `runtime`. */
export async function startFixture(name: string, lines: string, { runtime, ...options } = {}) {
  const folder = `test/fixtures/${name}`;
  const issuer = await startIssuer();
  const api = await startApi({
    worker: `${folder}/worker.ts`,
    schema: `${folder}/schema.ts`,
    ...(runtime && { runtime }),
  });
  const policy = (text: string, more = {}) => restart(api, text, { issuers: [issuer.trust], ...options, ...more });
  await policy(lines);
  return {
    api,
    issuer,
    /** Builds the API afresh, with other lines and options. */
    policy,
    /** A function that makes requests as a caller, who is given as an id or as claims. Without either, as a guest. */
    async as(claims?) {
      const token = claims && (await issuer.sign(typeof claims === 'string' ? { sub: claims } : claims));
      return (method, path, body?, headers?) => api.request(method, path, { token, body, headers });
    },
    stop() {
      issuer.stop();
      return api.stop();
    },
  };
}

/** A parameter of a query string, as JSON. */
export const param = (name: string, value: unknown) => `${name}=${encodeURIComponent(JSON.stringify(value))}`;
