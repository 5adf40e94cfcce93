// The production shape: the app in workerd, reaching Postgres through Neon's driver.
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';
import { parse } from 'smol-toml';
import { startGateway } from '../local/gateway.ts';
import { bundleWorker } from './bundle-worker.ts';
import type { Runtime } from './runtime.ts';

interface WranglerConfig {
  compatibility_date?: string;
  compatibility_flags?: string[];
  vars?: Record<string, string>;
}

export const workerdWithNeon: Runtime = async ({ worker, databaseUrl, env, log }) => {
  // TextDecoder drops a byte-order mark.
  const config: WranglerConfig = parse(new TextDecoder().decode(await readFile('wrangler.toml')));
  const contents = await bundleWorker(worker);
  const gateway = await startGateway(databaseUrl);
  const variables = { ...config.vars, DATABASE_URL: databaseUrl, NEON_FETCH_ENDPOINT: gateway.url, ...env };
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      modules: [{ type: 'ESModule', path: resolve('worker.js'), contents }],
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
      bindings: Object.fromEntries(Object.entries(variables).filter(([, value]) => value !== undefined)),
      cf: false,
      host: '127.0.0.1',
      // Miniflare's front door is itself a Worker, and several times slower than the app's own socket.
      unsafeDirectSockets: [{ host: '127.0.0.1' }],
      handleStructuredLogs: ({ message }) => log(message),
    }),
  );
  const stop = () => miniflare.dispose().finally(gateway.stop);
  try {
    return { url: (await miniflare.unsafeGetDirectURL()).origin, trips: gateway.requests, stop };
  } catch (error) {
    await stop().catch(() => {});
    throw error;
  }
};
