// The production shapes: the app in workerd, reaching Postgres through Neon's driver or through Hyperdrive.

import { resolve } from 'node:path';
import { convertV4MiniflareOptions, Miniflare, Response } from 'miniflare';
import { LIMIT_URLS } from '../../functions/engine/http/long-url.ts';
import { startGateway } from '../local/gateway.ts';
import { fetchExplorerAsset } from '../server/explorer-assets.ts';
import { readWranglerConfig } from '../server/wrangler-config.ts';
import { bindingsFor } from './bindings.ts';
import { bundleWorker } from './bundle-worker.ts';
import { startCountingProxy } from './count-trips.ts';
import { rateLimitsFor } from './rate-limits.ts';
import type { RunningApp, Runtime, RuntimeOptions } from './runtime.ts';

/** What stands between the Worker and Postgres, and the bindings that lead to it. */
interface Passage extends Omit<RunningApp, 'url'> {
  readonly variables?: Record<string, string>;
  readonly hyperdrives?: Record<string, string>;
}

async function startWorkerd(options: RuntimeOptions, open: () => Promise<Passage>): Promise<RunningApp> {
  const { worker, env, log } = options;
  const ratelimits = await rateLimitsFor(options);
  const config = await readWranglerConfig(options.config);
  const contents = await bundleWorker(worker);
  const passage = await open();
  const variables = Object.entries({ [LIMIT_URLS]: 'true', ...config.vars, ...passage.variables, ...env });
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      modules: [{ type: 'ESModule', path: resolve('worker.js'), contents }],
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
      bindings: Object.fromEntries(variables.filter((entry): entry is [string, string] => entry[1] !== undefined)),
      hyperdrives: passage.hyperdrives,
      ratelimits,
      ...bindingsFor(config, contents, env),
      unsafeTriggerHandlers: true,
      serviceBindings: {
        async ASSETS(request) {
          const asset = await fetchExplorerAsset(request);
          return new Response(await asset.bytes(), { status: asset.status, headers: [...asset.headers] });
        },
      },
      cf: false,
      host: '127.0.0.1',
      // Miniflare's front door is itself a Worker, and several times slower than the app's own socket.
      unsafeDirectSockets: [{ host: '127.0.0.1' }],
      handleStructuredLogs: ({ message }) => log(message),
    }),
  );
  const stop = () => miniflare.dispose().finally(passage.stop);
  async function scheduled(cron: string): Promise<void> {
    const answer = await miniflare.dispatchFetch(
      `http://localhost/cdn-cgi/local/scheduled?${new URLSearchParams({ cron })}`,
    );
    const outcome = await answer.text();
    if (!answer.ok)
      throw new Error(`The Worker's \`scheduled\` handler is missing or failed (${outcome}). See \`logs\`.`);
  }
  try {
    return { url: (await miniflare.unsafeGetDirectURL()).origin, trips: passage.trips, scheduled, stop };
  } catch (error) {
    await stop().catch(() => {});
    throw error;
  }
}

export const workerdWithNeon: Runtime = (options) =>
  startWorkerd(options, async () => {
    const { url, requests, stop } = await startGateway(options.databaseUrl);
    return { variables: { DATABASE_URL: options.databaseUrl, NEON_FETCH_ENDPOINT: url }, trips: requests, stop };
  });

export const workerdWithHyperdrive: Runtime = (options) =>
  startWorkerd(options, async () => {
    const { url, trips, stop } = await startCountingProxy(options.databaseUrl);
    return { hyperdrives: { HYPERDRIVE: url }, trips, stop };
  });
