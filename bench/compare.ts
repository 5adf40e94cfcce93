// Every contestant on every workload: straight to Postgres, then through the delay. Then the features, on Node.
import type { Lifetime } from '../toolkit/local/lifetime.ts';
import { checkSameData } from './check-same-data.ts';
import { installRules, REFERENCE_RULES } from './contestants/rls/rules.ts';
import { type Server, type ServerOptions, startOwned, startServer } from './contestants/start-server.ts';
import type { DataSet } from './database.ts';
import type { Cell, Measured, Meter } from './measure.ts';
import {
  COMPARED,
  CONNECTIONS,
  type Contestant,
  DELAY_MS,
  DELAYED_SHARE,
  isRls,
  LINKS,
  type Link,
  ON_FEATURES,
  type Workload,
} from './names.ts';
import type { Options } from './options.ts';
import type { ProxyOrder, ProxyState } from './processes/delay-proxy.ts';
import { asksOf } from './workloads.ts';

export type Comparison = Record<Link, Measured[]>;

interface Heat {
  readonly names: readonly Contestant[];
  readonly workloads: readonly Workload[];
}

export async function compare(lifetime: Lifetime, meter: Meter, data: DataSet, options: Options) {
  const { pick, timing } = options;
  const everyone: Heat = { names: options.contestants(COMPARED), workloads: options.workloads };
  const features: Heat = { names: options.contestants(ON_FEATURES), workloads: options.features };
  const restricted = await installRules(data, REFERENCE_RULES);

  async function withCells(
    { names, workloads }: Heat,
    way: ServerOptions,
    work: (cells: Cell[]) => Promise<Measured[]>,
  ): Promise<Measured[]> {
    const servers: Server[] = [];
    // In turn, since the delay's process answers one message at a time.
    for (const name of names)
      servers.push(await startServer(lifetime, name, isRls(name) ? restricted.member : data.url, way));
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

  function direct(heat = everyone) {
    console.error(`On loopback (${heat.workloads.join(', ')}):`);
    return withCells(heat, {}, async (cells) => {
      await meter.warmUp(cells, timing.warmUp);
      return meter.measure(cells, timing, CONNECTIONS.direct);
    });
  }

  async function delayed() {
    console.error(`With ${DELAY_MS} ms to the database:`);
    const proxy = startOwned<ProxyOrder, ProxyState>(lifetime, 'processes/delay-proxy.ts');
    const via = async (url: string) => {
      const { port } = await proxy.ask({ target: Number(new URL(url).port), delayMs: 0 });
      return Object.assign(new URL(url), { port }).href;
    };
    return withCells(everyone, { via }, async (cells) => {
      // With the delay on, too few requests would pass to warm anything.
      await meter.warmUp(cells, timing.warmUp / 2);
      await proxy.ask({ delayMs: DELAY_MS });
      const trips = async () => (await proxy.ask({ delayMs: DELAY_MS })).trips;
      return meter.measure(cells, { ...timing, seconds: timing.seconds * DELAYED_SHARE }, CONNECTIONS.delayed, trips);
    });
  }

  const comparison: Comparison = { direct: [], delayed: [] };
  if (everyone.workloads.length > 0)
    for (const link of pick(LINKS)) comparison[link] = await { direct, delayed }[link]();
  // Last, and on servers of their own, so that they leave nothing in the others' caches or compiled code.
  if (features.workloads.length > 0) comparison.direct.push(...(await direct(features)));
  return comparison;
}
