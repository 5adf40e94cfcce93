import { readFileSync } from 'node:fs';
import { createTestDatabase } from 'rowgate/testing';
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { createScratchApp } from '../support/scratch-app.ts';

const POLICY = readFileSync('policies/policy.csv', 'utf8');
const NEXT_LINE = POLICY.split('\n').length;
const app = createScratchApp({ reference: true });
const database = await createTestDatabase({ schema: 'schema/index.ts', demo: true });
afterAll(() => Promise.all([app.remove(), database.drop()]));
beforeEach(() => app.write('policies/policy.csv', POLICY));

const rowgate = (command, env?) => app.rowgate(command.split(' '), env).done;

describe('rowgate matrix', () => {
  test('gives the table of the reference app, whatever the order and the encoding of its lines', async () => {
    const { output } = await rowgate('matrix --json');
    const access = Object.fromEntries(
      JSON.parse(output).rows.map((row) => [`${row.object} ${row.action}`, row.access]),
    );
    const columns = (...cells) =>
      Object.fromEntries(
        ['$unauthenticated', '$authenticated', 'admin', '$owner', '$team']
          .slice(0, cells.length)
          .map((role, i) => [role, cells[i]]),
      );
    expect(access).toMatchObject({
      'projects withdraw': columns('no', 'some', 'some', 'yes', 'some'),
      'projects.balance read': columns('no', 'some', 'yes', 'yes', 'yes'),
      'projects.balance update': columns('no', 'no', 'no', 'no', 'no'),
    });
    expect(access['projects viewAllProjects']).toEqual(columns('no', 'no', 'yes'));
    expect(output).toContain('"notes":["is a role field, so under strictWrites it needs a line of its own"');
    expect(output).not.toMatch(/credentials|projects\.name/);

    const fromExcel = POLICY.split('\n')
      .reverse()
      .map((line) => `${line.replaceAll(', ', ';').replace('allow', 'Allow')};;`);
    app.write('policies/policy.csv', Buffer.from(`\uFEFF${fromExcel.join('\r\n')}`, 'utf16le'));
    expect((await rowgate('matrix --json')).output).toBe(output);
  });

  test('shows the rule of a computed field', async () => {
    app.write('policies/policy.csv', `${POLICY}p, $owner, projects.transferCount, read, allow`);
    const { rows } = JSON.parse((await rowgate('matrix --json')).output);
    expect(rows.filter(({ object }) => object === 'projects.transferCount')).toMatchObject([
      { action: 'read', access: { $unauthenticated: 'no', $owner: 'yes' } },
    ]);
  });

  test('escapes names in Markdown', async () => {
    app.write('policies/policy.csv', 'p, a|<b>, products, read, allow');
    const lines = (await rowgate('matrix --markdown')).output.split('\n');
    expect(lines[0]).toMatch(/^\| object \| action \| \\\$unauthenticated .* a\\\|\\<b> \| notes \|$/);
    expect(lines).toContain('| products | read | no | no |  |  |  |  |  | yes |  |');
  });
});

