import { createClient } from 'rowgate/client';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { POLICY, startHelpdesk } from '../../fixtures/helpdesk/start.ts';
import { param } from '../../support/start-fixture.ts';

const app = await startHelpdesk();
const { ann, bob } = app;
afterAll(app.stop);
beforeEach(app.reset);

const shaped = (path, filter) => `${path}?${param('filter', filter)}`;
const only = (relation, fields, include?) => ({ relation, scope: { fields, include } });
const column = async (sql) => (await app.api.sql(sql)).map((row) => Object.values(row).join());
const links = () => column('select "labelId" from "ticketLabels" where "ticketId" = 1 order by 1');
const tripsOf = ({ headers }) => Number(/trips: (\d+)/.exec(headers.get('server-timing'))?.[1]);

/** The error of a request that must leave every table as it was. */
async function refused(status, ...request) {
  const before = await app.stored();
  const response = await ann(...request);
  expect(response.status, response.text).toBe(status);
  expect(await app.stored()).toEqual(before);
  return response.body.error;
}

describe('a nested write', () => {
  test('creates rows of every kind of relation, at any depth, in one round trip', async () => {
    const include = [
      only('notes', ['body', 'authorId', 'pinned'], only('reactions', 'emoji')),
      only('labels', 'name'),
      only('survey', 'stars'),
    ];
    const response = await ann('POST', shaped('/tickets', { fields: 'title', include }), {
      title: 'Noise',
      notes: {
        create: [{ body: 'loud', reactions: { create: [{ emoji: 'a' }, { emoji: 'b' }] } }, { body: 'louder' }],
      },
      pins: { create: { body: 'pinned' } },
      labels: { link: [2, 3, 2], create: [{ name: 'new' }] },
      survey: { create: { stars: 4 } },
    });
    const note = (body, pinned, reactions = []) => ({ body, authorId: 'ann', pinned, reactions });
    expect(response.body).toEqual({
      title: 'Noise',
      notes: [note('loud', false, [{ emoji: 'a' }, { emoji: 'b' }]), note('louder', false), note('pinned', true)],
      labels: [{ name: 'green' }, { name: 'blue' }, { name: 'new' }],
      survey: { stars: 4 },
    });
    expect(tripsOf(response)).toBe(1);
    expect(await column('select count(*) from "ticketLabels" where "ticketId" > 2')).toEqual(['3']);
  });

  test('gives each row of an array its own children, with one insert for a relation', async () => {
    const ticket = (title, ...bodies) => ({
      title,
      notes: { create: bodies.map((body) => ({ body, reactions: { create: { emoji: body } } })) },
      labels: { create: { name: title } },
    });
    const include = [only('notes', [], only('reactions', 'emoji')), only('labels', 'name')];
    const sent = [ticket('a', 'a1', 'a2'), { title: 'b' }, ticket('c', 'c1')];
    const { body } = await ann('POST', shaped('/tickets', { include }), sent);
    const outline = ({ notes, labels }) => [notes.map(({ reactions }) => reactions[0].emoji), labels];
    expect(body.map(outline)).toEqual([
      [['a1', 'a2'], [{ name: 'a' }]],
      [[], []],
      [['c1'], [{ name: 'c' }]],
    ]);
    expect((await app.events()).at(-1)).toBe('after create a1,a2,c1');
  });

  test('deletes, then updates, then creates, and runs the hooks of each', async () => {
    const notes = { create: [{ body: 'third', slug: 'one' }], update: [{ id: 2, body: 'again' }], delete: [1] };
    const { body } = await ann('PATCH', shaped('/tickets/1', { include: only('notes', 'body') }), { notes });
    expect(body.notes).toEqual([{ body: 'second again' }, { body: 'third' }]);
    expect(await app.events()).toEqual([
      ...['before delete', 'before update again', 'before create third'],
      ...['after delete first', 'after update second again', 'after create third'],
    ]);
  });

  test('tells the after hooks of more writes than a function takes arguments', async () => {
    const update = Array.from({ length: 60 }, () => ({ id: 1, likes: { $inc: 1 } }));
    expect((await ann('PATCH', '/tickets/1', { notes: { update } })).status).toBe(200);
    expect(await column('select likes from notes where id = 1')).toEqual(['60']);
    expect((await app.events()).filter((event) => event.startsWith('after'))).toHaveLength(60);
  });

  test('links, unlinks and sets, and leaves alone a link to a row that the caller may not read', async () => {
    for (const [labels, expected] of [
      [{ link: [1, 2] }, ['1', '2', '4']],
      [{ unlink: [1, 3, 4] }, ['2', '4']],
      [{ set: [1, 3] }, ['1', '3', '4']],
      [{ delete: [3] }, ['1', '4']],
      [{ set: [] }, ['4']],
    ]) {
      expect((await ann('PATCH', '/tickets/1', { labels })).status).toBe(200);
      expect(await links(), JSON.stringify(labels)).toEqual(expected);
    }
  });

  test('makes a link once, however many requests ask for it at the same time', async () => {
    const nested = () => ann('PATCH', '/tickets/1', { labels: { link: [2] } });
    const other = () => ann('PATCH', '/labels/2', { tickets: { link: [1] } });
    const answers = await Promise.all([nested(), other(), ann('PUT', '/tickets/1/labels/rel/2'), nested(), other()]);
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200]);
    expect(await links()).toEqual(['1', '2', '4']);
  });

  test('replaces a hasOne, and refuses a second', async () => {
    await app.api.sql('insert into surveys values (5, 1, 3)');
    expect((await refused(409, 'PATCH', '/tickets/1', { survey: { create: {} } })).details.path).toBe('survey.create');
    await ann('PATCH', '/tickets/1', { survey: { delete: 5, create: { stars: 1 } } });
    expect(await column('select stars from surveys')).toEqual(['1']);
  });

  test('takes a composite id as a list or as text', async () => {
    await app.api.sql(`insert into reactions values (1, 'a'), (1, 'b'), (1, 'c')`);
    await ann('PATCH', '/tickets/1', { notes: { update: { id: 1, reactions: { delete: [[1, 'a'], '1,c'] } } } });
    expect(await column('select emoji from reactions')).toEqual(['b']);
  });

  test('finds a new parent by a key of a type that only Postgres knows', async () => {
    const hosts = ['10.0.0.1', '10.0.0.2'].map((address) => ({ address, ports: { create: {} } }));
    expect((await ann('POST', '/hosts', hosts)).status).toBe(200);
    expect(await column('select host from ports order by id')).toEqual(['10.0.0.1', '10.0.0.2']);
  });

  test('works below relation routes, one that has no id included', async () => {
    await ann('POST', '/tickets/1/notes', { body: 'below', reactions: { create: { emoji: 'x' } } });
    await ann('POST', '/tickets/1/survey', { stars: 1, notes: { create: { body: 'from new' } } });
    await ann('PATCH', '/tickets/1/survey', { notes: { create: { body: 'from old' }, delete: [2] } });
    expect(await column('select emoji from reactions')).toEqual(['x']);
    expect(await column('select body from notes where "ticketId" = 1 order by id')).toEqual([
      'first',
      'below',
      'from new',
      'from old',
    ]);
  });

  test('may come as a form', async () => {
    const token = await app.issuer.sign({ sub: 'ann' });
    const response = await app.api.fetch('/tickets/1', {
      method: 'PATCH',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/x-www-form-urlencoded' },
      body: 'notes[update][0][id]=1&notes[update][0][likes][$inc]=2&notes[update][0][labelId]=',
    });
    expect(response.status, await response.text()).toBe(200);
    expect(await column('select likes from notes where id = 1')).toEqual(['2']);
  });

  test('happens once under an Idempotency-Key, and not at all under a stale If-Match', async () => {
    const [path, body] = [shaped('/tickets/1', { include: 'notes' }), { notes: { create: { body: 'once' } } }];
    await refused(412, 'PATCH', path, body, { 'If-Match': '"stale"' });
    const headers = { 'Idempotency-Key': 'k', 'If-Match': (await ann('GET', '/tickets/1')).headers.get('etag') };
    const [first, second] = [await ann('PATCH', path, body, headers), await ann('PATCH', path, body, headers)];
    expect([second.text, second.headers.get('etag')]).toEqual([first.text, first.headers.get('etag')]);
    expect(await column(`select count(*) from notes where body = 'once'`)).toEqual(['1']);
  });

  test('is part of its batch, whose error names the request and the place', async () => {
    const item = (slug) => ({
      method: 'POST',
      path: '/tickets',
      body: { title: 't', notes: { create: [{ body: 'xx', slug }] } },
    });
    const { details } = await refused(409, 'POST', '/batch', [item('new'), item('one')]);
    expect(details).toMatchObject({ index: 1, codes: { 'notes.create.0.slug': ['uniqueness'] } });
    await ann('POST', '/batch', [item('a'), item('b')]);
    expect(await column('select count(distinct "ticketId") from notes')).toEqual(['4']);
  });

  test('goes through repositories, where only `unguarded` is beyond the grants', async () => {
    const args = [2, { notes: { create: { body: 'sneaked' } } }, { include: only('notes', 'body') }];
    await refused(404, 'POST', '/call', { name: 'tickets.updateById', args });
    const { body } = await ann('POST', '/call', { name: 'tickets.updateById', args, unguarded: true });
    expect(body).toEqual({
      id: 2,
      ownerId: 'bob',
      title: 'Draught',
      views: 0,
      notes: [{ body: 'private' }, { body: 'sneaked' }],
    });
  });

  test('goes through the client', async () => {
    const client = createClient({ url: app.api.url, token: await app.issuer.sign({ sub: 'ann' }) });
    const filter = { fields: 'title', include: only('labels', 'name') };
    const made = await client.resource('tickets').create({ title: 't', labels: { link: [2] } }, { filter });
    expect(made).toEqual({ title: 't', labels: [{ name: 'green' }] });
  });
});

