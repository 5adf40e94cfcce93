// An app that a release made and ran, upgraded to today's package. Needs the npm registry and the git history.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { readDevVars } from '../../toolkit/local/dev-vars.ts';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { packWorkingTree } from './pack.ts';
import { publicNames } from './public-names.ts';
import { sh, startApp, startServer } from './user-shell.ts';

/** Add each release's commit. Never remove one. */
const RELEASES = ['0034757'];

const ACCOUNT = { username: 'keeper', password: 'pässword of the release' };
const ROW_READS = ['/projects/1', '/projects/1?filter[fields]=name', '/projects/1?filter[include]=owner'];
const KEYED_CREATE = { body: { name: 'Café' }, headers: { 'Idempotency-Key': 'before-the-upgrade' } };

const root = mkdtempSync(join(tmpdir(), 'rowgate-released-'));
let tarball: string;
beforeAll(async () => {
  tarball = await packWorkingTree(join(root, 'repository'));
});
afterAll(() => rmSync(root, { recursive: true, force: true }));

/** With the dependencies of the commit's own lockfile, since today's may no longer build it. */
async function checkOut(commit: string, folder: string): Promise<void> {
  await sh(`git cat-file -e '${commit}^{commit}'`, '.').catch((cause) => {
    throw new Error(`Commit ${commit} is not in this clone. If it is shallow, run \`git fetch --unshallow\`.`, {
      cause,
    });
  });
  mkdirSync(folder, { recursive: true });
  await sh(`set -o pipefail; git archive ${commit} | tar -x -C ${folder}`, '.');
  await sh('npm ci', folder);
}

