// Sends the same requests to Rowgate and to real LoopBack, on one database.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startShop } from '../fixtures/shop/shop.ts';
import { children, lists, nearby, singles } from './generate-requests.ts';
import { startLoopback } from './shop-on-loopback.ts';

const { api, reset } = await startShop();
const loopback = await startLoopback(api.databaseUrl);
afterAll(loopback.stop);

const TO_ONE = ['profile', 'customer', 'physician', 'patient', 'parent'];
const THROUGH = ['patients', 'physicians'];

// Two stated differences are evened out. LoopBack gives a `numeric` as a string. And where nothing is related, it leaves
// the key out for a to-one relation, and at times for one through a link table.
function evenOut(key, value, isLoopback) {
  if (TO_ONE.includes(key) ? value === null : THROUGH.includes(key) && value.length === 0) return undefined;
  return isLoopback && key === 'total' && value !== null ? Number(value) : value;
}

async function ask({ url }, line, body?) {
  const [method, path] = line.split(' ');
  const response = await fetch(url + path, {
    method,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
  const text = await response.text();
  return {
    status: response.status,
    body: response.ok && text ? JSON.parse(text, (key, value) => evenOut(key, value, url === loopback.url)) : undefined,
  };
}

const word = (n) =>
  `(array['Ann', 'ann', 'Bob', 'O''Neil', 'é', 'a_b', '50%', '', 'paid', null, 'new'])[${n} % 11 + 1]`;
const MORE_ROWS = `
insert into customers (name, email, age, vip, joined) select coalesce(${word('i')}, 'x'), ${word('i * 3')} || i, nullif(i * 7 % 13, 5),
  nullif(i % 3, 0) = 1, '2020-01-01Z'::timestamptz + nullif(i % 9, 4) * interval '1 day' from generate_series(1, 20) i;
insert into profiles (customer_id, bio) select i * 2, ${word('i')} from generate_series(1, 11) i;
insert into orders (customer_id, total, status) select nullif(i * 5 % 12, 0), nullif(i % 25, 3) / 2.0, coalesce(${word('i * 2')}, 'new') from generate_series(1, 50) i;
insert into physicians (name, user_id) select ${word('i * 4')}, i % 3 from generate_series(1, 8) i;
insert into patients (name, user_id) select ${word('i * 5')}, nullif(i % 4, 0) from generate_series(1, 11) i;
delete from appointments;
insert into appointments (physician_id, patient_id, room) select a, b, ${word('a * b')} from generate_series(1, 9) a, generate_series(1, 12) b where (a * 3 + b * 7) % 5 < 2 order by md5(a || '-' || b);
insert into categories (name, parent_id) select ${word('i')}, nullif(i % 6, 0) from generate_series(1, 20) i;
insert into places (name, geo) select i, point(179 * sin(i * 1.7), 89 * cos(i * 2.3)) from generate_series(1, 60) i;`;

describe('generated reads', () => {
  beforeAll(() => api.sql(MORE_ROWS));

  test.each([
    ['lists', 800, lists],
    ['singles', 300, singles],
    ['children', 300, children],
    ['nearby', 100, nearby],
  ])('%s: %i different requests get the same answer', async (_, count, requests) => {
    const paths = [...new Set(fc.sample(requests, { seed: Number(process.env.SEED ?? 1), numRuns: count * 2 }))];
    const differences = [];
    let withRows = 0;
    for (const path of paths.slice(0, count)) {
      const [ours, theirs] = await Promise.all([api, loopback].map((server) => ask(server, `GET ${path}`)));
      if (ours.body?.length > 0 || ours.body?.id || ours.body?.count) withRows++;
      if (!isDeepStrictEqual(ours, theirs)) differences.push({ path: decodeURIComponent(path), ours, theirs });
    }
    expect(differences.slice(0, 3)).toEqual([]);
    expect(paths.length).toBeGreaterThanOrEqual(count);
    // Two empty lists agree too easily.
    expect(withRows).toBeGreaterThan(count / 3);
  });
});

const customer = {
  name: 'x',
  email: 'x@example.test',
  age: 1,
  vip: true,
  joined: '2020-02-02T00:00:00.000Z',
  userId: 1,
};
test.each([
  ['POST /customers', customer],
  ['POST /customers', [customer]],
  ['POST /customers', { ...customer, id: 50 }],
  ['POST /customers', { ...customer, joined: 1600000000000 }],
  ['POST /customers', { ...customer, vip: 1 }],
  ['PATCH /customers/1', { age: '31' }],
  ['PUT /customers/1', { id: 1, email: null }],
  ['PATCH /customers/1', { id: 2 }],
  ['PATCH /customers/99', { age: 1 }],
  ['POST /customers/1/replace', customer],
  ['POST /customers/99/replace', customer],
  ['POST /customers/replaceOrCreate', { ...customer, id: 1 }],
  ['POST /customers/replaceOrCreate', customer],
  ['PATCH /customers', { ...customer, id: 1 }],
  ['PATCH /customers', { ...customer, id: 99 }],
  ['PUT /customers', customer],
  ['POST /customers/update?where[age]=20', { age: 21 }],
  ['POST /customers/upsertWithWhere?where[name]=Ann', customer],
  ['POST /customers/upsertWithWhere?where[name]=x', customer],
  ['POST /customers/upsertWithWhere?where[age]=20', { age: 1 }],
  ['DELETE /customers/3'],
  ['DELETE /customers/99'],
  ['GET /customers/1/exists'],
  ['GET /customers/99/exists'],
  ['HEAD /customers/1'],
  ['HEAD /customers/99'],
  ['GET /customers?filter='],
  ['GET /customers?filter=null'],
  ['GET /customers?filter={"order":"","include":"","fields":""}'],
  ['GET /customers?filter[limit]=&filter[skip]='],
  ['GET /customers?filter={"skip":1,"offset":1}'],
  ['GET /customers?filter={"fields":{"name":1,"id":0}}'],
  ['GET /customers?filter={"where":{"id":{"inq":1}}}'],
  ['GET /customers?filter={"where":{"age":{"inq":[30,null]}}}'],
  ['GET /customers?filter={"where":{"age":{"nin":[30,null]}}}'],
  ['GET /customers?filter={"where":{"vip":1}}'],
  ['GET /customers?filter[where][vip]=1'],
  ['GET /customers?filter={"where":{"name":5}}'],
  ['GET /customers?filter={"where":{"or":[{},{"id":1}]}}'],
  ['GET /customers?filter={"where":{"and":[]}}'],
  ['GET /customers?filter={"where":{"joined":{"gt":"2021-01-01"}}}'],
  ['GET /customers/count?where=null'],
  ['GET /orders/1/customer?refresh=true'],
  ['GET /customers/2/profile'],
  ['POST /customers/2/profile', { bio: 'x' }],
  ['PUT /customers/1/profile', { bio: 'x' }],
  ['DELETE /customers/1/profile'],
  ['POST /customers/2/orders', { total: 1, status: 'x' }],
  ['POST /customers/99/orders', { total: 1, status: 'x' }],
  ['GET /customers/1/orders/2'],
  ['PUT /customers/1/orders/2', { total: 1 }],
  ['DELETE /customers/1/orders/3'],
  ['DELETE /customers/1/orders/99'],
  ['DELETE /customers/2/orders'],
  ['POST /physicians/1/patients', { name: 'x', userId: 1 }],
  ['GET /physicians/1/patients/2'],
  ['PUT /physicians/1/patients/2', { name: 'x' }],
  ['PUT /physicians/1/patients/rel/3', { room: 'x' }],
  ['HEAD /physicians/1/patients/rel/2'],
  ['HEAD /physicians/1/patients/rel/3'],
  ['DELETE /physicians/1/patients/rel/2'],
  ['DELETE /physicians/1/patients/rel/3'],
  ['DELETE /physicians/1/patients/rel/99'],
  ['DELETE /physicians/1/patients/2'],
  ['DELETE /physicians/1/patients'],
])('%s %j has the same answer and effect', async (line, body) => {
  const tables = ['customers', 'profiles', 'orders', 'patients', 'appointments'];
  const outcome = async (server) => {
    await reset();
    const answer = await ask(server, line, body);
    return {
      ...answer,
      rows: await api.sql(`${tables.map((table) => `select t::text from ${table} t`).join(' union all ')} order by 1`),
    };
  };
  expect(await outcome(api)).toEqual(await outcome(loopback));
});

test.each([
  ['a target with two links', 'GET /physicians/2/patients/count', { count: 1 }, { count: 2 }],
  ['a count through a link table', 'GET /physicians/1/patients/count?where[name]=Pat', { count: 1 }, { count: 2 }],
  ['a belongsTo that is not there', 'GET /orders/5/customer', 404, {}],
  ['a flag that Postgres lacks', 'GET /customers/count?where[name][regexp]=/a/m', 400, { count: 1 }],
  [
    "a scope's condition on the join key",
    'GET /profiles/1?filter={"fields":"customerId","include":{"relation":"customer","scope":{"fields":["id"],"where":{"id":2}}}}',
    { customerId: 1 },
    { customerId: 1, customer: { id: 1 } },
  ],
  [
    'a maxDistance of 0',
    'GET /places/findOne?filter={"where":{"geo":{"near":"0,0","maxDistance":0}}}',
    404,
    expect.objectContaining({ geo: expect.anything() }),
  ],
])('the two differ, as documented, on %s', async (_, line, ours, theirs) => {
  await reset();
  await api.sql(`insert into places (geo) values ('(1,1)')`);
  const answers = await Promise.all([api, loopback].map((server) => ask(server, line)));
  expect(answers.map(({ status, body }) => body ?? status)).toEqual([ours, theirs]);
});
