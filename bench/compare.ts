// Every contestant on every workload: straight to Postgres, then through the delay.
import type { Lifetime } from '../toolkit/local/lifetime.ts';
import { checkSameData } from './check-same-data.ts';
import { startOwned, startServer } from './contestants/start-server.ts';
import type { DataSet } from './database.ts';
import type { Cell, Measured, Meter } from './measure.ts';
import { CONNECTIONS, CONTESTANTS, DELAY_MS, LINKS, type Link, WORKLOADS } from './names.ts';
import type { Options } from './options.ts';
import type { ProxyOrder, ProxyState } from './processes/delay-proxy.ts';
import { asksOf } from './workloads.ts';

export type Comparison = Record<Link, Measured[]>;

export async function compare(lifetime: Lifetime, meter: Meter, data: DataSet, { pick, timing }: Options) {
  const workloads = pick(WORKLOADS);

  async function withCells(url: string, work: (cells: Cell[]) => Promise<Measured[]>): Promise<Measured[]> {
    const servers = await Promise.all(pick(CONTESTANTS).map((name) => startServer(lifetime, name, url)));
    await checkSameData(servers, workloads, data);
    console.error('  all return the same data');
    const cells: Cell[] = [];
    for (const workload of workloads) {
      const asks = await asksOf(workload, data.users);
      cells.push(...servers.map((server) => ({ workload, label: server.name, server, data, asks })));
    }
    const measured = await work(cells);
    await Promise.all(servers.map((server) => server.stop()));
    return measured;
  }

  function direct() {
    console.error('On loopback:');
    return withCells(data.url, async (cells) => {
      await meter.warmUp(cells, timing.warmUp);
      return meter.measure(cells, timing, CONNECTIONS.direct);
    });
  }

  async function delayed() {
    console.error(`With ${DELAY_MS} ms to the database:`);
    const proxy = startOwned<ProxyOrder, ProxyState>(lifetime, 'processes/delay-proxy.ts');
    const delayBy = (delayMs: number) => proxy.ask({ postgresPort: Number(new URL(data.url).port), delayMs });
    const { port } = await delayBy(0);
    return withCells(Object.assign(new URL(data.url), { port }).href, async (cells) => {
      // With the delay on, too few requests would pass to warm anything.
      await meter.warmUp(cells, timing.warmUp / 2);
      await delayBy(DELAY_MS);
      const trips = async () => (await delayBy(DELAY_MS)).trips;
      return meter.measure(cells, { ...timing, seconds: timing.seconds / 2 }, CONNECTIONS.delayed, trips);
    });
  }

  const comparison: Comparison = { direct: [], delayed: [] };
  for (const link of pick(LINKS)) comparison[link] = await { direct, delayed }[link]();
  return comparison;
}
