import { createTestDatabase } from 'rowgate/testing';
import { afterAll, describe, expect, test } from 'vitest';
import { HASTY, startApp, tripsOf } from '../../fixtures/reliability/start-app.ts';
import { endsCommit, startLossyProxy } from '../../support/lossy-proxy.ts';

// The soak run kills Postgres itself. Here a proxy stands between the drivers and a server that other tests share.
let toLose = 0;
let isDown = false;
const database = await createTestDatabase({ schema: 'schema/index.ts', demo: true });
const proxy = await startLossyProxy(database.url, (answer) => isDown || (endsCommit(answer) && toLose-- > 0));
const app = await startApp({ database: proxy.url });
afterAll(() => app.stop().finally(proxy.stop).finally(database.drop));
const { newProject, balanceOf } = app;

const outcome = ({ status, body, headers }) => [status, body?.error?.code, headers.get('retry-after')];
const UNAVAILABLE = [503, 'DATABASE_UNAVAILABLE', '1'];
const TIMED_OUT = [503, 'STATEMENT_TIMEOUT', '1'];

describe.each(app.drivers)('on %s', (driver, as) => {
  const donate = (id, headers?) => as('owner', 'PATCH', `/projects/${id}/donate?amount=5`, undefined, headers);

  test('a read is sent again after a lost connection, but only once', async () => {
    toLose = 1;
    const read = await as('owner', 'GET', '/projects/1');
    expect([read.body.name, tripsOf(read)]).toEqual(['Community garden', 2]);
    toLose = 2;
    const failed = await as('owner', 'GET', '/projects/1');
    expect([...outcome(failed), tripsOf(failed)]).toEqual([...UNAVAILABLE, 2]);
  });

  test('a read is sent again when Postgres ends its connection', async () => {
    await using rival = await app.rival('lock table products');
    const reading = as('guest', 'GET', '/products/2');
    await app.sql('select pg_terminate_backend($1, 10000)', await app.blocked());
    await rival.query('rollback');
    expect([(await reading).body.name, tripsOf(await reading)]).toEqual(['Wheelbarrow', 2]);
  });

  test('a write whose answer is lost is not sent again, and the error says that it may have been made', async () => {
    const id = await newProject();
    toLose = 1;
    const answer = await donate(id);
    expect([...outcome(answer), tripsOf(answer)]).toEqual([...UNAVAILABLE, 1]);
    expect(answer.body.error.message).toContain('may or may not');
    expect(await balanceOf(id)).toBe('5.00');
  });

  test('nor is a batch with a write among its reads', async () => {
    const id = await newProject();
    toLose = 1;
    const requests = [
      { method: 'GET', path: '/projects/1' },
      { method: 'PATCH', path: `/projects/${id}/donate?amount=5` },
    ];
    expect(outcome(await as('owner', 'POST', '/batch', requests))).toEqual(UNAVAILABLE);
    expect(await balanceOf(id)).toBe('5.00');
  });

  test('the client can send such a write again with its key', async () => {
    const [id, key] = [await newProject(), { 'idempotency-key': driver }];
    toLose = 1;
    expect(outcome(await donate(id, key))).toEqual(UNAVAILABLE);
    const again = await donate(id, key);
    expect([again.status, again.headers.get('idempotent-replayed'), await balanceOf(id)]).toEqual([
      204,
      'true',
      '5.00',
    ]);
  });

  test('a write that loses a deadlock is sent again', async () => {
    const [first, second] = [await newProject(), await newProject()];
    // Postgres aborts whichever looks for the deadlock first. The gate holds the batch back until the rival waits for it.
    await using gate = await app.rival(`select from products where id = '2' for update`);
    await using rival = await app.rival(
      `set deadlock_timeout = '1min'; select from products where id = '3' for update`,
    );
    const [one, two] = [first, second].map((id) => ({ method: 'PATCH', path: `/projects/${id}/donate?amount=5` }));
    // A row that is named by a filter is not locked ahead.
    const touches = ['/products/2', '/products?where[id]=3'].map((path) => ({ method: 'PATCH', path, body: {} }));
    const writing = as('admin', 'POST', '/batch', [one, two, ...touches]);
    await app.blocked();
    const locking = rival.query(`select from projects where id = ${first} for update; commit`);
    await app.blocked(2);
    await gate.query('rollback');
    await locking;
    const answer = await writing;
    expect([answer.status, tripsOf(answer), await balanceOf(first), await balanceOf(second)]).toEqual([
      200,
      2,
      '5.00',
      '5.00',
    ]);
  });

  test('a write that Postgres keeps rolling back ends in 503', async () => {
    await app.sql(
      `create or replace function refuse() returns trigger language plpgsql as 'begin raise serialization_failure; end'`,
    );
    await app.sql('create or replace trigger refuse before insert on locations execute function refuse()');
    const answer = await as('admin', 'POST', '/locations', { name: 'Never' });
    expect([...outcome(answer), tripsOf(answer)]).toEqual([...UNAVAILABLE, 4]);
    expect(answer.body.error.message).not.toContain('may or may not');
  });

  test('Postgres ends a statement at `statementMs`, and undoes its transaction', async () => {
    const nap = (seconds) => [
      { method: 'POST', path: '/products', body: { id: `${driver} ${seconds}`, name: 'Hammock' } },
      { method: 'POST', path: `/nap?seconds=${seconds}` },
    ];
    expect((await as('admin', 'POST', '/batch', nap(0.05), HASTY)).status).toBe(200);
    for (const seconds of [0.55, 5]) {
      const answer = await as('admin', 'POST', '/batch', nap(seconds), HASTY);
      expect(outcome(answer)).toEqual(TIMED_OUT);
      expect(answer.body.error.message).toContain('`statementMs`');
    }
    expect(await app.sql('select id from products where id like $1', [`${driver} %`])).toEqual([
      { id: `${driver} 0.05` },
    ]);
    // The limit does not stay behind on a pooled connection.
    expect((await as('admin', 'POST', '/nap?seconds=0.55')).status).toBe(204);
  });

  test('it ends a batch of statements that are each within the limit, at twice the limit', async () => {
    const naps = Array(20).fill({ method: 'POST', path: '/nap?seconds=0.3' });
    expect(outcome(await as('admin', 'POST', '/batch', naps, HASTY))).toEqual(TIMED_OUT);
  });

  test('a read that waits for a lock times out, and is not sent again', async () => {
    await as('guest', 'GET', '/products', undefined, HASTY);
    await using _rival = await app.rival('lock table products');
    const answer = await as('guest', 'GET', '/products', undefined, HASTY);
    expect([...outcome(answer), tripsOf(answer)]).toEqual([...TIMED_OUT, 1]);
  });

  test('Postgres ends a stamp that waits for a lock', async () => {
    await using _rival = await app.rival('lock table rowgate_policy_revision');
    expect(outcome(await as('guest', 'GET', '/products', undefined, HASTY))).toEqual(TIMED_OUT);
    expect(
      await app.sql(
        `select from pg_locks where not granted and relation = 'rowgate_policy_revision'::regclass and database = (select oid from pg_database where datname = current_database())`,
      ),
    ).toEqual([]);
  });

  test('a database that stays silent is given up on, and the write may still be made', async () => {
    // No time limit holds during a commit.
    await app.sql(`create or replace function wait() returns trigger language plpgsql as 'begin perform pg_advisory_xact_lock(1); return null; end';
      drop trigger if exists wait on products;
      create constraint trigger wait after insert on products initially deferred for each row when (new.name = 'Silent') execute function wait()`);
    await using _rival = await app.rival('select pg_advisory_xact_lock(1)');
    const answer = await as('admin', 'POST', '/products', { id: `silent ${driver}`, name: 'Silent' }, HASTY);
    expect(outcome(answer)).toEqual(UNAVAILABLE);
    expect(answer.body.error.message).toContain('may or may not');
  });

  test("a handler's transactions share the deadline, and its error says that its write stands", async () => {
    const { error } = (await as('admin', 'POST', `/dawdle?id=dawdled-${driver}`, undefined, HASTY)).body;
    expect(error).toMatchObject({
      code: 'STATEMENT_TIMEOUT',
      details: { committed: true },
      message: expect.stringContaining('stands'),
    });
    expect(await app.sql('select from products where id = $1', [`dawdled-${driver}`])).toHaveLength(1);
  });

  test('/health and all else are 503 while the database is down, and then recover', async () => {
    const paths = ['/health', '/projects'];
    isDown = true;
    const answers = await Promise.all(paths.map((path) => as('guest', 'GET', path)));
    isDown = false;
    expect(answers.map(outcome)).toEqual([UNAVAILABLE, UNAVAILABLE]);
    const told = [...answers.map(({ text }) => text), ...(await app.settledLogs())].join();
    expect(told).not.toContain(new URL(database.url).password);
    expect(told).not.toContain(`:${new URL(proxy.url).port}/`);
    for (const path of paths) expect((await as('guest', 'GET', path)).status).toBe(200);
  });
});