describe('an error', () => {
  const create = (...rows) => ({ notes: { create: rows.map((row) => ({ body: 'fine', ...row })) } });
  test.each([
    [create({}, { body: 'x' }), 422, 'notes.create.1.body'],
    [create({ reactions: { create: [{}] } }), 422, 'notes.create.0.reactions.create.0.emoji'],
    [create({}, { labelId: 4 }, {}), 422, 'notes.create.1.labelId'],
    [create({ slug: 'new' }, { slug: 'one' }, { slug: 'other' }), 409, 'notes.create.1.slug'],
    [create({ likes: 1 }, { likes: -1 }), 422, 'notes.create.1'],
    [{ notes: { create: [5] } }, 422, 'notes.create.0'],
    [{ notes: { update: [{ body: 'no id' }] } }, 422, 'notes.update.0.id'],
    [{ notes: { update: [{ id: 1, slug: 'moved' }] } }, 422, 'notes.update.0.slug'],
    [{ notes: { update: [{ id: 1 }, { id: 2, likes: { $inc: -1 } }] } }, 422, 'notes.update'],
    [{ labels: { link: [2], update: [{ id: 2, name: 5 }] } }, 422, 'labels.update.0.name'],
    [{ notes: { delete: [1, 'x'] } }, 422, 'notes.delete.1'],
    [
      { labels: { create: { tickets: { create: { title: 't', views: 5 } } } } },
      422,
      'labels.create.tickets.create.views',
    ],
    [{ labels: { set: [1], link: [2] } }, 422, 'labels.set'],
    [{ survey: { create: [{}, {}] } }, 422, 'survey.create'],
  ])('in %j is %i at %s', async (body, status, place) => {
    const { details, message } = await refused(status, 'PATCH', '/tickets/1', { title: 'Changed', ...body });
    expect(Object.keys(details.codes).join(), message).toMatch(new RegExp(`^${place}(\\.likes)?$`));
  });

  test.each([
    [create({}, { authorId: 'bob', ticketId: 2 }), 400, 'notes.create.1'],
    [create({}, { body: 'rank', rank: 10 }), 409, 'notes.create.1'],
    [{ labels: { create: [{}, {}, { ownerId: 'bob' }] } }, 403, 'labels.create.2'],
    [{ labels: { link: [2, 4] } }, 404, 'labels.link.1'],
    [{ pins: { delete: [1] } }, 404, 'pins.delete.0'],
  ])('in %j is %i, with the path %s', async (body, status, path) => {
    await app.policy(POLICY, { strictWrites: false });
    const { details, message } = await refused(status, 'PATCH', '/tickets/1', body);
    expect([details.path, message]).toEqual([path, expect.stringContaining(path)]);
  });

  test('names a deleted row that is still referred to', async () => {
    await app.api.sql(`insert into reactions values (1, 'a')`);
    const { details } = await refused(409, 'PATCH', '/tickets/1', { notes: { delete: [1] } });
    expect(details.path).toBe('notes.delete.0');
  });

  test('in an array names its row too', async () => {
    const rows = [{}, { labelId: 1 }, { labelId: 4 }].map((note) => ({ title: 't', ...create(note) }));
    const { details } = await refused(422, 'POST', '/tickets', rows);
    expect(details).toMatchObject({ row: 2, codes: { 'notes.create.0.labelId': ['reference'] } });
  });

  test.each([
    ['/tickets/1', { notes: [{ body: 'again' }] }],
    ['/tickets/1', { notes: null }],
    ['/tickets/1', { notes: { link: [3] } }],
    ['/tickets/1', { notes: { create: [], upsert: [] } }],
    ['/tickets/1', { survey: {} }],
    ['/tickets/1', { permit: { create: { id: 1 } } }],
    ['/notes/1', { ticket: { update: { id: 1, title: 'up' } } }],
    ['/tickets?where[id]=1', create({})],
    ['/tickets', { id: 1, ...create({}) }],
  ])('is 422 for PATCH %s %j, which is not a nested write', async (path, body) => {
    const { details } = await refused(422, 'PATCH', path, body);
    expect(details.codes).toEqual({ [Object.keys(body).at(-1)]: ['unknown-property'] });
  });

  test('names the limit on rows or on depth, before any hook runs', async () => {
    await app.policy(POLICY, { limits: { arrayRows: 4, includeDepth: 1 } });
    const many = await refused(413, 'PATCH', '/tickets/1', { ...create({}, {}), labels: { link: [1, 2] } });
    expect(many.details).toEqual({ limit: 'arrayRows', max: 4, path: 'labels.link' });
    const deep = await refused(400, 'PATCH', '/tickets/1', create({ reactions: { create: { emoji: 'a' } } }));
    expect(deep.details).toEqual({ limit: 'includeDepth', max: 1, path: 'notes.create.0.reactions' });
    expect(await app.events()).toEqual([]);
  });
});

