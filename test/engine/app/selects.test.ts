import { drizzle } from 'drizzle-orm/node-postgres';
import pg from 'pg';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { MIXED, REFUSED, SELECTS } from '../../fixtures/desk/selects.ts';
import { startDesk } from '../../fixtures/desk/start.ts';

const { api, ann, policy, reset } = await startDesk();
const client = new pg.Client(api.databaseUrl);
await client.connect();
afterAll(() => client.end().then(api.stop));
beforeEach(reset);

await api.sql(String.raw`create table strays (id int, name text);
  create function count_posts() returns bigint stable language sql as 'select count(*) from posts';
  insert into drafts.posts values (2, 'two'), (3, 'three');
  insert into archive.posts values
    (1, 1, 12345678901234567890.10, 9007199254740993, '2026-01-02 03:04:05.678Z', '{a,"b,\"c",NULL}', '{"a": [1]}', 'x', '\x00ff', '(1,2)', false),
    (2, 2, 5, null, null, '{}', null, null, '', null, true),
    (3, 2, 7, null, null, null, null, null, null, null, false)`);

/** What Drizzle itself gives, while all that Ann may not read is gone. */
async function onRedacted(build) {
  await client.query(`begin; delete from posts where id = 3; update posts set salt = null;
    delete from archive.posts where id = 3; update archive.posts set fee = null where id = 2`);
  try {
    return JSON.stringify(await build(drizzle({ client })), (_, part) =>
      typeof part === 'bigint' ? `${part}n` : part,
    );
  } finally {
    await client.query('rollback');
  }
}

test.each(Object.keys(SELECTS))(
  '%s gives what it would on the rows and fields that the caller may read',
  async (name) => {
    const expected = await onRedacted(SELECTS[name]);
    for (const query of ['', '?planned=true'])
      expect((await ann('GET', `/selects/${name}${query}`)).body).toBe(expected);
  },
);

test.each(Object.keys(REFUSED))('%s is refused, and the log says why', async (name) => {
  const before = await api.sql('select * from posts order by id');
  for (const query of ['', '?planned=true']) {
    api.logs.length = 0;
    expect((await ann('GET', `/selects/${name}${query}`)).status).toBe(500);
    await expect.poll(() => api.logs.join()).toMatch(/ConfigurationError: `db` (cannot guard|runs only selects)/);
  }
  expect(await api.sql('select * from posts order by id')).toEqual(before);
});

test.each(Object.keys(MIXED))('an unguarded %s with a part from `db` is refused', async (name) => {
  api.logs.length = 0;
  expect((await ann('GET', `/selects/${name}?planned=true`)).status).toBe(500);
  await expect.poll(() => api.logs.join()).toContain('would not be guarded');
  expect(await api.sql('select from posts where views > 0')).toEqual([]);
});

test('a prepared select takes placeholders, and a field stays hidden through a subquery', async () => {
  const theirs = { id: 3, slug: 'theirs', authorId: 2, published: false, views: 0, settings: null };
  expect((await ann('GET', '/prepared')).body).toEqual([[{ slug: 'mine' }], [], [theirs]]);
});

test('the last of `statements` is the answer, in one round trip and under an Idempotency-Key', async () => {
  const top = () => ann('POST', '/top', undefined, { 'Idempotency-Key': 'once' });
  const [first, again] = [await top(), await top()];
  expect([first.body, again.body, again.headers.get('idempotent-replayed')]).toEqual([[{ n: 3 }], [{ n: 3 }], 'true']);
  // The second is the after hook's.
  expect(first.headers.get('server-timing')).toContain('trips: 2');
});

test('an unguarded select gives every row, and a hidden field only to code that names it', async () => {
  expect((await ann('GET', '/everything')).body).toEqual({
    rows: [1, 2, 3].map((id) => ({ post: { id } })),
    salt: 's1',
    moved: [{ views: 7 }],
  });
});

test('a select is held to `responseBytes`', async () => {
  await policy({ limits: { responseBytes: 100 } });
  expect((await ann('GET', '/selects/everyType')).body.error.details.limit).toBe('responseBytes');
});
