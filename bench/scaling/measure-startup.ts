// The time from starting workerd on a ready bundle to the first answer.
import { WORKER_FILE } from '../../toolkit/load-app.ts';
import type { Lifetime } from '../../toolkit/local/lifetime.ts';
import { type ServerOrder, startOwned } from '../contestants/start-server.ts';
import type { DataSet } from '../database.ts';
import { requestOf, send, tokenOf } from '../workloads.ts';

const WORKERS = {
  empty: 'bench/scaling/empty-worker.ts',
  reference: WORKER_FILE,
  large: 'bench/scaling/many-tables-worker.ts',
};

/** Milliseconds, a figure for each round. */
export type Startups = Record<keyof typeof WORKERS, number[]>;

export async function measureStartup(lifetime: Lifetime, data: DataSet, rounds: number): Promise<Startups> {
  const host = startOwned<ServerOrder | null, string>(lifetime, 'contestants/on-workerd.ts');
  const gatewayUrl = await startOwned<string, string>(lifetime, 'processes/gateway.ts').ask(data.url);
  const ask = { ...requestOf('one', data.users, 1, 0), token: await tokenOf(1) };
  const times: Startups = { empty: [], reference: [], large: [] };
  // Round 0 makes the bundles and is not counted.
  for (let round = 0; round <= rounds; round++) {
    for (const [name, worker] of Object.entries(WORKERS)) {
      const start = performance.now();
      const response = await send(await host.ask({ worker, databaseUrl: data.url, gatewayUrl }), ask);
      const text = await response.text();
      if (!response.ok) throw new Error(`${worker} answered ${response.status}: ${text}`);
      if (round > 0) times[name as keyof Startups].push(performance.now() - start);
      await host.ask(null);
    }
  }
  return times;
}
