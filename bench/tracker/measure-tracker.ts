// The time of each of the tracker's reads, for each tenant: Rowgate at two sizes, and row-level security.
import { TENANTS, type Tenant, tokenFor } from '../../test/fixtures/tracker/data.ts';
import { BASELINE, READS, type Read, readsOf } from '../../test/fixtures/tracker/reads.ts';
import type { Lifetime } from '../../toolkit/local/lifetime.ts';
import { installRules, TRACKER_RULES } from '../contestants/rls/rules.ts';
import { startServer } from '../contestants/start-server.ts';
import type { Databases } from '../database.ts';
import { type Cell, type Measured, type Meter, TIMED_OUT } from '../measure.ts';
import { type Contestant, isRls, JWT_SECRET, ON_TRACKER, SIZES, type Size, TRACKER_SHARE } from '../names.ts';
import type { Options } from '../options.ts';
import type { Ask } from '../workloads.ts';
import { checkRead } from './check-reads.ts';

/** How many different rows a read that names its rows goes round. */
const VARIETY = 20;

export const workloadOf = (read: Read, tenant: Tenant): string => `${read}, ${tenant}`;
export const labelOf = (name: Contestant, size: Size): string => (size === '1x' ? name : `${name} 10× rows`);

async function asksOf(read: Read, tenant: Tenant, scale: number): Promise<Ask[]> {
  const token = await tokenFor(tenant, JWT_SECRET);
  return Array.from({ length: VARIETY }, (_, nth) => ({
    method: 'GET',
    path: readsOf(tenant, scale, nth)[read],
    token,
  }));
}

async function startSize(lifetime: Lifetime, databases: Databases, size: Size, options: Options) {
  // No target needs row-level security on the larger data, where one of its reads takes many seconds.
  const names = options.contestants(ON_TRACKER).filter((name) => size === '1x' || !isRls(name));
  if (names.length === 0) return [];
  const scale = options.scale * (size === '1x' ? 1 : 10);
  const data = await databases.tracker(scale);
  const restricted = (await installRules(data, TRACKER_RULES))[options.open ? 'visitor' : 'member'];
  const worker = `test/fixtures/tracker/${options.open ? 'open-worker' : 'worker'}.ts`;
  const servers = await Promise.all(
    names.map((name) => startServer(lifetime, name, isRls(name) ? restricted : data.url, { worker })),
  );
  return [{ size, scale, data, servers }];
}

export async function measureTracker(
  lifetime: Lifetime,
  meter: Meter,
  databases: Databases,
  options: Options,
): Promise<Measured[]> {
  const { pick, timing } = options;
  console.error('The tracker:');
  const sizes: Awaited<ReturnType<typeof startSize>> = [];
  for (const size of pick(SIZES)) sizes.push(...(await startSize(lifetime, databases, size, options)));

  const cells: Cell[] = [];
  const timedOut: Measured[] = [];
  for (const tenant of pick(TENANTS)) {
    for (const read of new Set([BASELINE, ...pick(READS)])) {
      for (const { size, scale, data, servers } of sizes) {
        const answered = await checkRead(servers, read, tenant, scale);
        const asks = await asksOf(read, tenant, scale);
        for (const server of servers) {
          const named = { workload: workloadOf(read, tenant), label: labelOf(server.name, size) };
          if (answered.includes(server)) cells.push({ ...named, server, data, asks });
          else timedOut.push({ ...named, samples: [TIMED_OUT] });
        }
      }
    }
  }
  console.error('  all return the same data');
  const forWarmUp: Cell[] = [];
  // The one read that is quick for every contestant, so that each server's code runs often enough to be compiled.
  for (const { size, scale, data, servers } of sizes) {
    const asks = await asksOf(BASELINE, 'small', scale);
    forWarmUp.push(
      ...servers.map((server) => ({ workload: BASELINE, label: labelOf(server.name, size), server, data, asks })),
    );
  }
  await meter.warmUp(forWarmUp, timing.warmUp * 2);
  const measured = await meter.time(cells, { ...timing, seconds: timing.seconds * TRACKER_SHARE });
  await Promise.all(sizes.flatMap(({ servers }) => servers.map((server) => server.stop())));
  return [...measured, ...timedOut];
}
