// `npm run heap`: the Worker's heap while no two requests share a token or a filter. See docs/operations.md.
import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { createTestDatabase, TEST_JWT_SECRET } from 'rowgate/testing';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { startInspectedWorker } from './inspected-worker.ts';

const { short } = parseArgs({ options: { short: { type: 'boolean' } } }).values;
const [REQUESTS, STEP] = short ? [12_000, 2000] : [100_000, 10_000];
/** From here on the heap must be flat: the cache of tokens has been full. */
const WARM = short ? 6000 : 20_000;
const MAX_LIVE_MB = 32;
const MAX_GROWTH_MB = short ? 1.5 : 3;

setTimeout(() => assert.fail('The run did not end within 40 minutes.'), 40 * 60_000).unref();

/** Each request has a user and a session of its own. One in four holds a role, which the Worker has to learn and keep. */
async function addCallers({ url }) {
  const { rows } = await withConnection(url, (client) =>
    client.query(`
      with added as (
        insert into users (username, email) select 'u' || i, i || '@example.test' from generate_series(1, ${REQUESTS}) i returning id
      ), roles as (insert into role_assignments (user_id, role) select id, 'role' || id from added where id % 4 = 0)
      insert into rowgate_sessions select gen_random_uuid(), id, now() + interval '6 hours' from added returning id, user_id`),
  );
  await withConnection(url, (client) => client.query('analyze'));
  return rows;
}

// Signed and sent with Node's own modules, which take a fraction of the time of jose and fetch.
function tokenFor({ id, user_id }) {
  const claims = {
    sid: id,
    sub: String(user_id),
    iss: 'rowgate',
    aud: 'rowgate',
    exp: Math.floor(Date.now() / 1000) + 3600,
  };
  const signed = [{ alg: 'HS256' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${signed}.${createHmac('sha256', TEST_JWT_SECRET).update(signed).digest('base64url')}`;
}

/** Each digit of `n` picks a field and an operator, so the SQL differs too, and not only its parameters. */
function filterFor(n: number) {
  const and = [...String(n)].map((digit) => ({
    [digit < '5' ? 'id' : 'ownerId']: { [['gt', 'gte', 'lt', 'lte', 'neq'][Number(digit) % 5]]: n },
  }));
  return encodeURIComponent(
    JSON.stringify({ where: { or: [{ id: 1 }, { and }] }, ...(n % 4 === 0 && { include: 'owner' }) }),
  );
}

await using cleanUp = new AsyncDisposableStack();
const database = cleanUp.adopt(await createTestDatabase({ schema: 'schema/index.ts', demo: true }), (it) => it.drop());
const sessions = await addCallers(database);
const worker = cleanUp.adopt(await startInspectedWorker(database.url, TEST_JWT_SECRET), (it) => it.stop());

let sent = 0;
async function sendUntil(end: number, agent: Agent) {
  while (sent < end) {
    const n = sent++;
    const headers = { authorization: `Bearer ${tokenFor(sessions[n])}` };
    const [response] = await once(get(`${worker.url}/projects?filter=${filterFor(n)}`, { headers, agent }), 'response');
    assert.match(await text(response), /^\[\{"id":1,/);
  }
}

const samples: { requests: number; live: number }[] = [];
for (let requests = 0; requests <= REQUESTS; requests += STEP) {
  // New connections each time, since workerd closes those that idle while the heap is read.
  const agent = new Agent({ keepAlive: true });
  await Promise.all(Array.from({ length: 16 }, () => sendUntil(requests, agent)));
  agent.destroy();
  const { live, withGarbage } = await worker.heap();
  samples.push({ requests, live });
  console.log(
    `${String(requests).padStart(7)} requests: ${live.toFixed(1)} MB live, ${withGarbage.toFixed(1)} MB with garbage`,
  );
}

// A cache drops half of its entries at a time, so peaks are compared: the highest while warming up, and the highest of all.
const peak = (some) => Math.max(...some.map(({ live }) => live));
const growth = peak(samples) - peak(samples.filter(({ requests }) => requests <= WARM));
console.log(`Peak: ${peak(samples).toFixed(1)} MB. Growth after ${WARM} requests: ${growth.toFixed(1)} MB.`);
assert.ok(peak(samples) < MAX_LIVE_MB, `The heap passed ${MAX_LIVE_MB} MB.`);
assert.ok(growth < MAX_GROWTH_MB, `The heap grew by over ${MAX_GROWTH_MB} MB.`);
