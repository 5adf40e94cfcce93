// Before any timing: every contestant must give the same rows, hide the same fields and refuse the same callers.
import { deepStrictEqual, equal } from 'node:assert/strict';
import type { Server } from './contestants/start-server.ts';
import { NEW_LOCATION, projectOf, strangerTo, teamOf } from './data-set.ts';
import type { DataSet } from './database.ts';
import type { Workload } from './names.ts';
import { type Ask, donation, requestOf, searchFor, send, tokenOf } from './workloads.ts';

const ROWS = { list: 50, nested: 20, search: 20 } as Partial<Record<Workload, number>>;
const UUID = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/;

const STORED = {
  write: `
    select t.id, project_id, user_id, amount, balance from transfers t join projects p on p.id = project_id
    order by t.id desc limit 10`,
  create: `
    select name, city, product_id, available, total from locations left join inventory on location_id = id
    where ${NEW_LOCATION} order by name, product_id`,
} as Partial<Record<Workload, string>>;

/** The peers send a numeric as text, and ZenStack sends an unreadable field as null. */
function normalize(key: string, value: unknown): unknown {
  if (value === null) return undefined;
  return key === 'balance' || key === 'amount' ? Number(value) : value;
}

interface Probe extends Ask {
  readonly status: number;
  readonly rows?: number | undefined;
}

async function createProbes(users: number): Promise<Probe[]> {
  const [admin, other] = [await tokenOf(users, ['admin']), await tokenOf(1)];
  const ask = (nth: number) => requestOf('create', users, users, nth);
  return [
    ...[0, 1, 500].map((nth) => ({ ...ask(nth), token: admin, status: 200 })),
    { ...ask(2), token: other, status: 403 },
    { ...ask(3), token: `${admin.slice(0, -8)}tampered`, status: 401 },
  ];
}

/** Searches that find a project of the caller's, of their team's and of a stranger's: only the last hides its balance. */
async function balanceProbes({ users, query }: DataSet): Promise<Probe[]> {
  const ids = [1, teamOf(users, 1), strangerTo(users, 1)].map((owner) => projectOf(users, owner, 0));
  const projects = await query<{ name: string }>(`select name from projects where id in (${ids}) order by id`);
  const token = await tokenOf(1);
  return projects.map(({ name }) => ({ ...searchFor(name), token, status: 200 }));
}

async function probesOf(workload: Workload, data: DataSet): Promise<Probe[]> {
  const { users } = data;
  if (workload === 'create') return createProbes(users);
  const status = workload === 'write' ? 204 : 200;
  const probes: Probe[] = [];
  for (const [nth, caller] of [1, 500, 1000].entries()) {
    const token = await tokenOf(caller);
    probes.push({ ...requestOf(workload, users, caller, nth), token, status, rows: ROWS[workload] });
  }
  const token = await tokenOf(1);
  const asAdmin = requestOf(workload, users, workload === 'nested' ? users : 1, 0);
  probes.push({ ...asAdmin, token: await tokenOf(users, ['admin']), status });
  probes.push({ ...requestOf(workload, users, 1, 0), token: `${token.slice(0, -8)}tampered`, status: 401 });
  if (workload === 'write') probes.push({ ...donation(projectOf(users, strangerTo(users, 1), 0)), token, status: 403 });
  if (workload === 'search') probes.push(...(await balanceProbes(data)));
  return probes;
}

async function observe({ name, url }: Server, workload: Workload, data: DataSet): Promise<unknown[]> {
  const seen: unknown[] = [];
  for (const probe of await probesOf(workload, data)) {
    const response = await send(url, probe);
    const text = await response.text();
    const about = `${name} answered ${probe.method} ${decodeURIComponent(probe.path)}`;
    equal(response.status, probe.status, `${about} with ${response.status}, not ${probe.status}: ${text}`);
    if (response.status !== 200) continue;
    // Postgres picks a new location's id at random.
    const id = workload === 'create' && UUID.exec(text)?.[0];
    const body = JSON.parse(id ? text.replaceAll(id, 'new') : text, normalize);
    if (probe.rows) equal(body.length, probe.rows, `${about} with ${body.length} rows, not ${probe.rows}.`);
    seen.push(body);
  }
  const written = STORED[workload];
  if (!written) return seen;
  const stored = await data.query(written);
  await data.reset();
  return [...seen, ...stored];
}

export function requireSame(seen: unknown, expected: unknown, complaint: string): void {
  try {
    deepStrictEqual(seen, expected);
  } catch (error) {
    throw new Error(`${complaint} ${(error as Error).message.slice(0, 2000)}`);
  }
}

export async function checkSameData(servers: readonly Server[], workloads: readonly Workload[], data: DataSet) {
  for (const workload of workloads) {
    let expected: unknown[] | undefined;
    for (const server of servers) {
      const seen = await observe(server, workload, data);
      expected ??= seen;
      requireSame(seen, expected, `On ${workload}, ${server.name} (+) differs from ${servers[0]?.name} (-).`);
    }
  }
}
