// `npm run soak`: clients that retry with keys, while Postgres is killed and answers are lost. See docs/operations.md.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { createTestDatabase, startTestPostgres } from 'rowgate/testing';
import { endsCommit, startLossyProxy } from '../support/lossy-proxy.ts';
import { startApi } from '../support/start-api.ts';
import { createClient } from './client.ts';
import { createWorkload } from './workload.ts';

const { short } = parseArgs({ options: { short: { type: 'boolean' } } }).values;
const [OPERATIONS, KILLS] = short ? [2000, 2] : [20_000, 9];
const CLIENTS = 32;
const LOSS = 0.02;

setTimeout(() => assert.fail('The soak did not end within 20 minutes.'), 20 * 60_000).unref();

let seed = 1;
function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

await using cleanUp = new AsyncDisposableStack();
const postgres = cleanUp.adopt(await startTestPostgres(), (it) => it.stop());
const database = await createTestDatabase({ schema: 'schema/index.ts', demo: true, postgres: postgres.url });
let isLossy = false;
const losing = async (url, isSuccess) =>
  cleanUp.adopt(await startLossyProxy(url, (answer) => isLossy && isSuccess(answer) && random() < LOSS), (it) =>
    it.stop(),
  );
const toDatabase = await losing(database.url, endsCommit);
const api = cleanUp.adopt(await startApi({ database: toDatabase.url }), (it) => it.stop());
const toWorker = await losing(api.url, (answer) => answer.startsWith('HTTP/1.1 2'));
const { send, seen } = createClient(toWorker.url);
const { operate, audit } = await createWorkload(api, send);

let begun = 0;
let failure: unknown;
async function work() {
  while (begun < OPERATIONS && !failure) await operate(++begun, random);
}

async function crash() {
  for (let kill = 1; kill <= KILLS; kill++) {
    while (begun < (kill * OPERATIONS) / (KILLS + 1) && !failure) await sleep(5);
    if (failure) return;
    await postgres.kill();
    await sleep(500);
    assert.equal((await api.request('GET', '/health')).status, 503);
    await postgres.restart();
    console.log(`Killed and restarted Postgres at operation ${begun} of ${OPERATIONS}.`);
  }
}

const started = performance.now();
isLossy = true;
await Promise.all(
  [crash(), ...Array.from({ length: CLIENTS }, work)].map((task) =>
    task.catch((error) => {
      failure ??= error;
    }),
  ),
);
isLossy = false;
if (failure) throw failure;

assert.equal((await api.request('GET', '/health')).status, 200);
assert.equal(seen.cut, toWorker.lost(), 'A connection to the Worker broke that the proxy did not cut.');
assert.ok(seen.statuses[503] && seen.replayed && toWorker.lost() && toDatabase.lost(), 'A kind of fault never struck.');
console.table({
  Requests: seen.requests,
  ...Object.fromEntries(Object.entries(seen.statuses).map(([status, count]) => [`Answered ${status}`, count])),
  'Answers lost between Postgres and the Worker': toDatabase.lost(),
  'Answers lost between the Worker and a client': toWorker.lost(),
  Replays: seen.replayed,
  'Acknowledged writes, each stored once': await audit(),
  'Slowest request, ms': seen.slowestMs,
  Seconds: Math.round((performance.now() - started) / 1000),
});
