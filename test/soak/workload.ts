// The soak's operations, what was acknowledged of them, and the comparison of that with the database.
import assert from 'node:assert/strict';

const PROJECTS = 16;
const COUNTERS = 8;

export async function createWorkload(api, send) {
  const [owner, teammate, admin, outsider] = await Promise.all(
    ['owner', 'teammate', 'admin', 'outsider'].map((name) => api.login(name)),
  );
  const projects = await api.sql(
    `insert into projects (name, owner_id) select 'Soak', 1 from generate_series(1, ${PROJECTS}) returning id`,
  );
  await api.sql(
    `insert into locations (id, name, zipcode) select i, 'Counter', 0 from generate_series(1, ${COUNTERS}) i`,
  );

  const transfers: string[] = [];
  const locations = new Map<string, string>();
  const counters = Array(COUNTERS).fill(0);
  let acknowledged = 0;

  // An operation's number is in its amount or name, so a row that is lost or doubled can be told from all others.
  const amountOf = (n: number) => (n / 100).toFixed(2);
  const pick = (random) => projects[Math.floor(random() * PROJECTS)].id;
  const moving = (verb, id, n) => `/projects/${id}/${verb}?amount=${amountOf(n)}`;
  const moved = (...rows: string[]) => {
    transfers.push(...rows);
    acknowledged++;
  };

  async function donate(n, random) {
    const id = pick(random);
    await send('PATCH', moving('donate', id, n), { token: n % 2 ? teammate : admin, expected: [204] });
    moved(`${id} ${amountOf(n)}`);
  }

  async function withdraw(n, random) {
    const id = pick(random);
    const { status } = await send('PATCH', moving('withdraw', id, n), { token: owner, expected: [204, 409] });
    if (status === 204) moved(`${id} -${amountOf(n)}`);
  }

  // In either order of ids, so some of these deadlock.
  async function moveInBatch(n, random) {
    const [to, from] = [pick(random), pick(random)];
    const body = [moving('donate', to, n), moving('withdraw', from, n)].map((path) => ({ method: 'PATCH', path }));
    const { status } = await send('POST', '/batch', { token: owner, body, expected: [200, 409] });
    if (status === 200) moved(`${to} ${amountOf(n)}`, `${from} -${amountOf(n)}`);
  }

  async function createAndPerhapsDelete(n, random) {
    const { body } = await send('POST', '/locations', { token: admin, body: { name: `Soak ${n}` } });
    locations.set(body.id, `Soak ${n}`);
    acknowledged++;
    if (random() < 0.5) return;
    assert.deepEqual((await send('DELETE', `/locations/${body.id}`, { token: admin })).body, { count: 1 });
    locations.delete(body.id);
    acknowledged++;
  }

  async function increment(_n, random) {
    const at = Math.floor(random() * COUNTERS);
    const read = await send('GET', `/locations/${at + 1}`, { token: admin });
    const { status } = await send('PATCH', `/locations/${at + 1}`, {
      token: admin,
      body: { zipcode: read.body.zipcode + 1 },
      headers: { 'if-match': read.headers.get('etag') },
      expected: [200, 412],
    });
    if (status !== 200) return;
    counters[at]++;
    acknowledged++;
  }

  async function readAsStranger() {
    const { body, text } = await send('GET', '/projects?filter[include]=transfers&filter[limit]=3', {
      token: outsider,
    });
    assert.equal(body.length, 3);
    assert.doesNotMatch(text, /balance|amount/);
  }

  async function readBalance(_n, random) {
    const { body } = await send('GET', `/projects/${pick(random)}/show-balance`, { token: teammate });
    assert.ok(body.balance >= 0);
  }

  async function audit() {
    const stored = await api.sql(`select project_id || ' ' || amount as entry from transfers`);
    assert.deepEqual(stored.map(({ entry }) => entry).sort(), transfers.sort());
    const made = await api.sql(`select id, name from locations where name like 'Soak %'`);
    assert.deepEqual(new Map(made.map(({ id, name }) => [id, name])), locations);
    const counted = await api.sql(`select zipcode from locations where name = 'Counter' order by id`);
    assert.deepEqual(
      counted.map(({ zipcode }) => zipcode),
      counters,
    );
    const unbalanced = await api.sql(
      'select id from projects p where balance <> (select coalesce(sum(amount), 0) from transfers where project_id = p.id)',
    );
    assert.deepEqual(unbalanced, []);
    return acknowledged;
  }

  const mix = [
    donate,
    donate,
    withdraw,
    withdraw,
    moveInBatch,
    createAndPerhapsDelete,
    increment,
    readAsStranger,
    readBalance,
    readBalance,
  ];
  return { operate: (n, random) => mix[Math.floor(random() * mix.length)](n, random), audit };
}
