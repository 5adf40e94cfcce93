import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DEFAULT_LIMITS as limits } from '../../../functions/engine/limits.ts';
import { buildModel } from '../../../functions/engine/model/build-model.ts';
import { parseFilter } from '../../../functions/engine/query/parse-filter.ts';
import { parseQueryString } from '../../../functions/engine/query/parse-query-string.ts';
import { startParsing } from '../../../functions/engine/query/parse-state.ts';
import * as schema from '../../fixtures/shop/schema.ts';
import { brackets, idsOf, json, startShop } from '../../fixtures/shop/shop.ts';

const { api, stored } = await startShop();
const { resources } = buildModel(schema);
const seed = Number(process.env.SEED ?? 3);
const runs = (count) => ({ seed, numRuns: count * Number(process.env.RUNS ?? 1) });
const some = (item, maxLength = 3) => fc.array(item, { minLength: 1, maxLength });
const keyed = (key, value) => value.map((item) => ({ [key]: item }));

test('the bracket and JSON spellings of a filter give the same tree', () => {
  const text = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.constantFrom('null', 'true', '5', '{', '{}', '[1]', '["a"]', 'a&b=+%'),
  );
  const number = fc.integer({ min: -99, max: 99 });
  const values = {
    name: text,
    age: number,
    vip: fc.boolean(),
    joined: fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }).map((date) => date.toISOString()),
  };
  const conditions = Object.entries(values).flatMap(([field, value]) =>
    [
      value,
      ...['eq', 'neq', 'gt', 'gte', 'lt', 'lte'].map((operator) => keyed(operator, value)),
      ...['inq', 'nin'].map((operator) => keyed(operator, some(value, 25))),
      keyed('between', fc.tuple(value, value)),
      // In brackets, `null` on text is the word.
      field === 'name' ? fc.record({ like: text.map((t) => `${t}%`), options: fc.constant('i') }) : fc.constant(null),
    ].map((condition) => keyed(field, condition)),
  );
  const { where } = fc.letrec((tie) => ({
    where: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(...conditions),
      keyed('and', some(tie('where'))),
      keyed('or', some(tie('where'))),
      keyed('not', tie('where')),
      keyed(
        'orders',
        fc.record({ total: fc.double({ noNaN: true, noDefaultInfinity: true }), customer: tie('where') }),
      ),
    ),
  }));
  const field = fc.constantFrom(...Object.keys(values));
  const keys = {
    where,
    order: fc.oneof(field, some(field.map((name) => `${name} DESC`))),
    limit: fc.nat(50),
    skip: fc.nat(50),
    fields: fc.oneof(field, some(field), fc.dictionary(field, fc.boolean(), { minKeys: 1 })),
  };
  const scope = fc.record(keys, { requiredKeys: ['limit'] });
  const include = fc.oneof(
    fc.constantFrom('orders', ['orders', 'profile'], { orders: ['tags', { lines: 'shipments' }] }, { profile: true }),
    keyed('orders', fc.record({ relation: fc.constant('customer'), scope })),
  );
  const tree = (query) => {
    const { filter } = parseQueryString(query, limits);
    const selection = parseFilter(resources.get('customers'), filter, startParsing(limits, { textual: true }));
    // The model's objects stand as their names, since they refer to each other.
    return JSON.stringify(selection, (_, value) => value?.name ?? value);
  };
  fc.assert(
    fc.property(fc.record({ ...keys, include }, { requiredKeys: ['where'] }), (filter) => {
      expect(tree(brackets('filter', filter))).toBe(tree(json({ filter })));
    }),
    runs(500),
  );
});

/** Every row of a list, by way of its `Link` headers. */
async function walk(path) {
  const rows = [];
  for (let url = api.url + path; url && rows.length < 100; ) {
    const response = await fetch(url);
    const page = await response.json();
    expect(page.length, JSON.stringify(page)).toBeGreaterThan(0);
    rows.push(...page);
    url = /^<(.*)>; rel="next"$/.exec(response.headers.get('link'))?.[1];
  }
  return rows;
}

test('a cursor gives each row once under any order, with NULLs, ties and microseconds', async () => {
  // One text is too long for a URL.
  await api.sql(`insert into scalars (integer, text, boolean, double, numeric, timestamptz, mood, point)
    select nullif(i % 4, 0), (array['a', 'B', null, '', repeat('é', 2000)])[i % 5 + 1], nullif(i % 3, 0) = 1,
      0.1::float8 * nullif(i % 7, 0), 1 + nullif(i % 3, 1) * 1e-25, '2020-01-01Z'::timestamptz + nullif(i % 6, 0) * interval '1 microsecond',
      (array['sad', 'ok', null])[i % 3 + 1]::"Mood", point(i % 4, i % 3)
    from generate_series(1, 24) i`);
  const field = fc.constantFrom('id', 'integer', 'text', 'boolean', 'double', 'numeric', 'timestamptz', 'mood');
  const term = fc.tuple(field, fc.constantFrom('asc', 'desc'));
  const paging = fc.record({ limit: fc.integer({ min: 2, max: 9 }), skip: fc.nat(2) });
  await fc.assert(
    fc.asyncProperty(some(term), paging, fc.boolean(), async (terms, page, inJson) => {
      const filter = { ...page, order: terms.map((parts) => parts.join(' ')), fields: 'id' };
      const order = terms.map(([name, direction]) => `"${name}" ${direction}`);
      expect(idsOf(await walk(`/scalars?${inJson ? json({ filter }) : brackets('filter', filter)}`))).toEqual(
        await stored(`select id from scalars order by ${order}, id offset ${page.skip}`),
      );
    }),
    runs(40),
  );
});

