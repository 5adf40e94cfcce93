// The app on `rowgate/node`, in a process of its own, so that it shares no state and no console with the test.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { extname } from 'node:path';
import { createInterface } from 'node:readline';
import { startCountingProxy } from './count-trips.ts';
import type { Runtime } from './runtime.ts';
import { readWranglerConfig } from './wrangler-config.ts';

const CHILD = new URL(`node-child${extname(import.meta.url)}`, import.meta.url);

export const nodeWithPool: Runtime = async ({ worker, databaseUrl, env, log }) => {
  const { vars } = await readWranglerConfig();
  const proxy = await startCountingProxy(databaseUrl);
  const child = fork(CHILD, { silent: true, execArgv: [] });
  const exited = once(child, 'exit');
  for (const input of [child.stdout, child.stderr]) if (input) createInterface({ input }).on('line', log);
  async function stop() {
    child.kill('SIGKILL');
    await Promise.all([exited, proxy.stop()]);
  }
  child.send({ worker, env: { ...vars, DATABASE_URL: proxy.url, ...env } });
  const [started] = await Promise.race([once(child, 'message'), exited.then(() => [{ failure: 'it exited' }])]);
  if (started.url) return { url: started.url, trips: proxy.trips, stop };
  await stop();
  throw new Error(`The app did not start on Node: ${started.failure}`);
};
