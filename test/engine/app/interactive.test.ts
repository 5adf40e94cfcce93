import { once } from 'node:events';
import { connect } from 'node:net';
import pg from 'pg';
import { afterAll, afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { startDesk } from '../../fixtures/desk/start.ts';
import { RUNTIME } from '../../support/start-api.ts';

const { api, ann, policy, events, reset } = await startDesk();
afterAll(api.stop);
beforeEach(reset);

const OTHERS = 'from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()';
const IN_TRANSACTION = `${OTHERS} and xact_start is not null and backend_type = 'client backend'`;
const rowsOf = async (text) => (await api.sql(text)).length;
const views = async () => (await api.sql('select views from posts order by id')).map((row) => row.views);
const transact = (ending) => ann('POST', `/transact/${ending}`);
const untilLocked = () => expect.poll(() => rowsOf(`select ${IN_TRANSACTION} and backend_xid is not null`)).toBe(1);

afterEach(async () => {
  await expect.poll(() => rowsOf(`select ${IN_TRANSACTION}`), { timeout: 3000 }).toBe(0);
  // Only Node keeps a pool. Elsewhere a connection that has ended a transaction of this kind must be gone.
  const ended = `select ${OTHERS} and query in ('commit', 'rollback', 'release trip')`;
  if (RUNTIME !== 'node') await expect.poll(() => rowsOf(ended), { timeout: 3000 }).toBe(0);
});

async function otherClient() {
  const client = new pg.Client(api.databaseUrl);
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test('fifty at once lose no update', async () => {
  await policy({ limits: { statementMs: 30_000, interactiveMs: 50_000 } });
  const answers = await Promise.all(Array.from({ length: 50 }, () => ann('POST', '/posts/1/view')));
  expect(answers.map(({ body }) => body).sort((a, b) => a - b)).toEqual(Array.from({ length: 50 }, (_, i) => i + 1));
  expect(await views()).toEqual([50, 0, 0]);
});

test('each call is one round trip, and the after hooks run after the commit', async () => {
  const before = api.trips();
  const { headers } = await transact('commit');
  // The guard, the read, the write, the commit, and the hook's own read on another connection.
  expect([api.trips() - before, /trips: (\d+)/.exec(headers.get('server-timing'))[1]]).toEqual([5, '5']);
  expect(await events()).toEqual(['decided', 'saved mine with 1']);
});

test.each([
  ['throw', 409],
  ['hang', 503],
  ['slow', 503],
  ['forgottenFailure', 409],
  ['nested', 500],
  ['login', 500],
])('one that ends in "%s" is %i, and leaves nothing', async (ending, status) => {
  await policy({ limits: { interactiveMs: 1000 } });
  const { body } = await transact(ending);
  expect([body.error.statusCode, body.error.details?.committed]).toEqual([status, undefined]);
  // With NOWAIT, this fails if a lock is left.
  expect(await api.sql('select views from posts where id = 1 for update nowait')).toEqual([{ views: 0 }]);
  expect(await events()).toEqual([]);
});

test('one that waits for a lock ends with its time limit', async () => {
  await policy({ limits: { interactiveMs: 1000 } }, 'p, $everyone, posts, *, allow');
  const holder = await otherClient();
  await holder.query('begin; select from posts where id = 2 for update');
  expect((await transact('second')).body.error.code).toBe('STATEMENT_TIMEOUT');
  await expect.poll(() => rowsOf(`select ${IN_TRANSACTION}`)).toBe(1);
  await holder.query('abort');
  expect(await views()).toEqual([0, 0, 0]);
});

test('one whose client hangs up leaves nothing', async () => {
  const socket = connect(Number(new URL(api.url).port), '127.0.0.1');
  await once(socket, 'connect');
  socket.write(
    `POST /transact/slow HTTP/1.1\r\nhost: x\r\nauthorization: Bearer ${ann.token}\r\ncontent-length: 0\r\n\r\n`,
  );
  await untilLocked();
  socket.resetAndDestroy();
  await new Promise((resolve) => setTimeout(resolve, 2000));
  expect([await views(), await events()]).toEqual([[0, 0, 0], []]);
});

test('one that loses its connection fails, even if the code swallows the error', async () => {
  const answer = transact('twice');
  await untilLocked();
  await api.sql(`select pg_terminate_backend(pid) ${IN_TRANSACTION}`);
  const { error } = (await answer).body;
  expect([error.code, error.message]).toEqual(['DATABASE_UNAVAILABLE', expect.stringContaining('was not made')]);
  expect(await views()).toEqual([0, 0, 0]);
  expect((await transact('commit')).status).toBe(200);
});

test('a refused call undoes only itself, and later calls see the earlier writes', async () => {
  expect((await transact('caught')).body).toEqual(['UNIQUE_VIOLATION', 'MODEL_NOT_FOUND', [{ views: 1 }]]);
  expect(await views()).toEqual([1, 0, 0]);
});

test('calls made together, and a call that is not awaited, are part of it', async () => {
  expect([(await transact('together')).body, (await transact('forgotten')).status]).toEqual([3, 204]);
  expect(await views()).toEqual([2, 0, 0, 0, 0, 0, 0]);
});

test('its repositories are dead once it has ended', async () => {
  expect((await ann('POST', '/escape')).status).toBe(500);
  expect(await views()).toHaveLength(3);
});

test('a call that comes during the commit is told that it is too late', async () => {
  await api.sql(`create function dawdle() returns trigger language plpgsql as 'begin perform pg_sleep(0.6); return null; end';
    create constraint trigger dawdle after update on posts initially deferred for each row execute function dawdle()`);
  onTestFinished(() => api.sql('drop function dawdle cascade'));
  expect([(await transact('straggler')).status, await views()]).toEqual([204, [1, 0, 0]]);
  expect(await events()).toEqual([expect.stringContaining('had ended'), 'saved mine with 1']);
});

test('one that loses a deadlock leaves nothing, and may be sent again', async () => {
  await policy({}, 'p, $everyone, posts, *, allow');
  const rival = await otherClient();
  await rival.query("begin; set local deadlock_timeout = '20s'; select from posts where id = 2 for update");
  const answer = transact('second');
  await expect.poll(() => rowsOf(`select ${IN_TRANSACTION} and backend_xid is not null`)).toBe(2);
  await rival.query('select from posts where id = 1 for update; abort');
  const { status, body } = await answer;
  expect([status, body.error.message, await views()]).toEqual([
    503,
    expect.stringContaining('was not made'),
    [0, 0, 0],
  ]);
});

test('a constraint that fails at the commit is answered as usual', async () => {
  await api.sql('update posts set views = 1 where id = 3');
  await api.sql('alter table posts add constraint late unique (views, published) deferrable initially deferred');
  onTestFinished(() => api.sql('alter table posts drop constraint late'));
  expect((await transact('commit')).body.error.code).toBe('UNIQUE_VIOLATION');
  expect([await views(), await events()]).toEqual([[0, 0, 1], ['decided']]);
});

test('a role that is lost meanwhile binds on its next call', async () => {
  await policy({}, 'p, $everyone, posts, transact, allow\np, $author, posts, *, allow\np, editor, posts, *, allow');
  await api.sql("insert into role_assignments (user_id, role) values (1, 'editor')");
  const answer = transact('second');
  await untilLocked();
  await api.sql('delete from role_assignments');
  expect([(await answer).status, await views()]).toEqual([500, [0, 0, 0]]);
});

test.each([
  [{}, [1, 2]],
  [{ order: 'id DESC', limit: 1 }, [2]],
  [{ where: { published: true }, include: 'author' }, [2]],
  [{ where: { slug: 'theirs' } }, []],
])('`lock` with %j locks the readable rows %j and no other', async (filter, ids) => {
  const answer = ann('POST', '/claim', { filter: { ...filter, lock: true } });
  await expect.poll(events, { interval: 10 }).toEqual(['locked']);
  const free = await api.sql('select id from posts order by id for update skip locked');
  expect([(await answer).body, free.map(({ id }) => id)]).toEqual([ids, [1, 2, 3].filter((id) => !ids.includes(id))]);
});

test('`lock` takes an `offset`', async () => {
  expect((await ann('POST', '/claim', { filter: { offset: 1, lock: true } })).body).toEqual([2]);
});

test('`lock` is refused outside one, on groups and in a URL', async () => {
  const answers = [
    await ann('POST', '/claim', { filter: { lock: true }, outside: true }),
    await ann('POST', '/claim', { filter: { lock: true, groupBy: 'slug' } }),
    await ann('GET', '/posts?filter[lock]=true'),
  ];
  expect(answers.map(({ body }) => body.error.code)).toEqual(Array(3).fill('INVALID_FILTER'));
});
