// Before any timing: every contestant must give the same rows, and keep each tenant from another's.
import { equal } from 'node:assert/strict';
import { TENANTS, type Tenant, tokenFor } from '../../test/fixtures/tracker/data.ts';
import { ANSWER_ROWS, type Read, readsOf } from '../../test/fixtures/tracker/reads.ts';
import { requireSame } from '../check-same-data.ts';
import type { Server } from '../contestants/start-server.ts';
import { isTimeout } from '../measure.ts';
import { JWT_SECRET } from '../names.ts';
import { send } from '../workloads.ts';

/** The reads that name their rows, with the status that a member of another tenant gets. */
const FOR_STRANGERS: Partial<Record<Read, number>> = {
  note: 404,
  'ticket-notes': 404,
  'ticket-notes-count': 404,
  'notes-by-ids': 200,
};

/** Undefined if the server gave up on the read. */
async function observe({ name, url }: Server, read: Read, tenant: Tenant, scale: number): Promise<unknown> {
  const path = readsOf(tenant, scale)[read];
  async function ask(token: string, status: number, rows: number) {
    const response = await send(url, { method: 'GET', path, token });
    const text = await response.text();
    if (isTimeout(text)) return undefined;
    const about = `${name} answered GET ${decodeURIComponent(path)}`;
    equal(response.status, status, `${about} with ${response.status}, not ${status}: ${text}`);
    if (status !== 200) return undefined;
    const body = JSON.parse(text);
    const given = body.length ?? body.count ?? 1;
    equal(given, rows, `${about} with ${given} rows, not ${rows}.`);
    return body;
  }
  const token = await tokenFor(tenant, JWT_SECRET);
  await ask(`${token.slice(0, -8)}tampered`, 401, 0);
  const stranger = TENANTS.at(TENANTS.indexOf(tenant) - 1) as Tenant;
  if (FOR_STRANGERS[read]) await ask(await tokenFor(stranger, JWT_SECRET), FOR_STRANGERS[read], 0);
  return ask(token, 200, ANSWER_ROWS[read]);
}

/** Gives the servers that answered in time. All must serve the data of this scale. */
export async function checkRead(servers: readonly Server[], read: Read, tenant: Tenant, scale: number) {
  const answered: { server: Server; seen: unknown }[] = [];
  for (const server of servers) {
    const seen = await observe(server, read, tenant, scale);
    if (seen === undefined) continue;
    const [first = { server, seen }] = answered;
    requireSame(
      seen,
      first.seen,
      `On ${read} for the ${tenant} tenant, ${server.name} (+) differs from ${first.server.name} (-).`,
    );
    answered.push({ server, seen });
  }
  return answered.map(({ server }) => server);
}
