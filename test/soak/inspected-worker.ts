// The app in workerd with its inspector open, to read the heap of the Worker's own isolate.
import { once } from 'node:events';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';
import { unstable_readConfig as readConfig } from 'wrangler';
import { startGateway } from '../../toolkit/local/gateway.ts';
import { bundleWorker } from '../../toolkit/testing/bundle-worker.ts';

async function command(socket: WebSocket, method: string) {
  socket.send(JSON.stringify({ id: 1, method }));
  return new Promise((resolve, reject) => {
    socket.onclose = () => reject(new Error(`The inspector closed during ${method}.`));
    socket.onmessage = ({ data }) => {
      const { id, result, error } = JSON.parse(data);
      if (id === 1) error ? reject(new Error(error.message)) : resolve(result);
    };
  });
}

export async function startInspectedWorker(databaseUrl: string, secret: string) {
  const config = readConfig({ config: 'wrangler.toml' });
  const gateway = await startGateway(databaseUrl);
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: 'app',
      modules: true,
      script: await bundleWorker(config.main),
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
      bindings: { DATABASE_URL: databaseUrl, NEON_FETCH_ENDPOINT: gateway.url, JWT_SECRET: secret },
      cf: false,
      inspectorPort: 0,
      unsafeDirectSockets: [{ host: '127.0.0.1' }],
      handleStructuredLogs() {},
    }),
  );
  return {
    url: (await miniflare.unsafeGetDirectURL()).origin,
    /** Megabytes in use, before and after a full collection. It connects each time, since a watched isolate keeps more. */
    async heap() {
      const socket = new WebSocket(new URL('/core:user:app', await miniflare.getInspectorURL()));
      await once(socket, 'open');
      const used = async () => (await command(socket, 'Runtime.getHeapUsage')).usedSize / 2 ** 20;
      const withGarbage = await used();
      // Taking a snapshot collects all garbage first.
      await command(socket, 'HeapProfiler.takeHeapSnapshot');
      const live = await used();
      socket.close();
      return { withGarbage, live };
    },
    stop: () => miniflare.dispose().finally(gateway.stop),
  };
}