test.each([
  '/scalars?where[point][near]=1,1&filter[fields]=id',
  '/orderTags?filter[order]=tagId',
  '/orderTotals?filter[order]=spent',
  '/orderLines?filter[order]=quantity+desc',
  '/customers/1/orders?filter[include]=tags',
])('a cursor walks %s', async (path) => {
  expect(await walk(`${path}&filter[limit]=2`)).toEqual(await walk(path));
});

test('a cursor holds its place when earlier rows go, and only under its own order', async () => {
  const { headers } = await api.request('GET', '/categories?filter[limit]=2&filter[order]=id+desc');
  const [, next] = /<(.*)>/.exec(headers.get('link'));
  await api.sql('delete from categories where id = 5');
  expect(idsOf(await (await fetch(next)).json())).toEqual([3, 2]);
  expect((await fetch(next.replace('id+desc', 'name'))).status).toBe(400);
});

test('no string, number or nesting in a URL or a body is a 500', async () => {
  const awkward = [
    '__proto__',
    'constructor',
    'toString',
    'length',
    '\0',
    '\ud800',
    'a\udc00',
    '',
    ' ',
    '%',
    '\\',
    "'",
    '"',
  ];
  const plausible = [
    'null',
    'NaN',
    'infinity',
    '1e999',
    '-0',
    '1,2',
    '90,180',
    '2020-01-01',
    '24:00',
    'ok',
    '(',
    '[1]',
    '{}',
  ];
  const string = fc.oneof(fc.constantFrom(...awkward, ...plausible), fc.string({ unit: 'binary', maxLength: 5 }));
  const huge = fc.constantFrom('1e9999', '-1e-400', '5e-324', '9'.repeat(40), '2147483648').map(JSON.rawJSON);
  const leaf = fc.oneof(string, fc.nat(4), fc.double(), huge, fc.boolean(), fc.constant(null));
  const words = `eq neq gt lte between inq nin like ilike regexp options near maxDistance unit contains and or not
    lat lng relation scope where order limit skip after fields include`.split(/\s+/);
  const object = (key, value, maxKeys = 2) =>
    fc.array(fc.tuple(key, value), { minLength: 1, maxLength: maxKeys }).map(Object.fromEntries);
  const encode = (text) =>
    text
      .split(/(\p{Cs})/u)
      .map((part, i) => (i % 2 ? '%ED%A0%80' : encodeURIComponent(part)))
      .join('');
  const spell = (name, value) =>
    typeof value !== 'object' || value === null || JSON.isRawJSON(value)
      ? `${name}=${encode(value?.rawJSON ?? String(value))}`
      : Object.entries(value)
          .map(([key, item]) => spell(`${name}[${encode(key)}]`, item))
          .join('&');

  const requestsTo = (path, resource, id) => {
    const { fields, relations } = resources.get(resource);
    const name = fc.constantFrom(...fields.keys(), ...relations.keys());
    const key = fc.oneof({ arbitrary: fc.constantFrom(...words), weight: 3 }, name, string);
    const { any } = fc.letrec((tie) => ({
      any: fc.oneof(
        { maxDepth: 3, depthSize: 'small' },
        leaf,
        fc.array(tie('any'), { maxLength: 2 }),
        object(key, tie('any')),
      ),
    }));
    const row = object(name, fc.oneof(leaf, some(leaf, 2), any), 1);
    const where = fc.oneof(row, object(name, object(fc.constantFrom(...words.slice(0, 15)), any, 1), 1));
    const cursor = some(leaf, 1).map((values) => Buffer.from(JSON.stringify(['id', values, 0])).toString('base64url'));
    const filter = fc.oneof(
      keyed('where', where),
      keyed('after', cursor),
      object(fc.constantFrom(...words.slice(-7)), fc.oneof(name, any), 1),
    );
    const query = (parameter, value) =>
      fc.oneof(
        keyed(parameter, value).map(json),
        value.map((item) => spell(parameter, item)),
      );
    const body = fc.oneof(
      fc.oneof(row, row, some(row), any).map((value) => JSON.stringify(value)),
      object(name, any, 1).map(
        (value) =>
          new URLSearchParams(
            Object.entries(value)
              .map((entry) => spell(...entry))
              .join('&'),
          ),
      ),
    );
    return fc.oneof(
      { arbitrary: query('filter', filter).map((text) => ['GET', `${path}?${text}`]), weight: 3 },
      { arbitrary: fc.tuple(fc.constantFrom('PATCH', 'PUT'), fc.constant(`${path}/${id}`), body), weight: 2 },
      fc.tuple(fc.constantFrom('POST', 'PUT'), fc.constant(path), body),
      fc.tuple(
        fc.constant('PATCH'),
        query('where', where).map((text) => `${path}?${text}`),
        body,
      ),
      fc.tuple(
        fc.constantFrom('GET', 'DELETE'),
        string.map((text) => `${path}/x${encode(text)}`),
      ),
    );
  };
  await api.sql('insert into arrays default values; insert into gadgets default values');
  const request = fc.oneof(
    ...['scalars', 'arrays', 'scalars', 'arrays', 'gadgets', 'customers', 'orderTotals'].map((name) =>
      requestsTo(`/${name}`, name, 1),
    ),
    requestsTo('/orders/1/tags', 'tags', 'gift'),
    requestsTo('/orders/1/lines', 'orderLines', '1,tea'),
  );
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(request, async ([method, path, body]) => {
      const { status, text } = await api.request(method, path, { body });
      statuses.add(status);
      expect(status, text).toBeLessThan(500);
    }),
    runs(1200),
  );
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 404, 422]));
});
