// Tests start the API through this file. It picks the run's runtime, and checks each response against the API's own
// OpenAPI document.
import { setTimeout } from 'node:timers/promises';
import {
  type ApiOptions,
  nodeWithPool,
  startApi as start,
  type TestApi,
  workerdWithHyperdrive,
  workerdWithNeon,
} from 'rowgate/testing';
import { createResponseCheck } from './check-response.ts';
import { startHyperdriveProxy } from './hyperdrive-proxy.ts';

export { TEST_JWT_SECRET, type TestApi } from 'rowgate/testing';

async function strictHyperdrive(options) {
  const proxy = await startHyperdriveProxy(options.databaseUrl);
  const app = await workerdWithHyperdrive({ ...options, databaseUrl: proxy.url });
  async function stop() {
    await app.stop().finally(proxy.stop);
    if (proxy.strays.length > 0) throw new Error(`A request strayed from Hyperdrive's flow: ${proxy.strays[0]}`);
  }
  return { ...app, stop };
}

const RUNTIMES = { neon: workerdWithNeon, hyperdrive: strictHyperdrive, node: nodeWithPool };

export const RUNTIME = process.env.ROWGATE_TEST_RUNTIME ?? 'neon';

/** The check for the API at `root`, if there is one. Looking for it leaves nothing in the log. */
async function checkAt(api: TestApi, root: string) {
  const response = await api.fetch(`${root}/openapi.json`, { headers: { 'x-request-id': 'find-openapi' } });
  const text = await response.text();
  if (response.status >= 500 && response.headers.has('x-request-id'))
    throw new Error(`The OpenAPI document failed: ${text}`);
  if (response.ok) return text.startsWith('{"openapi":"3.') ? createResponseCheck(JSON.parse(text)) : undefined;
  const ours = () => api.logs.findIndex((line) => line.includes('find-openapi'));
  for (let i = 0; i < 50 && response.headers.has('x-request-id') && ours() < 0; i++) await setTimeout(10);
  if (ours() >= 0) api.logs.splice(ours(), 1);
  return undefined;
}

export async function startApi(options: ApiOptions = {}): Promise<TestApi> {
  // Whoever sets one of these is testing Neon's driver.
  const needsNeon = ['DATABASE_URL', 'NEON_FETCH_ENDPOINT'].some((name) => name in (options.env ?? {}));
  const api = await start({ runtime: RUNTIMES[needsNeon ? 'neon' : RUNTIME], ...options });
  const checks = new Map([['', checkAt(api, '')]]);
  await checks.get('');

  async function check(method: string, target: string, response) {
    // Only the API sets this header; the rest is from an app that mounts it, or from the server.
    if (!response.headers.has('x-request-id')) return;
    const segments = new URL(api.url + target).pathname.split('/');
    for (let depth = 1; depth <= Math.min(segments.length, 4); depth++) {
      const root = segments.slice(0, depth).join('/');
      if (!checks.has(root)) checks.set(root, checkAt(api, root));
      const found = await checks.get(root);
      const isGrouped = /groupBy|aggregate/.test(target);
      if (found) return found(method, `/${segments.slice(depth).join('/')}`, { ...response, isGrouped });
    }
  }

  return {
    ...api,
    async request(method, path, request) {
      const response = await api.request(method, path, request);
      await check(method, path, response);
      return response;
    },
    async fetch(path, init) {
      const response = await api.fetch(path, init);
      const { status, headers } = response;
      await check(init?.method ?? 'GET', path, { status, headers, text: await response.clone().text() });
      return response;
    },
  };
}
