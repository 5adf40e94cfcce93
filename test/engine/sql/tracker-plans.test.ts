// The pages of 8 KB that each of the tracker's reads touches, for each tenant, on a tenth of the benchmark's data.
import pg from 'pg';
// Always on workerd, since the statements are recorded on their way to the gateway.
import { createTestDatabase, startApi, TEST_JWT_SECRET } from 'rowgate/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { queryOn } from '../../../toolkit/migrate/connect.ts';
import { MEMBERS, seedTracker, TENANTS, tokenFor } from '../../fixtures/tracker/data.ts';
import { READS, readsOf } from '../../fixtures/tracker/reads.ts';
import { buffersOf } from '../../support/explain.ts';
import { startRecorder } from '../../support/record-statements.ts';
import { param } from '../../support/start-fixture.ts';

// The big tenant has 20,000 tickets and 60,000 notes, which is past every threshold.
const SCALE = 0.1;

const database = await createTestDatabase({ schema: 'test/fixtures/tracker/schema.ts' });
const client = new pg.Client(database.url);
await client.connect();
const sql = queryOn(client);
await seedTracker(sql, SCALE);
const recorder = await startRecorder(database.url);
const start = (name) =>
  startApi({
    worker: `test/fixtures/tracker/${name}.ts`,
    database: database.url,
    env: { NEON_FETCH_ENDPOINT: recorder.url },
  });
const apis = { $member: await start('worker'), '$member or $open': await start('open-worker') };
afterAll(async () => {
  await Promise.all([...Object.values(apis).map((api) => api.stop()), recorder.stop(), client.end()]);
  await database.drop();
});

/** The answer, and the most buffers that it takes under either kind of plan. */
async function measure(tenant, path, { method = 'GET', body = undefined, api = apis.$member } = {}) {
  const answer = await api.request(method, path, { token: await tokenFor(tenant, TEST_JWT_SECRET), body });
  expect(answer.status, answer.text).toBe(200);
  return { ...answer, buffers: await buffersOf(client, recorder.sent()) };
}

const CEILINGS = {
  note: 20,
  'ticket-notes': 60,
  'ticket-notes-count': 60,
  'notes-by-ids': 200,
  'notes-by-author': 2000,
  'tickets-by-assignee': 500,
  'first-notes': 2000,
  'first-tickets': 1000,
  'newest-notes': 2000,
  'newest-tickets': 2000,
};

describe.each(Object.keys(apis))('under %s', (policy) => {
  const api = apis[policy];
  const granted = (tenant) => `(b.org_id = ${MEMBERS[tenant]} or ${policy !== '$member'} and b.open)`;

  describe.each(TENANTS)('the %s tenant', (tenant) => {
    test.each(READS)('pays little for %s', async (read) => {
      const { buffers } = await measure(tenant, readsOf(tenant, SCALE)[read], { api });
      expect(buffers).toBeLessThanOrEqual(CEILINGS[read]);
    });

    test('gets the pages that a plain join gives, with an include and through a cursor, and pays little', async () => {
      const filter = { order: 'createdAt desc', limit: 20, include: 'ticket' };
      const first = await measure(tenant, `/notes?${param('filter', filter)}`, { api });
      const second = await measure(tenant, /<.*?(\/notes.*)>/.exec(first.headers.get('link'))[1], { api });
      expect([...first.body, ...second.body].map(({ id, ticket }) => ({ id, ticket: ticket.id }))).toEqual(
        await sql(`select n.id, t.id as ticket from notes n join tickets t on t.id = n.ticket_id
          join boards b on b.id = t.board_id where ${granted(tenant)} order by n.created_at desc limit 40`),
      );
      expect(Math.max(first.buffers, second.buffers)).toBeLessThanOrEqual(2500);
    });
  });
});

describe.each(TENANTS)('the %s tenant', (tenant) => {
  const member = MEMBERS[tenant];

  test('pays for the rows that an indexed filter counts, and not for its size', async () => {
    const { body, buffers } = await measure(tenant, `/notes/count?where[authorId]=${member}`);
    expect(body).toEqual({ count: 600 });
    expect(buffers).toBeLessThanOrEqual(6000);
  });

  test.each([
    [`/notes?where[ticketId]=${member}`, 3],
    [`/tickets/${member}/notes?where[id][gt]=0`, 3],
    [`/notes?where[id][between]=[${member},${member}]`, 1],
  ])('pays for the rows that PATCH %s changes', async (path, count) => {
    const { body, buffers } = await measure(tenant, path, { method: 'PATCH', body: { body: 'Edited' } });
    expect(body).toEqual({ count });
    expect(buffers).toBeLessThanOrEqual(400);
  });
});

test("a grant that rests on the parent is decided once, however many the parent's children are", async () => {
  const { body, buffers } = await measure('big', '/boards/1/tickets/count');
  expect(body).toEqual({ count: 200 });
  expect(buffers).toBeLessThanOrEqual(30);
});

test('a page that the walk does not reach is found among the caller’s own rows, at a cost that the ceiling shows', async () => {
  const { body, buffers } = await measure('big', `/notes?${param('filter', { where: { body: 'Note 119999' } })}`);
  expect(body.map(({ id }) => id)).toEqual([119_999]);
  expect(buffers).toBeGreaterThan(10 * CEILINGS['first-notes']);
});
