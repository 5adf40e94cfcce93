// Before any timing: every contestant must give the same rows, hide the same fields and refuse the same callers.
import { deepStrictEqual, equal } from 'node:assert/strict';
import type { Server } from './contestants/start-server.ts';
import { projectOf, strangerTo } from './data-set.ts';
import type { DataSet } from './database.ts';
import type { Workload } from './names.ts';
import { type Ask, donation, requestOf, send, tokenOf } from './workloads.ts';

const ROWS = { list: 50, nested: 20 } as Partial<Record<Workload, number>>;

/** The peers send a numeric as text, and ZenStack sends an unreadable field as null. */
function normalize(key: string, value: unknown): unknown {
  if (value === null) return undefined;
  return key === 'balance' || key === 'amount' ? Number(value) : value;
}

interface Probe extends Ask {
  readonly status: number;
  readonly rows?: number | undefined;
}

async function probesOf(workload: Workload, users: number): Promise<Probe[]> {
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
  return probes;
}

async function observe({ name, url }: Server, workload: Workload, data: DataSet): Promise<unknown[]> {
  const seen: unknown[] = [];
  for (const probe of await probesOf(workload, data.users)) {
    const response = await send(url, probe);
    const text = await response.text();
    const about = `${name} answered ${probe.method} ${decodeURIComponent(probe.path)}`;
    equal(response.status, probe.status, `${about} with ${response.status}, not ${probe.status}: ${text}`);
    if (response.status !== 200) continue;
    const body = JSON.parse(text, normalize);
    if (probe.rows) equal(body.length, probe.rows, `${about} with ${body.length} rows, not ${probe.rows}.`);
    seen.push(body);
  }
  if (workload !== 'write') return seen;
  const stored = await data.query(`
    select t.id, project_id, user_id, amount, balance from transfers t join projects p on p.id = project_id
    order by t.id desc limit 10`);
  await data.reset();
  return stored;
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
