// The app on `rowgate/node`, in a process of its own, so that it shares no state and no console with the test.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { extname } from 'node:path';
import { createInterface } from 'node:readline';
import { LOGIN_RATE_LIMIT } from '../../functions/engine/accounts/rate-limit.ts';
import { LIMIT_URLS } from '../../functions/engine/http/long-url.ts';
import { readWranglerConfig } from '../server/wrangler-config.ts';
import { startCountingProxy } from './count-trips.ts';
import { rateLimitsFor } from './rate-limits.ts';
import type { Runtime } from './runtime.ts';

const CHILD = new URL(`node-child${extname(import.meta.url)}`, import.meta.url);

export const nodeWithPool: Runtime = async (options) => {
  const { worker, databaseUrl, env, log } = options;
  const loginRateLimit = (await rateLimitsFor(options))[LOGIN_RATE_LIMIT]?.simple ?? false;
  const { vars } = await readWranglerConfig(options.config);
  const proxy = await startCountingProxy(databaseUrl);
  // Node would refuse a long URL by itself, with a bare 431 and no advice.
  const child = fork(CHILD, { silent: true, execArgv: ['--max-http-header-size=131072'] });
  const exited = once(child, 'exit');
  for (const input of [child.stdout, child.stderr]) if (input) createInterface({ input }).on('line', log);
  async function stop() {
    child.kill('SIGKILL');
    await Promise.all([exited, proxy.stop()]);
  }
  async function ask(message: object): Promise<{ url?: string; failure?: string }> {
    child.send(message);
    return (await Promise.race([once(child, 'message'), exited.then(() => [{ failure: 'it exited' }])]))[0];
  }
  const started = await ask({
    worker,
    loginRateLimit,
    env: { [LIMIT_URLS]: 'true', ...vars, DATABASE_URL: proxy.url, ...env },
  });
  let turn: Promise<unknown> = Promise.resolve();
  // One at a time, since an answer does not say which it is for.
  async function scheduled(cron: string): Promise<void> {
    const run = turn.then(() => ask({ cron }));
    turn = run;
    const { failure } = await run;
    if (failure) throw new Error(`The app's \`scheduled\` handler failed: ${failure}`);
  }
  if (started.url) return { url: started.url, trips: proxy.trips, scheduled, stop };
  await stop();
  throw new Error(`The app did not start on Node: ${started.failure}`);
};
