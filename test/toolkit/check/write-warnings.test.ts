import { readFileSync } from 'node:fs';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import { caller } from 'rowgate';
import { afterAll, describe, expect, test } from 'vitest';
import { buildEngine } from '../../../functions/engine/build-engine.ts';
import * as accounts from '../../../schema/accounts.ts';
import { writeFindings } from '../../../toolkit/check/write-warnings.ts';
import { startFixture } from '../../support/start-fixture.ts';
import { engineOf, policyOf } from './fixtures/engine-of.ts';
import worker from './fixtures/worker.ts';

const app = await startFixture('../toolkit/check/fixtures', '');
afterAll(app.stop);
const eve = await app.as('eve');

// Eve is a member of the organizations 1 and 3, and owns 1. She wrote comment 1 and owns tag 1.
const ROWS = `truncate orgs, members, comments, tags, "commentTags" restart identity;
  insert into orgs ("ownerId") values ('eve'), ('ann'), ('ann');
  insert into members ("orgId", "userId") values (1, 'eve'), (2, 'ann'), (3, 'eve');
  insert into comments ("orgId", "authorId") values (1, 'eve');
  insert into tags ("ownerId") values ('eve'), ('ann')`;

const STRICT = { strictWrites: true };
const TENANT = '$member comments read; $member comments create; $author comments update';
const LINKS = '$author commentTags create; $author comments read; $owner tags read; $user tags read';
const JOINING = '$self members create; $member comments read';

const warningsOf = async (lines, options?) => writeFindings(await engineOf(worker, lines, options)).warnings;
const topicOf = (warning) => / may (create|change|write|sign).*? `(.*?)`/.exec(warning).slice(1).join(' ');

/** The lines and options after each piece of advice in the text. */
function advised(text, lines, options) {
  const added = [...text.matchAll(/`(p, .*?)`/g)].map(([, line]) => line);
  return [
    ...(text.includes('`strictWrites: true`') ? [[lines, STRICT]] : []),
    ...(added.length > 0 ? [[[lines, ...added].join('\n'), options]] : []),
    ...[...text.matchAll(/`(\w+): (\[.*?\])` to the options of `(\w+)`/g)].map(([, option, fields, name]) => [
      lines,
      { ...options, resources: { [name]: { [option]: JSON.parse(fields) } } },
    ]),
  ];
}

describe('each remedy silences its warning and refuses the write', () => {
  test.each([
    ['a forged author', TENANT, 'create comments.authorId', 'POST /comments', { orgId: 1, authorId: 'ann' }],
    ['a move to another tenant', TENANT, 'change comments.orgId', 'PATCH /comments/1', { orgId: 2 }],
    ['a move between own tenants', '$member comments *', 'change comments.orgId', 'PATCH /comments/1', { orgId: 3 }],
    [
      'a new row in another tenant',
      '$author comments *; $member comments read',
      'create comments.orgId',
      'POST /comments',
      { orgId: 2, authorId: 'eve' },
    ],
    [
      'a flag on create',
      `${TENANT}; $public comments read`,
      'create comments.published',
      'POST /comments',
      { orgId: 1, published: true },
    ],
    [
      'a flag on update',
      `${TENANT}; $public comments read`,
      'change comments.published',
      'PATCH /comments/1',
      { published: true },
    ],
    ['joining any tenant', JOINING, 'create members.orgId', 'POST /members', { orgId: 2, userId: 'eve' }],
    [
      'joining a readable tenant',
      `${JOINING}; $everyone orgs read`,
      'create members.orgId',
      'POST /members',
      { orgId: 2, userId: 'eve' },
      STRICT,
    ],
    [
      'making an admin',
      '$member members create; $admin comments *',
      'create members.role',
      'POST /members',
      { orgId: 1, userId: 'bob', role: 'admin' },
    ],
    [
      'becoming an admin',
      '$self members *; $admin comments read',
      'change members.role',
      'PATCH /members/eve,1',
      { role: 'admin' },
    ],
    [
      "a parent's owner",
      '$member orgs *; $owner comments read',
      'change orgs.ownerId',
      'PATCH /orgs/3',
      { ownerId: 'eve' },
    ],
    ['a link to an unreadable row', LINKS, 'create commentTags.tagId', 'POST /commentTags', { commentId: 1, tagId: 2 }],
    [
      "a generated column's input",
      '$owner tags *; $top tags read',
      'change tags.score',
      'PATCH /tags/1',
      { score: 10 },
    ],
    [
      'that input on create',
      '$owner tags *; $top tags read',
      'create tags.score',
      'POST /tags',
      { ownerId: 'eve', score: 10 },
    ],
  ])('%s', async (_, short, topic, request, body, options = {}) => {
    const send = async (...policy) => {
      await Promise.all([app.policy(...policy), app.api.sql(ROWS)]);
      return (await eve(...request.split(' '), body)).status;
    };
    const lines = policyOf(short);
    const warning = (await warningsOf(lines, options)).find((text) => topicOf(text) === topic);
    const [remedies, meant] = warning.split('If it is meant').map((text) => advised(text, lines, options));
    expect(await send(lines, options)).toBe(200);
    expect([remedies.length > 0, meant.length]).toEqual([true, 1]);
    for (const policy of [...remedies, ...meant]) {
      expect((await warningsOf(...policy)).map(topicOf), warning).not.toContain(topic);
      expect(remedies.includes(policy) ? [403, 422] : [200], JSON.stringify(policy)).toContain(await send(...policy));
    }
  });
});

