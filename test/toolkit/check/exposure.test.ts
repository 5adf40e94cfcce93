// Roles belong to a whole server, so these tests have one of their own.
import { once } from 'node:events';
import { createServer } from 'node:net';
import pg from 'pg';
import { startTestPostgres } from 'rowgate/testing';
import { afterAll, afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { findExposure } from '../../../toolkit/check/exposure/find-exposure.ts';
import { queryOn, withConnection } from '../../../toolkit/migrate/connect.ts';
import { createScratchApp } from '../../support/scratch-app.ts';

const postgres = await startTestPostgres();
const client = new pg.Client(postgres.url);
await client.connect();
const sql = queryOn(client);
afterAll(() => client.end().then(postgres.stop));
await sql(`create role owner login password 'owner'; create role anon; create role authenticator login noinherit`);

/** Whether `role` gets or changes a row. */
async function succeeds(role, statement) {
  await sql(`savepoint attempt; set role ${role}`);
  const { rowCount } = await client.query(statement).catch((error) => {
    if (error.code !== '42501') throw error;
    return { rowCount: 0 };
  });
  await sql('rollback to attempt');
  return rowCount > 0;
}

describe('what is found', () => {
  const READ = 'select hash from app.secrets';
  const RLS = 'alter table app.secrets enable row level security';
  const GRANT = 'grant select on app.secrets to anon';
  const find = () => findExposure(sql, [{ schema: 'app', name: 'secrets' }]);
  beforeEach(() =>
    sql(`begin; create schema app authorization owner; grant usage on schema app to public;
      set role owner; create table app.secrets (id int, hash text); insert into app.secrets values (1, 'x'); reset role`),
  );
  afterEach(() => sql('rollback'));

  const ODD = '"we""b;\u001b\\"';
  test.each([
    ['a grant', GRANT],
    ['PUBLIC', 'grant select on app.secrets to public'],
    ['a column', 'grant select (hash) on app.secrets to anon'],
    ['a write alone', 'grant delete on app.secrets to anon', 'anon', 'delete from app.secrets'],
    ['a group', 'create role a; create role b; grant a to b; grant b to anon; grant select on app.secrets to a'],
    ["the owner's role", `grant owner to anon; ${RLS}`],
    ['ownership', 'alter table app.secrets owner to anon'],
    ['pg_read_all_data', 'grant pg_read_all_data to anon'],
    ['a superuser', 'alter role anon superuser'],
    ['a grant option', `${GRANT} with grant option; set role anon; grant select on app.secrets to public; reset role`],
    [
      'another grantor',
      `create role a; grant select on app.secrets to a with grant option; set role a; ${GRANT}; reset role`,
    ],
    ["Neon's guest", 'create role anonymous; grant select on app.secrets to anonymous', 'anonymous'],
    ['any name', `create role ${ODD}; grant ${ODD} to authenticator; grant all on app.secrets to ${ODD}`, ODD],
    [
      "PostgREST's setting",
      `create role guest; create role rest; alter role rest set pgrst.db_anon_role = guest; grant select on app.secrets to guest`,
      'guest',
    ],
    ['a policy', `${GRANT}; ${RLS}; create policy p on app.secrets for select using (true)`],
    ['bypassing row-level security', `${GRANT}; ${RLS}; alter role anon bypassrls`],
    [
      'views in another schema',
      `${RLS}; create view a as table app.secrets; create view "B b" as table a; grant select on "B b" to anon`,
      'anon',
      'table "B b"',
    ],
    [
      "a view with its caller's privileges, into a closed schema",
      `revoke usage on schema app from public; ${GRANT};
       create view a with (security_invoker) as table app.secrets; grant select on a to anon`,
      'anon',
      'table a',
    ],
    [
      'an heir',
      'create table heir () inherits (app.secrets); insert into heir values (2); grant select on heir to anon',
      'anon',
      'table heir',
    ],
  ])('%s is reported, and the SQL closes it', async (_, setup, role = 'anon', statement = READ) => {
    await sql(setup);
    expect(await succeeds(role, statement)).toBe(true);
    const { relations, sql: fix } = await find();
    expect(relations).toHaveLength(1);
    expect(fix.join('')).not.toMatch(/\p{Cc}/u);
    await sql(fix.join('\n'));
    expect([await find(), await succeeds(role, statement)]).toEqual([undefined, false]);
  });

  test.each([
    ['no grant', 'select'],
    ['a schema that it may not use', `${GRANT}; revoke usage on schema app from public`],
    ['row-level security without a policy', `${GRANT}; ${RLS}`],
    ["another role's policy", `${GRANT}; ${RLS}; create policy p on app.secrets to owner using (true)`],
    ['a policy for another command', `${GRANT}; ${RLS}; create policy p on app.secrets for delete using (true)`],
    ['a table of its own', 'create table theirs (); grant all on theirs to anon'],
    [
      'a group that it does not inherit',
      'create role a; grant a to anon with inherit false; grant all on app.secrets to a',
    ],
    [
      "a view with its caller's privileges",
      'create view a with (security_invoker = on) as table app.secrets; grant select on a to anon',
    ],
    [
      "Supabase's secret key",
      'create role service_role bypassrls; grant service_role to authenticator; grant all on app.secrets to service_role',
    ],
  ])('%s is not reported', async (_, setup) => {
    await sql(setup);
    expect([await find(), await succeeds('anon', READ)]).toEqual([undefined, false]);
  });

  test('the data API keeps its own role, even one that can log in', async () => {
    await sql(`alter role anon login; grant anon to authenticator; ${GRANT}`);
    expect((await find()).sql).toEqual(['REVOKE ALL ON "app"."secrets" FROM "anon";']);
  });

  test('an account that the API can become keeps its own privileges', async () => {
    await sql('create role worker login; grant select on app.secrets to worker; grant worker to authenticator');
    await sql((await find()).sql.join('\n'));
    const [{ member }] = await sql(`select pg_has_role('authenticator', 'worker', 'member') as member`);
    expect([await find(), member, await succeeds('worker', READ)]).toEqual([undefined, false, true]);
  });

  test.each(['in schema app grant select on tables to anon', 'grant select on tables to public'])(
    'default privileges %s are reported before there is a next table',
    async (clause) => {
      await sql(`alter default privileges for role owner ${clause}`);
      const found = await find();
      expect(found).toMatchObject({ roles: ['anon'], relations: [], opensNewTables: true });
      await sql(`${found.sql.join('\n')} set role owner; create table app.next as select 1; reset role`);
      expect([await find(), await succeeds('anon', 'table app.next')]).toEqual([undefined, false]);
    },
  );
});

describe('the commands', () => {
  const app = createScratchApp({ reference: true });
  afterAll(app.remove);
  const CLEAN = 'The schema and the policy have no errors and 0 warnings.\n';

  test("warn without failing --strict, and the owner can run their SQL, on a database with Supabase's grants", async () => {
    await sql('create database hosted owner owner');
    await sql('create role authenticated; grant anon, authenticated to authenticator');
    const urlOf = (more) => Object.assign(new URL(postgres.url), { pathname: 'hosted', ...more }).href;
    const url = urlOf({ username: 'owner', password: 'owner' });
    const run = (at, text) => withConnection(at, (db) => db.query(text));
    const readAsGuest = () => run(urlOf({}), 'set role anon; table credentials');
    await run(url, 'alter default privileges in schema public grant all on tables to anon, authenticated');

    const migrated = await app.rowgate(['migrate', '--strict'], { DATABASE_URL: url }).done;
    const warning = /^warning: .*\n( {2}.*\n)+/m.exec(migrated.output)?.[0];
    expect(migrated.code, migrated.output).toBe(0);
    expect(warning).toMatch(
      /the roles `anon` and `authenticated` can reach `casbin_rule`, `credentials`, .* each new table/,
    );
    await readAsGuest();

    app.write('.dev.vars', `DATABASE_URL=${url}\n`);
    const checked = await app.rowgate(['check', '--strict']).done;
    expect([checked.code, checked.output.replace(CLEAN, '')]).toEqual([0, warning]);

    await run(url, warning.slice(warning.indexOf('\n')));
    await expect(readAsGuest()).rejects.toThrow('permission denied');
    expect(await app.rowgate(['check', '--strict']).done).toEqual({ code: 0, output: CLEAN });
  });

  test('`check` passes with a .dev.vars whose database has stopped, and a silent server is given up on', async () => {
    const server = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const url = `postgres://me:s3cret@127.0.0.1:${server.address().port}/app`;
    await expect(withConnection(url, async () => {}, 50)).rejects.toThrow('no answer in time');
    await once(server.close(), 'close');

    app.write('.dev.vars', `DATABASE_URL=${url}\n`);
    const [stale, named] = await Promise.all(
      [{}, { DATABASE_URL: url }].map((env) => app.rowgate(['check', '--strict'], env).done),
    );
    expect(stale).toEqual({ code: 0, output: CLEAN });
    expect(named).toEqual({ code: 0, output: expect.stringContaining('privileges were not checked. Cannot connect') });
  });
});