describe('a stranger', () => {
  test.each([
    (id) => ({ notes: { update: [{ id, body: 'mine' }] } }),
    (id) => ({ notes: { update: [{ id, body: 'x' }] } }),
    (id) => ({ notes: { update: [{ id, body: 'rank', rank: 10 }] } }),
    (id) => ({ notes: { delete: [id] } }),
    (id) => ({ labels: { link: [id + 1] } }),
    (id) => ({ labels: { delete: [id + 1] } }),
  ])("is told of someone else's row what they are told of a missing one (%#)", async (bodyFor) => {
    const [hidden, missing] = [
      await refused(404, 'PATCH', '/tickets/1', bodyFor(3)),
      await refused(404, 'PATCH', '/tickets/1', bodyFor(7)),
    ];
    expect(hidden.message.replace(/`\d`/, '')).toBe(missing.message.replace(/`\d`/, ''));
  });

  test('learns nothing from the validation of rows under a parent that is not theirs', async () => {
    for (const notes of [{ create: [{}] }, { create: [5] }, []])
      expect((await bob('PATCH', '/tickets/1', { notes })).status).toBe(404);
    expect((await (await app.as())('POST', '/tickets', { notes: { create: [5] } })).status).toBe(401);
  });

  test('cannot test a guess at a stored value against the place of a violation', async () => {
    const pathFor = async (authorId) => {
      const update = [
        { id: 1, likes: -1 },
        { id: 2, authorId },
      ];
      return (await refused(422, 'PATCH', '/tickets/1', { notes: { update } })).details.path;
    };
    expect([await pathFor('ann'), await pathFor('bob')]).toEqual(['notes.update', 'notes.update']);
  });

  test('cannot line a guess up with a stored value by sending text that looks like a key', async () => {
    await app.api.sql('update notes set rank = 42');
    await app.policy(`${POLICY}\np, $everyone, notes.rank, read, deny`);
    const pathFor = async (likes) => {
      // Read as a key, the failing row would have its `rank` under `likes`.
      const update = [
        { id: 1, body: 'id ticketId authorId likes body slug)=(a', likes: -1 },
        { id: 2, likes },
      ];
      return (await refused(422, 'PATCH', '/tickets/1', { notes: { update } })).details.path;
    };
    expect([await pathFor(41), await pathFor(42)]).toEqual(['notes.update', 'notes.update']);
  });

  test('cannot tell from the place of a violation whether a stored value has a comma', async () => {
    await app.policy(`${POLICY}\np, $everyone, notes.slug, read, deny`);
    const pathFor = async (slug) => {
      await app.api.sql('update notes set slug = $1 where id = 1', [slug]);
      const update = [-1, 1].map((likes, i) => ({ id: i + 1, likes }));
      return (await refused(422, 'PATCH', '/tickets/1', { notes: { update } })).details.path;
    };
    expect([await pathFor('a b'), await pathFor('a, b')]).toEqual(['notes.update', 'notes.update']);
  });

  test('cannot write under a new row that they may not read', async () => {
    await app.policy(`${POLICY}\np, $everyone, tickets, create, allow`, { strictWrites: false });
    const rows = ['ann', 'bob'].map((ownerId) => ({ ownerId, title: 't', survey: { create: {} } }));
    expect((await refused(404, 'POST', '/tickets', rows)).details).toEqual({ row: 1, path: 'survey.create' });
  });
});

