// `npm run million`: a search and a CSV export of 1,000,000 rows, in a heap of 128 MB. See docs/operations.md.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'csv-parse';
import { createTestDatabase, nodeWithPool, startApi, workerdWithNeon } from 'rowgate/testing';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { plansOf } from '../support/explain.ts';
import { startRecorder } from '../support/record-statements.ts';

const ROWS = 1_000_000;
// It makes the file larger than the heap.
const FILLER = `"café",\r\n${'.'.repeat(140)}`;
const nameOf = (id: number) => `w${id % 10_000} ${FILLER}`;

// Every server that starts from here on ends if its heap passes the limit.
process.env.NODE_OPTIONS = process.env.MINIFLARE_WORKERD_V8_FLAGS = '--max-old-space-size=128';

await using cleanUp = new AsyncDisposableStack();
const database = cleanUp.adopt(await createTestDatabase({ schema: 'schema/index.ts' }), (it) => it.drop());
await withConnection(database.url, async (client) => {
  await client.query(`insert into users (username, email) values ('ann', 'ann@example.test')`);
  await client.query(
    `insert into projects (name, owner_id) select 'w' || n % 10000 || ' ' || $1, 1 from generate_series(1, ${ROWS}) n`,
    [FILLER],
  );
  await client.query('vacuum analyze projects');
});

const recorder = cleanUp.adopt(await startRecorder(database.url), (it) => it.stop());
const searched = await startApi({ database: database.url, env: { NEON_FETCH_ENDPOINT: recorder.url } });
const { body } = await searched.request('GET', '/projects?filter[search]=w77').finally(searched.stop);
assert.equal(body.length, ROWS / 10_000);
for (const mode of ['custom', 'generic']) {
  const plan = JSON.stringify(await withConnection(database.url, (client) => plansOf(client, recorder.sent(), mode)));
  assert.match(plan, /"Index Name":"projects_search_idx"/);
  assert.doesNotMatch(plan, /"Seq Scan"[^{]*"Relation Name":"projects"/);
}
console.log(`The search found its ${body.length} rows through the index.`);

for (const [name, runtime] of Object.entries({ workerdWithNeon, nodeWithPool })) {
  const api = cleanUp.adopt(await startApi({ database: database.url, runtime }), (it) => it.stop());
  const response = await api.fetch('/projects', { headers: { Accept: 'text/csv' } });
  // Bytes that wait for the client are outside the heap, so the limit alone would not notice them.
  await sleep(5000);
  const early = api.trips();
  let [rows, bytes] = [0, 0];
  const file = Readable.fromWeb(response.body).on('data', (chunk) => (bytes += chunk.length));
  for await (const row of file.pipe(parse({ columns: true }))) {
    assert.deepEqual([row.id, row.name], [String(++rows), nameOf(rows)]);
  }
  console.log(name, { rows, megabytes: Math.round(bytes / 2 ** 20), pages: api.trips(), beforeTheClientRead: early });
  assert.equal(rows, ROWS);
  assert.ok(early < api.trips() / 10, 'The server read on while the client did not.');
}