describe.each(RELEASES)('an app made by %s', (commit) => {
  const home = join(root, commit);
  const app = join(home, 'app');
  let server: Awaited<ReturnType<typeof startApp>>;
  let kept: Awaited<ReturnType<typeof useApp>>;
  let releasedNames: Awaited<ReturnType<typeof publicNames>>;
  let releasedRows: string;

  /** Sends a request that must be answered with `status`. */
  async function send(
    status: number,
    method: string,
    path: string,
    { token = '', body = undefined, headers = {} } = {},
  ) {
    const response = await fetch(server.origin + path, {
      method,
      body: body && JSON.stringify(body),
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(body && { 'Content-Type': 'application/json' }),
        ...headers,
      },
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const text = bytes.toString();
    expect(response.status, `${method} ${path}\n${text}`).toBe(status);
    return { headers: response.headers, bytes, body: text && JSON.parse(text) };
  }

  async function login(username: string, password = 'opensesame'): Promise<string> {
    return (await send(200, 'POST', '/users/login', { body: { username, password } })).body.token;
  }

  /** Every row of every table, as text. */
  async function dumpRows(): Promise<string> {
    const { rows } = await withConnection(readDevVars(join(app, '.dev.vars')).DATABASE_URL, (client) =>
      client.query(`select schema_to_xml('public', true, false, '') as dump`),
    );
    return rows[0].dump;
  }

  /** Gives what the app's clients would still hold after an upgrade. */
  async function useApp() {
    const [owner, admin] = [await login('owner'), await login('admin')];
    const user = (await send(200, 'POST', '/users/signup', { body: { ...ACCOUNT, email: 'keeper@example.test' } }))
      .body;
    const token = await login(ACCOUNT.username, ACCOUNT.password);
    const created = await send(200, 'POST', '/projects', { token: owner, ...KEYED_CREATE });
    await send(204, 'PATCH', '/projects/1/donate?amount=12.50', { token: owner });

    const line = { ptype: 'p', v0: 'auditor', v1: 'transfers', v2: 'read', v3: 'allow' };
    await send(200, 'POST', '/policies', { token: admin, body: line });
    expect((await send(200, 'GET', '/transfers', { token })).body).toEqual([]);
    await send(200, 'POST', '/roleAssignments', { token: admin, body: { userId: user.id, role: 'auditor' } });
    const transfers = (await send(200, 'GET', '/transfers', { token })).body;
    expect(transfers).toMatchObject([{ amount: 12.5 }]);

    const firstPage = await send(200, 'GET', '/locations?filter[order]=name desc&filter[limit]=1');
    const next = new URL(/<(.+)>; rel="next"/.exec(firstPage.headers.get('Link'))[1]);
    const nextPath = next.pathname + next.search;
    const nextPage = (await send(200, 'GET', nextPath)).body;
    expect(nextPage).toMatchObject([{ name: 'Menlo Park depot' }]);

    const etags = {};
    for (const path of ROW_READS) etags[path] = (await send(200, 'GET', path, { token: owner })).headers.get('ETag');
    return { owner, user, token, created, transfers, nextPath, nextPage, etags };
  }

  beforeAll(async () => {
    const source = join(home, 'source');
    await checkOut(commit, source);
    // In a checkout, `init` packs the release for the app to install.
    await sh(`npx node cli/bin.js init ${app}`, source);
    await sh('npm install; git init -q; git add -A', app);
    releasedNames = await publicNames(app);
    server = await startApp(app);
    try {
      kept = await useApp();
      releasedRows = await dumpRows();
    } finally {
      await server.stop();
    }
    await sh(`npm install ${tarball}`, app);
    // Both may have the same version number, so make sure that npm did replace the files.
    await sh(`tar -xzf ${tarball}; diff -r --exclude node_modules package app/node_modules/rowgate`, home);
  });

  test('compiles and passes its own tests', async () => {
    await sh('npm run check', app);
    expect(await sh('npm test', app)).toMatch(/Tests +\d+ passed/);
  });

  test('finds every export, command and flag of its release', async () => {
    // An empty list would pass for a kept one.
    expect(releasedNames.values).toContain('rowgate/client createClient');
    expect(releasedNames.declarations).toContain('rowgate/testing Scenario');
    expect(releasedNames.commands).toContain('rowgate migrate --allow-data-loss');
    const names = await publicNames(app);
    const lost = Object.entries(releasedNames).flatMap(([kind, released]) =>
      released.filter((name) => !names[kind].includes(name)).map((name) => `${kind}: ${name}`),
    );
    expect(lost).toEqual([]);
  });

  // Before `npm start`, which would repair any drift.
  test('needs no migration', async () => {
    onTestFinished((await startServer('DISABLE_MIGRATION=true exec npx rowgate db', app)).stop);
    await sh('npx rowgate migrate --check', app);
  });

  describe('started on its old data', () => {
    let rowsAtStart: string;
    beforeAll(async () => {
      server = await startApp(app);
      rowsAtStart = await dumpRows();
    });
    afterAll(() => server.stop());

    test('leaves the database as it was', () => {
      expect(server.output()).not.toMatch(/Updated the database|Loaded the demo data/);
      expect(releasedRows).toContain('keeper@example.test');
      expect(rowsAtStart).toBe(releasedRows);
    });

    test('checks a password against its old hash', async () => {
      await login(ACCOUNT.username, ACCOUNT.password);
      await send(401, 'POST', '/users/login', { body: { ...ACCOUNT, password: 'another password' } });
    });

    test('accepts an old token', async () => {
      expect((await send(200, 'GET', '/users/me', { token: kept.token })).body).toMatchObject(kept.user);
    });

    test('gives the same page for an old cursor', async () => {
      expect((await send(200, 'GET', kept.nextPath)).body).toEqual(kept.nextPage);
    });

    test('grants by the stored policy line and role assignment', async () => {
      expect((await send(200, 'GET', '/transfers', { token: kept.token })).body).toEqual(kept.transfers);
      expect((await send(200, 'GET', '/transfers', { token: await login('outsider') })).body).toEqual([]);
    });

    test('replays a stored response byte for byte, and does not write again', async () => {
      const replay = await send(200, 'POST', '/projects', { token: kept.owner, ...KEYED_CREATE });
      expect(replay.headers.get('Idempotent-Replayed')).toBe('true');
      expect(replay.body.name).toBe('Café');
      expect(replay.bytes).toEqual(kept.created.bytes);
      expect((await send(200, 'GET', '/projects?filter[where][name]=Café')).body).toHaveLength(1);
    });

    test.each(ROW_READS)('honours the old ETag of %s', async (path) => {
      const [token, etag] = [kept.owner, kept.etags[path]];
      const rename = (status: number, name: string, headers = {}) =>
        send(status, 'PATCH', '/projects/1', { token, body: { name }, headers });
      await send(304, 'GET', path, { token, headers: { 'If-None-Match': etag } });
      // A row that is changed back has its old tag again, for the next test.
      onTestFinished(() => rename(200, 'Community garden'));
      await rename(200, 'Orchard', { 'If-Match': etag });
      await rename(412, 'Meadow', { 'If-Match': etag });
    });
  });

  // Last, so that it covers running the app as well as installing the package.
  test('has no edit but the new package in its manifest and lockfile', async () => {
    const changed = await sh('git ls-files --modified --others --exclude-standard', app);
    expect(changed.trim().split('\n').sort()).toEqual(['package-lock.json', 'package.json']);
    const before = JSON.parse(await sh('git show :package.json', app));
    expect(JSON.parse(readFileSync(join(app, 'package.json'), 'utf8'))).toEqual({
      ...before,
      dependencies: { ...before.dependencies, rowgate: expect.any(String) },
    });
  });
});