describe("a write's filter", () => {
  const filter = { fields: ['title'], include: only('labels', 'name') };

  test.each([
    ['PATCH', '/tickets/1', {}],
    ['POST', '/tickets/1/replace', {}],
    ['PUT', '/tickets', { id: 1 }],
    ['PATCH', '/labels/1/tickets/1', {}],
  ])('shapes the answer to %s %s as it does a read, tag and all', async (method, path, key) => {
    const written = await ann(method, shaped(path, filter), { ...key, title: 'New' });
    expect(written.body).toEqual({ title: 'New', labels: [{ name: 'red' }] });
    const [read, whole] = [await ann('GET', shaped('/tickets/1', filter)), await ann('GET', '/tickets/1')];
    expect(written.headers.get('etag')).toBe(read.headers.get('etag'));
    expect(written.headers.get('etag')).toContain(whole.headers.get('etag').slice(0, -1));
  });

  test('shows nothing of a row that the caller may not read, nor of its relations', async () => {
    await app.policy(`${POLICY}\np, $everyone, tickets, create, allow`, { strictWrites: false });
    expect((await ann('POST', shaped('/tickets', filter), { title: 't', ownerId: 'bob' })).body).toEqual({});
  });

  test("keeps an unguarded row's unshown fields out of its tag", async () => {
    const tagWith = async (views) => {
      const args = [2, { views }, { fields: ['title', 'secret'] }];
      const { body, headers } = await ann('POST', '/call', { name: 'tickets.updateById', args, unguarded: true });
      expect(body).toEqual({ title: 'Draught' });
      return headers.get('etag');
    };
    expect(await tagWith(1)).toBe(await tagWith(2));
  });

  test('is refused with other keys, on a write that answers with a count, and for too large an answer', async () => {
    await refused(400, 'PATCH', shaped('/tickets/1', { where: { id: 2 } }), { title: 'New' });
    await refused(400, 'PATCH', shaped('/tickets/1', { fields: 'secret' }), { title: 'New' });
    await refused(400, 'PATCH', `${shaped('/tickets', filter)}&where[id]=1`, { title: 'New' });
    await refused(400, 'DELETE', shaped('/tickets/1', filter));
    await app.policy(POLICY, { limits: { responseBytes: 150 } });
    const { details } = await refused(400, 'PATCH', shaped('/tickets/1', { include: 'notes' }), { title: 'New' });
    expect(details.limit).toBe('responseBytes');
  });
});

