// A short number must not stand for a huge one.
import { afterAll, expect, test } from 'vitest';
import { startApi } from '../../support/start-api.ts';

const api = await startApi({ worker: 'test/fixtures/shop/open-worker.ts', schema: 'test/fixtures/shop/schema.ts' });
afterAll(api.stop);
const list = (n, item) => `[${Array(n).fill(item)}]`;
const find = (table, where) =>
  api.request('POST', '/batch', { body: [{ method: 'GET', path: `/${table}?where=${where}` }] });

test.each([
  ['scalars', 'json', '{"a":1e999999}'],
  ['scalars', 'json', '{"a":[0e999999]}'],
  ['scalars', 'json', `0.${'1'.repeat(16_384)}`],
  ['scalars', 'jsonb', list(6, '1e131071')],
  ['scalars', 'jsonb', list(1000, '1e-999')],
  ['scalars', 'jsonb', list(1000, '1e300')],
  ['scalars', 'numeric', '1e131071'],
  ['scalars', 'numeric', '9'.repeat(131_073)],
  ['arrays', 'json', '[1e999999]'],
  ['arrays', 'numeric', list(1000, '"1e999"')],
])('%s.%s refuses huge numbers, in a body and in a filter (%#)', async (table, field, value) => {
  const { status, body } = await api.request('POST', `/${table}`, { body: `{"${field}":${value}}` });
  expect([status, body.error.details.codes]).toEqual([422, { [field]: ['type'] }]);
  const { error } = (await find(table, `{"${field}":{"eq":${value}}}`)).body;
  expect([error.code, error.message]).toEqual(['INVALID_FILTER', expect.stringContaining(`\`${field}\``)]);
});

test('any number that a float can be is kept, and so is a larger one', async () => {
  const body = '{"json":[5e-324,1.7e308,1e999],"jsonb":[1e-999],"numeric":"1.5e999"}';
  const { text } = await api.request('POST', '/scalars', { body });
  for (const part of ['[5e-324,1.7e+308,1e999]', `[0.${'0'.repeat(998)}1]`, `:15${'0'.repeat(998)},`])
    expect(text).toContain(part);
  expect((await find('scalars', '{"numeric":{"inq":[15e998]}}')).body[0].body).toHaveLength(1);
});

test.each([
  ['json', '{"a b": 1e999999}'],
  ['jsonb', '[1e5000]'],
  ['jsonb', list(1000, '1e300')],
])(
  'a row whose %s already holds such a number can be sent back, but not changed to another (%#)',
  async (field, value) => {
    const [{ id }] = await api.sql(`insert into scalars (${field}) values ($1) returning id`, [value]);
    const { text } = await api.request('GET', `/scalars/${id}`);
    const sent = await api.request('PATCH', `/scalars/${id}`, { body: text });
    expect([sent.status, sent.text === text]).toEqual([200, true]);
    expect((await api.request('PATCH', `/scalars/${id}`, { body: `{"${field}":{"ab":1e999999}}` })).status).toBe(422);
  },
);