test.each([
  [TENANT, {}, ['change comments.orgId', 'create comments.authorId']],
  [`${TENANT}; $member orgs read`, STRICT, []],
  [TENANT, { resources: { comments: { hidden: ['authorId'], immutable: ['orgId'] } } }, []],
  [`${TENANT}; $everyone comments.authorId * deny; $author comments.orgId update deny`, {}, []],
  [`${TENANT}; $member comments.* *; $author comments.* *`, {}, []],
  ['$author comments *; root * *', {}, []],
  ['$author comments *; root comments *', {}, ['change comments.authorId', 'create comments.authorId']],
  // The grant pins the value, also through a parent or by a denial.
  ['$author comments *', {}, []],
  ['$owner comments *; $owner orgs *', {}, []],
  ['$author comments *; $public comments read; $public comments update deny; $public comments create deny', {}, []],
  ['$authenticated comments create; $outsider comments * deny', {}, []],
  // A new row may go under a parent that anyone can read.
  ['$author comments create; $member comments read; $everyone orgs read', {}, []],
  // A membership passes on what its maker has, and no more.
  ['$admin members create; $admin comments read; $member comments read; $admin members read', {}, []],
  [
    '$member members create; $member comments read; $admin comments delete',
    { resources: { members: { readOnly: ['role'] } } },
    [],
  ],
  [
    '$member members create; $member comments read; $outsider comments read deny',
    {},
    ['create members.orgId', 'create members.userId'],
  ],
  // Reading a tag is enough to link it, so the link must give no more than that.
  [LINKS, STRICT, []],
  ['$owner tags *; $top tags read', STRICT, []],
  [`${LINKS}; $user tags delete`, STRICT, ['create commentTags.tagId']],
])('%s with %j warns of %j', async (short, options, topics) => {
  expect((await warningsOf(policyOf(short), options)).map(topicOf).sort()).toEqual(topics);
});

test('the manual shows a real warning', async () => {
  const [, lines, shown] = /```text\n(p, .*?)```.*?warning: (.*?)\nThe schema/s.exec(
    readFileSync('docs/checking-access.md', 'utf8'),
  );
  expect(await warningsOf(lines)).toEqual([shown.replaceAll('\n', ' ')]);
});

test('under strictWrites, a key to rows that its writer can never read', async () => {
  const lines = policyOf(TENANT);
  const [warning, ...others] = await warningsOf(lines, STRICT);
  expect([topicOf(warning), others]).toEqual(['write comments.orgId', []]);
  const [readable, locked] = advised(warning, lines, STRICT);
  expect([await warningsOf(...readable), await warningsOf(...locked)]).toEqual([[], []]);
  await app.api.sql(ROWS);
  for (const [policy, status] of [
    [[lines, STRICT], 422],
    [readable, 200],
  ]) {
    await app.policy(...policy);
    expect((await eve('POST', '/comments', { orgId: 1 })).status).toBe(status);
  }
});

test.each([false, true])('a role field that a signup sets, with strictWrites %s', (strictWrites) => {
  const users = pgTable('users', {
    id: integer().primaryKey().generatedAlwaysAsIdentity(),
    email: text(),
    kind: text(),
  });
  const check = (short, signupFields) =>
    writeFindings(
      buildEngine({
        schema: {
          users,
          credentials: accounts.credentials,
          sessions: accounts.sessions,
          attempts: accounts.loginAttempts,
        },
        roles: { users: { $staff: { id: caller.id, kind: 'staff' }, $local: { email: { like: '%@example.test' } } } },
        policy: { lines: policyOf(`$everyone users signup; ${short}`) },
        accounts: { users: 'users', signupFields },
        strictWrites,
      }),
    ).warnings;
  expect(check('$staff users read', ['kind'])).toEqual([expect.stringContaining('take `kind` out of `signupFields`')]);
  expect(check('$staff users read', [])).toEqual([]);
  expect(check('$staff users read; $everyone users.kind create', ['kind'])).toEqual([]);
  expect(check('$local users read', [])).toEqual([expect.stringContaining('`p, $everyone, users, signup, deny`')]);
  expect(check('$local users read; $everyone users signup deny', [])).toEqual([]);
});