describe('$inc', () => {
  const inc = (field, $inc) => ({ [field]: { $inc } });

  test('loses no update, and no digit', async () => {
    const body = { ...inc('big', 2), ...inc('money', '0.01'), ...inc('small', -1) };
    await Promise.all(Array.from({ length: 8 }, () => ann('PATCH', '/counters/1', body)));
    const { text } = await ann('PATCH', '/counters/1', inc('ratio', 0.2));
    expect(text).toContain(
      '"small":32758,"big":9007199254741009,"money":12345678901234567890.18,"ratio":0.30000000000000004',
    );
  });

  test('works in a bulk update, and is a plain value to a JSON field', async () => {
    const { body } = await ann('PATCH', '/counters?where={}', { ...inc('stock', -1), ...inc('data', 1) });
    expect(body).toEqual({ count: 2 });
    expect(await column(`select stock, data::text from counters order by id`)).toEqual([
      '0,{"$inc": 1}',
      '4,{"$inc": 1}',
    ]);
  });

  test.each([
    ['/counters/1', 'small', 2, 'overflow'],
    ['/counters/1', 'big', '9223372036854775000', 'overflow'],
    ['/counters/1', 'money', '9e19', 'overflow'],
    ['/counters/2', 'ratio', 1e308, 'overflow'],
    ['/counters/1', 'money', '0.001', 'type'],
    ['/counters/1', 'small', null, 'type'],
    ['/counters/2', 'small', 1, 'increment'],
    ['/counters?where={}', 'stock', -2, 'numericality.min'],
    ['/counters/2', 'stock', 5, 'numericality.max'],
    ['/counters/1', 'even', 1, 'increment'],
    ['/tickets/1', 'views', 1, 'absence'],
    ['/tickets/1', 'title', 1, 'type'],
  ])('on %s refuses to add to %s %j, as %s', async (path, field, amount, code) => {
    expect((await refused(422, 'PATCH', path, inc(field, amount))).details.codes).toEqual({ [field]: [code] });
  });

  test("tells nothing of an unreadable number through another field's grant", async () => {
    await app.policy(`${POLICY}\np, $everyone, counters.level, *, deny\np, $high, counters.stock, update, deny`);
    // The level is 7, and `$high` is held from 10.
    for (const amount of [2, 3]) {
      const { message } = await refused(403, 'PATCH', '/counters/1', { ...inc('stock', 0), ...inc('level', amount) });
      expect(message).toBe('You are not granted `read` on `counters.level`.');
    }
  });

  test('cannot change a key, and is not for a row that may be new', async () => {
    await refused(400, 'PATCH', '/counters/1', inc('id', 5));
    await refused(422, 'PATCH', '/counters', { id: 1, ...inc('stock', 1) });
    await refused(422, 'POST', '/counters', { id: 9, ...inc('stock', 1) });
  });

  test('is refused if a hook looks at the field, and gives way to a value that a hook sets', async () => {
    const { details } = await refused(422, 'PATCH', '/notes/1', { body: 'rank', ...inc('rank', 50) });
    expect(details.codes).toEqual({ rank: ['increment'] });
    expect((await ann('PATCH', '/notes/1', inc('likes', 3))).body.likes).toBe(3);
    expect((await ann('PATCH', '/notes/1', { body: 'reset', ...inc('likes', 3) })).body.likes).toBe(0);
  });
});
