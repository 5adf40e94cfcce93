// What a request may use is counted over the whole of it.
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { param, startDocuments } from '../../fixtures/documents/start.ts';
import { tripsOf } from '../../fixtures/reliability/start-app.ts';

const OPEN = 'p, $everyone, *, *, allow';
const app = await startDocuments(OPEN);
afterAll(app.stop);
const { sql } = app.api;
const ann = await app.as('ann');

const times = (n, make) => Array.from({ length: n }, (_, i) => make(i));
const get = (path) => ({ method: 'GET', path });
const limitOf = ({ status, body }) => [status, body.error?.details];

beforeEach(async () => {
  await app.policy(OPEN);
  await sql('delete from blobs');
});

test('the rows for after hooks are limited for a batch as a whole', async () => {
  await app.policy(OPEN, { limits: { responseBytes: 100_000 } });
  await sql(`insert into blobs select i, -1, repeat('x', 1000) from generate_series(1, 40) i`);
  const updates = (count) => times(count, (n) => ({ method: 'PATCH', path: '/blobs?where={}', body: { n } }));
  const refused = await ann('POST', '/batch', updates(10));
  expect(limitOf(refused)).toEqual([400, { limit: 'responseBytes', max: 100_000, index: 2 }]);
  expect(await sql('select distinct n from blobs')).toEqual([{ n: -1 }]);
  expect((await ann('POST', '/batch', updates(2))).status).toBe(200);
  expect((await ann('GET', '/_seen')).body.afterBytes).toBe(80_000);
});

test("the statements of a method share `responseBytes`, as a batch's requests do", async () => {
  await app.policy(OPEN, { limits: { responseBytes: 100_000 } });
  await sql(`insert into blobs values (1, 0, repeat('x', 60000))`);
  expect((await ann('GET', '/blobs')).status).toBe(200);
  expect(limitOf(await ann('GET', '/twice'))).toEqual([400, { limit: 'responseBytes', max: 100_000 }]);
});

test('the rows of all creates in a batch are counted together, twice each at twelve fields', async () => {
  const create = { method: 'POST', path: '/docs', body: Array(1000).fill({}) };
  const { error } = (await ann('POST', '/batch', Array(26).fill(create))).body;
  expect(error.details).toEqual({ limit: 'requestRows', max: 50_000, index: 25 });
});

describe('conditions', () => {
  // A `json` column has no equality of its own, so each item is compared by itself.
  const lists = (count) =>
    `/docs/count?where=${JSON.stringify({ or: times(count, () => ({ meta: { inq: times(1000, (i) => i % 10) } })) })}`;
  const OVER = { limit: 'requestConditions', max: 20_000 };

  test('each item of a list that becomes a condition is counted as one, in one filter or across a batch', async () => {
    expect((await ann('POST', '/batch', [get(lists(1))])).status).toBe(200);
    const one = await ann('POST', '/batch', [get(lists(70))]);
    expect([...limitOf(one), tripsOf(one)]).toEqual([400, { ...OVER, index: 0 }, 1]);
    expect(limitOf(await ann('POST', '/batch', [get(lists(1)), get(lists(20))]))).toEqual([400, { ...OVER, index: 1 }]);
  });

  test('a full batch of full filters is served', async () => {
    const full = get(`/blobs/count?where=${JSON.stringify({ or: times(200, (id) => ({ id })) })}`);
    expect((await ann('POST', '/batch', Array(100).fill(full))).body).toHaveLength(100);
  });

  test('a statement with more values than its driver takes is refused by name', async () => {
    await app.policy(OPEN, { limits: { conditions: 1000 } });
    const { status, body } = await ann('POST', '/batch', [get(lists(70))]);
    expect([status, body.error.details.limit]).toEqual([400, 'parameters']);
  });
});

describe('the deadline', () => {
  // A sequence is not rolled back, so it counts the naps that Postgres began.
  const naps = async () => Number((await sql(`select nextval('naps') - 1 as n`))[0].n);
  beforeEach(async () => {
    await sql(`drop sequence if exists naps cascade; create sequence naps;
      create or replace function nap() returns trigger language plpgsql as $$ begin
        perform nextval('naps'), pg_sleep(0.4);
        if new.body = 'collide' then raise serialization_failure; end if;
        return new;
      end $$;
      create or replace trigger nap before insert on blobs for each row when (new.n = -1) execute function nap()`);
    // A second in all has room for two naps, and the start of a third.
    await app.policy(OPEN, { limits: { statementMs: 500 } });
    await ann('GET', '/blobs');
  });
  const slow = (id, body?) => ({ method: 'POST', path: '/blobs', body: { id, n: -1, body } });

  test("covers the search for a batch's failing request, which ends with the failure and no index", async () => {
    const bad = get(`/blobs?${param('where', { body: { regexp: '(' } })}`);
    const answer = await ann('POST', '/batch', [slow(1), ...Array(30).fill(get('/blobs/count')), bad]);
    expect(['INVALID_FILTER', 'STATEMENT_TIMEOUT']).toContain(answer.body.error.code);
    expect(answer.body.error.details?.index).toBeUndefined();
    expect(await naps()).toBeLessThanOrEqual(3);
    expect(await sql('select from blobs')).toEqual([]);
  });

  test('covers the retries of a transaction that Postgres rolled back', async () => {
    const { body } = await ann('POST', '/blobs', slow(1, 'collide').body);
    expect(body.error.code).toBe('STATEMENT_TIMEOUT');
    expect(await naps()).toBeLessThanOrEqual(3);
  });
});

test('a search does not repeat the reads that it has cleared', async () => {
  await sql(`create sequence reads; alter table tags rename to stored_tags;
    create view tags as select nextval('reads')::int as id, null::text as "ownerId", null::text as name`);
  const bad = get(`/blobs?${param('where', { body: { regexp: '(' } })}`);
  const answer = await ann('POST', '/batch', [get('/tags'), ...Array(30).fill(get('/blobs/count')), bad]);
  expect(limitOf(answer)).toEqual([400, { index: 31 }]);
  expect(await sql('select last_value::int from reads')).toEqual([{ last_value: 2 }]);
});

test('an error after the commit says that the write stands, and its replay says so again', async () => {
  for (const _ of [1, 2]) {
    const { error } = (await ann('POST', '/bad-output', undefined, { 'Idempotency-Key': 'bad' })).body;
    expect(error).toMatchObject({
      statusCode: 500,
      details: { committed: true },
      message: expect.stringContaining('stands'),
    });
  }
  expect(await sql(`select from docs where slug = 'bad'`)).toHaveLength(1);
});
