import { afterAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { param, startFixture } from '../../support/start-fixture.ts';

// The obvious policy: members read and create, and authors edit.
const POLICY = `
p, $authenticated, users, read, allow
p, $authenticated, users, call, allow
p, $member, orgs, read, allow
p, $member, boards, read, allow
p, $member, comments, read, allow
p, $member, comments, create, allow
p, $author, comments, update, allow
`;

const app = await startFixture('tenants', POLICY, { strictWrites: true });
afterAll(app.stop);
const { sql } = app.api;
const [ann, guest] = [await app.as({ sub: 'ann', team: 'red' }), await app.as()];

beforeEach(async () => {
  await app.policy(POLICY);
  await sql(`truncate users, profiles, orgs, labels cascade;
    insert into users values ('ann'), ('bob'), ('eve');
    insert into orgs values (1), (2), (3);
    insert into members values (1, 'ann'), (1, 'bob'), (2, 'eve'), (3, 'ann');
    insert into boards values (1, 1, 'ours'), (2, 2, 'theirs');
    insert into comments (id, "orgId", "authorId", slug) values (1, 1, 'ann', 'first'), (2, 2, 'eve', 'second')`);
});

const stored = () => sql('select * from comments order by id');
const call = (name, args, unguarded?) => ann('POST', '/call', { name, args, unguarded });
const FIRST = param('where', { id: 1 });
const NEW = { id: 9, orgId: 1, authorId: 'ann' };

const CREATES = {
  route: (row) => ann('POST', '/comments', row),
  array: (row) => ann('POST', '/comments', [{ ...NEW, id: 8 }, row]),
  'relation route': (row) => ann('POST', '/orgs/1/comments', row),
  upsert: (row) => ann('PUT', '/comments', row),
  replaceOrCreate: (row) => ann('POST', '/comments/replaceOrCreate', row),
  upsertWithWhere: (row) => ann('POST', `/comments/upsertWithWhere?${param('where', { id: 9 })}`, row),
  batch: (body) => ann('POST', '/batch', [{ method: 'POST', path: '/comments', body }]),
  repository: (row) => call('comments.create', [row]),
};
const UPDATES = {
  route: (row) => ann('PATCH', '/comments/1', row),
  bulk: (row) => ann('PATCH', `/comments?${FIRST}`, row),
  'relation route': (row) => ann('PATCH', '/users/ann/comments/1', row),
  replace: (row) => ann('POST', '/comments/1/replace', row),
  upsert: (row) => ann('PUT', '/comments', { id: 1, ...row }),
  upsertWithWhere: (row) => ann('POST', `/comments/upsertWithWhere?${FIRST}`, row),
  batch: (body) => ann('POST', '/batch', [{ method: 'PATCH', path: '/comments/1', body }]),
  repository: (row) => call('comments.updateById', [1, row]),
};

async function expectRefusal(write, status, name) {
  const before = await stored();
  const { status: actual, body } = await write();
  expect([actual, body.error?.message]).toEqual([status, expect.stringContaining(name)]);
  expect(await stored()).toEqual(before);
}

describe.each(Object.entries(CREATES))('a create by %s', (_, create) => {
  test("takes the caller's own id, a key that roles only join through, and a default that is sent", async () => {
    expect((await create({ ...NEW, published: false, state: 'open', parentId: 1, pinnedBoardId: 1 })).status).toBe(200);
    expect((await stored()).at(-1)).toMatchObject(NEW);
  });

  test.each([
    [{ authorId: 'bob' }, 403, '`comments.authorId`'],
    [{ published: true }, 403, '`comments.published`'],
    [{ state: null }, 403, '`comments.state`'],
    [{ parentId: 2 }, 422, '`parentId` refers to a row that does not exist'],
    [{ pinnedBoardId: 2 }, 422, '`pinnedBoardId` refers to a row that does not exist'],
    [{ createdAt: '2020-01-01' }, 422, '`createdAt`'],
  ])('refuses %j with %i', (values, status, name) => expectRefusal(() => create({ ...NEW, ...values }), status, name));
});

describe.each(Object.entries(UPDATES))('an update by %s', (_, update) => {
  test('takes the row back as it was read, and keeps what it leaves out', async () => {
    const [before] = await stored();
    const { body: row } = await ann('GET', '/comments/1');
    expect((await update({ ...row, body: 'edited' })).status).toBe(200);
    expect((await update({ body: 'again' })).status).toBe(200);
    expect((await stored())[0]).toEqual({ ...before, body: 'again' });
  });

  test.each([
    [{ orgId: 2 }, 403, '`comments.orgId`'],
    [{ orgId: 3 }, 403, '`comments.orgId`'],
    [{ published: true }, 403, '`comments.published`'],
    [{ parentId: 2 }, 422, '`parentId` refers'],
    [{ pinnedBoardId: 2 }, 422, '`pinnedBoardId` refers'],
    [{ createdAt: '2020-01-01' }, 422, '`createdAt`'],
    [{ slug: 'other' }, 422, '`slug`'],
    [{ body: 'renamed' }, 422, '`slug`'],
  ])('refuses %j with %i', (values, status, name) => expectRefusal(() => update(values), status, name));
});

describe('a role field', () => {
  test('is open without strictWrites, as it was before that option', async () => {
    await app.policy(POLICY, { strictWrites: false });
    expect((await ann('POST', '/comments', { ...NEW, authorId: 'bob', parentId: 2 })).status).toBe(200);
    expect((await ann('PATCH', '/comments/1', { orgId: 2 })).status).toBe(200);
  });

  test.each(['comments.orgId', 'comments.*', 'comments*', '*'])('can be written by a line on %s', async (object) => {
    await app.policy(`${POLICY}p, $author, ${object}, update, allow`);
    await expectRefusal(() => ann('PATCH', '/comments/1', { orgId: 2 }), 422, '`orgId` refers');
    expect((await ann('PATCH', '/comments/1', { orgId: 3 })).body.orgId).toBe(3);
  });

  test.each(['p, admin, comments.authorId, create, allow', 'p, $everyone, comments.authorId, create, deny'])(
    'gains no free value under %s',
    async (line) => {
      await app.policy(POLICY + line);
      await expectRefusal(() => ann('POST', '/comments', NEW), 403, '`comments.authorId`');
    },
  );

  test('cannot be reset by a replace to a value that could not be sent', async () => {
    await app.policy(`${POLICY}p, $public, comments.published, update, allow`);
    await sql('update comments set published = true');
    await expectRefusal(() => ann('PATCH', '/comments/1', { published: false }), 403, '`comments.published`');
    await expectRefusal(() => UPDATES.replace({ body: 'x' }), 403, '`comments.published`');
    expect((await UPDATES.replace({ body: 'x', published: true })).status).toBe(200);
  });

  test('that a route supplies counts as sent', async () => {
    await expectRefusal(() => ann('POST', '/users/bob/comments', { id: 9, orgId: 1 }), 403, '`comments.authorId`');
    await expectRefusal(() => ann('POST', '/orgs/1/news', NEW), 403, '`comments.published`');
    expect((await ann('POST', '/users/ann/comments', { id: 9, orgId: 1 })).status).toBe(200);
  });

  test('keeps a member from promoting themselves, or adding others', async () => {
    await app.policy(`${POLICY}p, $member, members, *, allow`);
    expect((await ann('PATCH', '/members/ann,1', { role: 'admin' })).status).toBe(403);
    expect((await ann('PUT', '/users/ann/orgs/rel/1', { role: 'admin' })).status).toBe(403);
    expect((await ann('POST', '/members', { orgId: 1, userId: 'eve' })).status).toBe(403);
    expect(await sql(`select from members where role = 'admin' or "userId" = 'eve' and "orgId" = 1`)).toEqual([]);
  });
});

test('a change of spelling is a change, also where the collation ignores it', async () => {
  const collate = (name) =>
    sql(`alter table comments alter state type text collate ${name}, alter slug type text collate ${name}`);
  await sql(`create collation blind (provider = icu, locale = 'und-u-ks-level1', deterministic = false)`);
  await collate('blind');
  onTestFinished(() => collate('"default"'));
  await expectRefusal(() => ann('PATCH', '/comments/1', { state: 'ÖPEN' }), 403, '`comments.state`');
  await expectRefusal(() => ann('PATCH', '/comments/1', { slug: 'FIRST' }), 422, '`slug`');
});

describe('a key', () => {
  const answer = async (values) => {
    const { status, text } = await ann('POST', '/comments', { ...NEW, ...values }, { 'X-Request-Id': 'fixed' });
    return [status, text];
  };

  test("to an unreadable row is answered exactly as one to a missing row, and as Postgres's own refusal", async () => {
    const [unreadable, missing] = [await answer({ parentId: 2 }), await answer({ parentId: 404 })];
    await app.policy(POLICY, { strictWrites: false });
    expect([unreadable, missing]).toEqual(Array(2).fill(await answer({ parentId: 404 })));
    expect(unreadable[0]).toBe(422);
  });

  test('of several fields is checked when any of them is set, unless one is null', async () => {
    await app.policy(`${POLICY}p, $everyone, boards.name, read, deny`);
    await expectRefusal(() => ann('PATCH', '/comments/1', { boardName: 'ours' }), 422, '`boardName` refers');
    expect((await ann('PATCH', '/comments/1', { boardName: null })).status).toBe(200);
    await app.policy(POLICY);
    expect((await ann('PATCH', '/comments/1', { boardName: 'ours' })).status).toBe(200);
  });

  test('may be sent back although its row is unreadable', async () => {
    await sql('update comments set "parentId" = 2 where id = 1');
    expect((await ann('PATCH', '/comments/1', { parentId: 2, body: 'x' })).status).toBe(200);
  });

  test('may name a row of the same array, or its own row', async () => {
    const rows = [
      { ...NEW, id: 8, parentId: 9 },
      { ...NEW, parentId: 9 },
    ];
    expect((await ann('POST', '/comments', rows)).status).toBe(200);
  });

  test('without a foreign key is on the side that is not unique', async () => {
    await app.policy(`${POLICY}p, $authenticated, users, update, allow\np, $authenticated, profiles, *, allow`);
    expect((await ann('POST', '/profiles', { email: 'a@example.test' })).status).toBe(422);
    expect((await ann('PATCH', '/users/ann', { email: 'a@example.test' })).status).toBe(200);
    expect((await ann('POST', '/profiles', { email: 'a@example.test' })).status).toBe(200);
  });

  test('of a link need not name a readable row if that was made with it, in whatever order its fields are', async () => {
    await app.policy(`${POLICY}p, $everyone, boards, create, allow\np, $everyone, stars, create, allow
      p, $everyone, boards.name, read, deny`);
    expect((await ann('POST', '/users/ann/starred', { orgId: 1, name: 'new' })).status).toBe(200);
  });

  test('cannot name a row that only the new row would make readable', async () => {
    await app.policy(`${POLICY}p, $authenticated, members, create, allow`);
    expect((await ann('POST', '/members', { orgId: 2, userId: 'ann' })).status).toBe(422);
    expect((await ann('GET', '/orgs/2')).status).toBe(404);
  });
});

describe.each([true, false])('with strictWrites %s', (strictWrites) => {
  beforeEach(() => app.policy(POLICY, { strictWrites }));

  test("a read-only field refuses a client's and a route's value, and takes the app's own", async () => {
    const { body } = await ann('PATCH', '/comments/1', { edits: 1 });
    expect(body.error.details.codes).toEqual({ edits: ['absence'] });
    await expectRefusal(() => ann('POST', '/orgs/1/edited', NEW), 422, '`edits`');
    await expectRefusal(() => ann('PATCH', '/comments/1', { body: 'counted', edits: 3 }), 422, '`edits`');
    expect((await ann('PATCH', '/comments/1', { body: 'counted', edits: 0 })).body.edits).toBe(7);
    expect((await call('comments.updateById', [1, { edits: 2 }], true)).body.edits).toBe(2);
  });

  test('an immutable field is set once, and then not even by unguarded code', async () => {
    expect((await ann('POST', '/comments', { ...NEW, slug: 'mine' })).body.slug).toBe('mine');
    expect((await ann('PATCH', '/comments/9', { slug: null })).body.error.details.codes).toEqual({
      slug: ['immutable'],
    });
    await expectRefusal(() => call('comments.updateById', [9, { slug: 'other' }], true), 422, '`slug`');
  });

  test('guessing an unreadable value that cannot be written tells nothing', async () => {
    await app.policy(`${POLICY}p, $everyone, comments.slug, read, deny`, { strictWrites });
    for (const slug of ['first', 'wrong'])
      await expectRefusal(() => ann('PATCH', '/comments/1', { slug }), 422, '`slug`');
  });
});

describe('createWith', () => {
  beforeEach(async () => {
    await app.policy(
      `${POLICY}p, $everyone, orgs, create, allow\np, $admin, orgs, update, allow\np, $authenticated, members, create, allow`,
    );
    await ann('GET', '/_saved');
  });

  const made = () =>
    sql(`select o.name,
      array(select "userId" || ' ' || role from members where "orgId" = o.id) as members,
      array(select concat_ws(' ', b.name, "makerId", l.name) from boards b join lanes l on "boardId" = b.id where "orgId" = o.id order by b.id) as boards,
      array(select name from labels join "orgLabels" on "labelId" = id where "orgId" = o.id) as labels
    from orgs o where name is not null order by name`);
  const whole = (name) => ({
    name,
    members: ['ann admin'],
    boards: ['Inbox red TO DO', 'Archive TO DO'],
    labels: ['bug'],
  });

  test.each([
    ['route', () => ann('POST', '/orgs', { name: 'a' })],
    ['relation route, whose link it makes itself', () => ann('POST', '/users/ann/orgs', { name: 'a' })],
    ['upsert', () => ann('PUT', '/orgs', { name: 'a' })],
    ['upsertWithWhere', () => ann('POST', `/orgs/upsertWithWhere?${param('where', { name: 'a' })}`, { name: 'a' })],
    ['repository', () => call('orgs.create', [{ name: 'a' }])],
    ['unguarded repository', () => call('orgs.create', [{ name: 'a' }], true)],
  ])('makes its rows, and theirs, with no grant on them: by %s', async (_, create) => {
    // Only a member may read the answer.
    expect((await create()).body.name).toBe('a');
    expect(await made()).toEqual([whole('a')]);
    expect((await ann('GET', '/_saved')).body.map(({ name }) => name)).toEqual(['TO DO', 'TO DO']);
  });

  test('makes them for each row of an array, in one round trip', async () => {
    const before = app.api.trips();
    expect((await ann('POST', '/orgs', [{ name: 'b' }, { name: 'a' }])).body).toHaveLength(2);
    expect(app.api.trips() - before).toBe(1);
    expect(await made()).toEqual([whole('a'), whole('b')]);
  });

  test('makes none for an upsert that finds its row, or for an empty array', async () => {
    const { id } = (await ann('POST', '/orgs', { name: 'a' })).body;
    expect((await ann('PUT', '/orgs', { id, name: 'b' })).status).toBe(200);
    expect((await ann('POST', '/orgs', [])).body).toEqual([]);
    expect(await made()).toEqual([whole('b')]);
  });

  test('makes nothing if one of its rows cannot be made', async () => {
    for (const who of [guest, await app.as('no-such-user')]) {
      for (const method of ['POST', 'PUT']) {
        const { status, body } = await who(method, '/orgs', { name: 'a' });
        expect([status, body.error.details.context]).toEqual([422, 'members']);
      }
    }
    expect(await made()).toEqual([]);
  });
});

test.each([
  [{ orgs: { createWith: { member: {} } } }, 'unknown relation `member`. Did you mean `members`?'],
  [{ orgs: { createWith: { members: { rol: 'x' } } } }, 'unknown field `rol`'],
  [{ orgs: { createWith: { members: { role: 5 } } } }, '`role` has a value that does not fit'],
  [{ orgs: { createWith: { members: { orgId: 5 } } } }, '`orgId` gets its value by itself'],
  [{ orgs: { createWith: { members: 'ann' } } }, 'takes an object of values'],
  [{ members: { createWith: { org: {} } } }, 'a belongsTo'],
  [{ orgs: { readOnly: ['nam'] } }, 'unknown field `nam`'],
  [{ orgs: { immutable: 'name' } }, '`immutable` takes a list'],
])('the options %j stop the start', (resources, message) =>
  expect(app.policy(POLICY, { resources })).rejects.toThrow(message),
);