describe('rowgate explain', () => {
  const examples = [
    ...readFileSync('docs/checking-access.md', 'utf8').matchAll(/^\$ rowgate (explain .*?)\n(.*?)```/gms),
  ];
  const explain = async (words) =>
    JSON.parse((await rowgate(`explain --json ${words}`, { DATABASE_URL: database.url })).output);

  test('says where it looked for a database, then prints what the manual shows from the one in .dev.vars', async () => {
    const [, command, shown] = examples[0];
    expect(await rowgate(command)).toEqual({
      code: 1,
      output: expect.stringContaining('DATABASE_URL is not set, here or in .dev.vars'),
    });
    app.write('.dev.vars', `DATABASE_URL=${database.url}\n`);
    expect(await rowgate(command)).toEqual({ code: 0, output: shown });
  });

  test('counts stored lines and assigned roles, and its SQL selects the granted rows', async () => {
    await withConnection(database.url, async (client) => {
      await client.query(`insert into role_assignments (user_id, role) values (1, 'frozen');
        insert into casbin_rule (id, ptype, v0, v1, v2, v3) values (7, 'p', 'frozen', 'projects', 'withdraw', 'deny')`);
      expect(await explain('--user 1 withdraw projects 1')).toMatchObject({
        verdict: 'refused',
        reason: 'casbin_rule:7 denies withdraw on projects',
        roles: expect.arrayContaining([
          { name: 'frozen', held: true },
          { name: '$owner', held: true },
        ]),
      });
      const { verdict, sql } = await explain('--user 1 read projects.balance');
      expect([verdict, (await client.query(sql.text, sql.params)).rows.map(({ id }) => id)]).toEqual(['depends', [1]]);
    });
  });

  test.each([
    ['--user 4 --role admin donate projects 2', 'allowed'],
    ['--user 3 delete locations 0', 'refused'],
    ['--user 3 read projects.transferCount 1', 'allowed'],
  ])('%s is %s', async (words, verdict) => {
    expect((await explain(words)).verdict).toBe(verdict);
  });

  test('prints what strictWrites adds to a write, as the manual shows', async () => {
    const [, command, shown] = examples[1];
    const { output } = await rowgate(command, { DATABASE_URL: database.url });
    expect(output).toContain(shown);
    expect(output).toContain('Beside the policy:\n  projects.ownerId is a role field');
  });

  test('suggests the name that was meant', async () => {
    expect(await rowgate('explain withdrw projects 1')).toEqual({
      code: 1,
      output: 'error: Unknown action `withdrw`. Did you mean `withdraw`?\n',
    });
  });
});

describe('rowgate check', () => {
  test('passes the reference app, and names a bad line', async () => {
    expect(await rowgate('check --strict')).toEqual({
      code: 0,
      output: 'The schema and the policy have no errors and 0 warnings.\n',
    });
    app.write('policies/policy.csv', `${POLICY}p, admin, projcts, read, allow`);
    expect(await rowgate('check')).toEqual({
      code: 1,
      output: `error: policy.csv:${NEXT_LINE}: unknown resource \`projcts\`. Did you mean \`projects\`?\n`,
    });
  });

  test('warns of what is legal but unsafe or slow, and fails on it with --strict', async () => {
    const edit = (file, from, to) => app.write(file, app.read(file).replace(from, to));
    edit('schema/projects.ts', /index\('teams_member_idx'\).*/, '');
    edit('schema/projects.ts', ".references(() => users.id, { onDelete: 'set null' })", '');
    edit('schema/accounts.ts', "uniqueIndex('users_email_key').on(", "uniqueIndex('users_email_key').on(t.id, ");
    edit('schema/resources.ts', 'strictWrites: true', '');
    app.write(
      'policies/policy.csv',
      `${POLICY}p, everyone, users, delete, deny\np, $owner, projects, listProjects, deny\np, $team, projects, update, allow`,
    );
    const { code, output } = await rowgate('check');
    expect([
      code,
      ...output
        .trim()
        .split('\n')
        .filter((line) => line.startsWith('warning')),
    ]).toEqual([
      0,
      ...[
        `policy.csv:${NEXT_LINE}: \`everyone\` is a named role, held only by assignment. Did you mean \`$everyone\`?`,
        `policy.csv:${NEXT_LINE + 1}: \`listProjects\` has no {id} in its path`,
        '`$team` may change `projects.ownerId`, and so give or take away',
        'The relation `transfers.user` has no foreign key',
        '`users.email` is used to log in but is not unique',
        'no index on `teams.memberId`, so lookups for `$team` on `projects`, its foreign key, `$member` on `teams` and `$team` on `transfers`',
      ].map((text) => expect.stringContaining(text)),
    ]);
    expect(output).toContain('no errors and 6 warnings');
    expect((await rowgate('check --strict')).code).toBe(1);
  });

  test('passes an app from before strictWrites, whose owners add members to their own teams, with a note', async () => {
    const earlier = createScratchApp({ reference: true });
    onTestFinished(earlier.remove);
    earlier.write('schema/resources.ts', earlier.read('schema/resources.ts').replace('strictWrites: true', ''));
    earlier.write('policies/policy.csv', POLICY.replace(/.*teams\.memberId.*/, ''));
    const { code, output } = await earlier.rowgate(['check', '--strict']).done;
    expect([code, ...output.trim().split('\n').sort()]).toEqual([
      0,
      'The schema and the policy have no errors and 0 warnings.',
      expect.stringMatching(/^note: .* needs `p, \$owner, teams.memberId, create, allow`.$/),
    ]);
  });
});
