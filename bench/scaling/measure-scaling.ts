// Rowgate against itself: with ten times the rows, 10,000 policy lines, and 200 tables.
import type { Lifetime } from '../../toolkit/local/lifetime.ts';
import { checkSameData } from '../check-same-data.ts';
import { startServer } from '../contestants/start-server.ts';
import { USERS } from '../data-set.ts';
import type { Databases } from '../database.ts';
import type { Cell, Measured, Meter } from '../measure.ts';
import { CONNECTIONS, ROWGATES, SCALINGS, WORKLOADS } from '../names.ts';
import type { Options } from '../options.ts';
import { asksOf, deepPages } from '../workloads.ts';
import { measureStartup, type Startups } from './measure-startup.ts';

export const VARIANTS = { rows: '10× rows', policy: '10,000 lines' };

export interface Scaled {
  /** Labelled by contestant, followed by the variant if it is one. */
  readonly loads: Measured[];
  readonly startups: Startups | undefined;
}

export async function measureScaling(
  lifetime: Lifetime,
  meter: Meter,
  databases: Databases,
  { pick, timing }: Options,
): Promise<Scaled> {
  const scalings = pick(SCALINGS);
  const workloads = pick([...WORKLOADS, 'deep']);
  const forRows = workloads.filter((name) => scalings.includes('rows') && ['one', 'list', 'deep'].includes(name));
  const forPolicy = WORKLOADS.filter((name) => scalings.includes('policy') && workloads.includes(name));
  const forEither = workloads.filter((name) => [...forRows, ...forPolicy].includes(name));
  const small = await databases.reference(USERS);
  const large = forRows.length > 0 ? await databases.reference(USERS * 10) : small;
  const apps = [
    { variant: '', data: small, workloads: forEither },
    { variant: VARIANTS.rows, data: large, workloads: forRows },
    { variant: VARIANTS.policy, data: small, workloads: forPolicy, worker: 'bench/scaling/many-lines-worker.ts' },
  ].filter((app) => app.workloads.length > 0);

  const loads: Measured[] = [];
  for (const name of apps.length > 0 ? pick(ROWGATES) : []) {
    console.error(`Scaling of ${name}:`);
    const running = await Promise.all(
      apps.map(async (app) => ({
        ...app,
        server: await startServer(lifetime, name, app.data.url, { worker: app.worker }),
      })),
    );
    await checkSameData(
      running.filter(({ data }) => data === small).map(({ server }) => server),
      forPolicy,
      small,
    );
    const cells: Cell[] = [];
    for (const workload of forEither) {
      for (const { variant, data, server } of running.filter((app) => app.workloads.some((own) => own === workload))) {
        const asks = await (workload === 'deep' ? deepPages(server.url, data.users) : asksOf(workload, data.users));
        cells.push({ workload, label: `${name} ${variant}`.trim(), server, data, asks });
      }
    }
    await meter.warmUp(cells, timing.warmUp * 2);
    loads.push(...(await meter.measure(cells, timing, CONNECTIONS.direct)));
    await Promise.all(running.map(({ server }) => server.stop()));
  }
  if (!scalings.includes('startup')) return { loads, startups: undefined };
  console.error('Start-up on workerd.');
  return { loads, startups: await measureStartup(lifetime, small, timing.rounds * 3) };
}
