import { randomUUID } from 'node:crypto';
import { afterAll, describe, expect, test } from 'vitest';
import { HASTY, startApp, tripsOf } from '../../fixtures/reliability/start-app.ts';

const app = await startApp();
afterAll(app.stop);
const { as, value, newProject, balanceOf } = app;

const newKey = () => ({ 'idempotency-key': randomUUID() });
const fifty = (send) => Promise.all(Array.from({ length: 50 }, (_, i) => send(i)));
const isReplay = ({ headers }) => headers.get('idempotent-replayed') === 'true';
const donate = (id, amount) => ({ method: 'PATCH', path: `/projects/${id}/donate?amount=${amount}` });
const withdraw = (id, amount) => ({ method: 'PATCH', path: `/projects/${id}/withdraw?amount=${amount}` });
const product = (id, name = 'Spade') => ({ method: 'POST', path: '/products', body: { id, name } });
const send = (who, { method, path, body }, headers?) => as(who, method, path, body, headers);
const batch = (who, requests, headers?) => as(who, 'POST', '/batch', requests, headers);
const productsLike = (pattern) => value('select count(*)::int from products where id like $1', [pattern]);
const tagOf = async (who, path) => (await as(who, 'GET', path)).headers.get('etag');

describe('Idempotency-Key', () => {
  test.each(app.drivers)('fifty concurrent donations with one key move the money once, on %s', async (_, as) => {
    const [id, key] = [await newProject(), newKey()];
    const answers = await fifty(() => as('owner', 'PATCH', donate(id, 7).path, undefined, key));
    expect(answers.map(({ status }) => status)).toEqual(Array(50).fill(204));
    expect(answers.filter(isReplay)).toHaveLength(49);
    expect(await balanceOf(id)).toBe('7.00');
    expect(await app.sql('select amount from transfers where project_id = $1', [id])).toEqual([{ amount: '7.00' }]);
  });

  test('the first request takes one trip, and a replay gives its response though the row has changed', async () => {
    const key = newKey();
    const body = { name: 'Quote " slash \\ line \n é 🌱' };
    const first = await as('owner', 'POST', '/projects', body, key);
    expect([first.body.name, tripsOf(first), isReplay(first)]).toEqual([body.name, 1, false]);
    await app.sql('delete from projects where id = $1', [first.body.id]);
    const again = await as('owner', 'POST', '/projects', body, key);
    expect([again.status, again.text, isReplay(again)]).toEqual([200, first.text, true]);
    expect(again.headers.get('etag')).toBe(first.headers.get('etag'));
    expect(await value('select count(*)::int from projects where name = $1', [body.name])).toBe(0);
  });

  test.each([
    [
      'POST',
      '/products',
      [
        { id: 'k1', name: 'A' },
        { id: 'k2', name: 'B' },
      ],
      200,
    ],
    ['PUT', '/products', { id: 'k3', name: 'C' }, 200],
    ['POST', '/products/k3/replace', { name: 'D' }, 200],
    ['PATCH', '/products?where[name]=A', { name: 'E' }, 200],
    ['PUT', '/locations/87/products/rel/k1', { total: 3 }, 200],
    ['DELETE', '/locations/87/products/rel/k1', undefined, 204],
    ['DELETE', '/products/k2', undefined, 200],
  ])('%s %s is replayed', async (method, path, body, status) => {
    const key = newKey();
    const [first, again] = [await as('admin', method, path, body, key), await as('admin', method, path, body, key)];
    expect([first.status, again.status, again.text, isReplay(again)]).toEqual([status, status, first.text, true]);
  });

  test('a replay is not held to the If-Match that its first request made stale', async () => {
    const path = `/projects/${await newProject()}`;
    const headers = { ...newKey(), 'if-match': await tagOf('owner', path) };
    await as('owner', 'PATCH', path, { name: 'Once' }, headers);
    expect((await as('owner', 'PATCH', path, { name: 'Once' }, headers)).body.name).toBe('Once');
  });

  test('the order of keys, spacing, and quotes around the key do not make a request different', async () => {
    await as('admin', 'POST', '/products', '{"id":"same","name":"Hoe"}', { 'idempotency-key': 'same' });
    const again = await as('admin', 'POST', '/products', '{ "name": "Hoe", "id": "same" }', {
      'idempotency-key': '"same"',
    });
    expect([again.status, isReplay(again)]).toEqual([200, true]);
  });

  test('the same key with a different request is 422, and does nothing', async () => {
    const [id, other, key] = [await newProject(), await newProject(), newKey()];
    const first = { method: 'PATCH', path: `/projects/${id}/donate`, body: '{"amount":5}' };
    await send('owner', first, key);
    const others = [
      { ...first, body: '{"amount":6}' },
      { ...first, body: '{"amount":5.00000000000000000001}' },
      { ...first, path: `/projects/${other}/donate` },
      donate(id, 5),
      { method: 'DELETE', path: `/projects/${id}` },
    ];
    for (const request of others) {
      expect((await send('owner', request, key)).body.error).toMatchObject({
        statusCode: 422,
        code: 'IDEMPOTENCY_KEY_REUSED',
      });
    }
    expect([await balanceOf(id), await balanceOf(other)]).toEqual(['5.00', '0.00']);
  });

  test("one caller's key means nothing to another", async () => {
    const [id, key] = [await newProject(), newKey()];
    const rename = { method: 'PATCH', path: `/projects/${id}`, body: { name: 'Ours' } };
    expect((await send('owner', rename, key)).text).toContain('balance');
    const stranger = await send('outsider', rename, key);
    expect([stranger.status, isReplay(stranger), stranger.text.includes('balance')]).toEqual([403, false, false]);
    expect((await send('teammate', donate(id, 1), key)).status).toBe(204);
    expect(await balanceOf(id)).toBe('1.00');
  });

  test('a token whose session has ended gets no replay', async () => {
    const [token, headers] = [await app.login('outsider'), newKey()];
    const create = () => app.request('POST', '/projects', { token, headers, body: { name: 'Mine' } });
    expect((await create()).status).toBe(200);
    await app.request('POST', '/users/logout', { token });
    expect((await create()).status).toBe(401);
  });

  test('a failure is not kept, so the key can be tried again', async () => {
    const [id, key] = [await newProject(), newKey()];
    expect((await send('owner', withdraw(id, 'x'), key)).status).toBe(422);
    expect((await send('owner', withdraw(id, 5), key)).status).toBe(409);
    await send('owner', donate(id, 8));
    expect((await send('owner', withdraw(id, 5), key)).status).toBe(204);
    expect(await balanceOf(id)).toBe('3.00');
  });

  test('a key holds for 24 hours, and is then free for another request', async () => {
    const [id, key] = [await newProject(), newKey()];
    const age = (interval) =>
      app.sql('update rowgate_idempotency_keys set expires_at = expires_at - $1::interval where key = $2', [
        interval,
        key['idempotency-key'],
      ]);
    await send('owner', donate(id, 1), key);
    await age('23 hours 58 minutes');
    expect(isReplay(await send('owner', donate(id, 1), key))).toBe(true);
    await age('2 minutes');
    expect((await send('owner', donate(id, 2), key)).status).toBe(204);
    expect(isReplay(await send('owner', donate(id, 2), key))).toBe(true);
    expect(await balanceOf(id)).toBe('3.00');
  });

  test('keyed writes clear expired keys, and leave the others', async () => {
    await app.sql(`insert into rowgate_idempotency_keys (caller, key, request, expires_at)
      select 'gone', i, '', now() + (i - 30.5) * interval '1 hour' from generate_series(1, 33) i`);
    const id = await newProject();
    for (const amount of [1, 2]) await send('owner', donate(id, amount), newKey());
    expect(
      await value(`select string_agg(key, ' ' order by key) from rowgate_idempotency_keys where caller = 'gone'`),
    ).toBe('31 32 33');
  });

  test('after hooks run for the first request only', async () => {
    const key = newKey();
    await Promise.all([1, 2, 3].map(() => send('admin', product('hooked'), key)));
    expect((await app.settledLogs()).filter((line) => line === 'saved hooked')).toHaveLength(1);
  });

  test.each([
    ['a method with a handler', 'admin', '/restock', undefined, 'k'],
    [
      'signup',
      'guest',
      '/users/signup',
      { username: 'restocked', email: 'r@example.test', password: 'long enough' },
      'k',
    ],
    ['a guest', 'guest', '/locations/nearby', { here: { lat: 0, lng: 0 } }, 'k'],
    ['an app with no table for keys', 'admin', '/products', product('restocked').body, 'k', HASTY],
    ['an empty key', 'admin', '/products', product('restocked').body, ''],
    ['a key of 256 characters', 'admin', '/products', product('restocked').body, 'k'.repeat(256)],
    ['a batch with a key that is not ASCII', 'admin', '/batch', [product('restocked')], 'clé'],
  ])('%s is refused, and nothing is done', async (_, who, path, body, key, headers?) => {
    const { error } = (await as(who, 'POST', path, body, { 'idempotency-key': key, ...headers })).body;
    expect(error).toMatchObject({ statusCode: 400, message: expect.stringMatching(/^`Idempotency-Key` cannot be/) });
    expect(await productsLike('restocked')).toBe(0);
    expect(await app.sql(`select from users where username = 'restocked'`)).toEqual([]);
  });

  test('a guest who may not write is told that first, and a read ignores the key', async () => {
    const { error } = (await batch('guest', [{ method: 'GET', path: '/products' }, product('x')], newKey())).body;
    expect([error.statusCode, error.details.index]).toEqual([401, 1]);
    expect((await as('guest', 'GET', '/products', undefined, newKey())).status).toBe(200);
  });
});

describe('ETag', () => {
  test.each(app.drivers)('of fifty updates with one If-Match exactly one wins, on %s', async (_, as) => {
    const id = await newProject();
    const headers = { 'if-match': await tagOf('owner', `/projects/${id}`) };
    // They all find the row as the tag describes it, and then wait for each other.
    await using rival = await app.rival(`select from projects where id = ${id} for update`);
    const racing = fifty((i) => as('owner', 'PATCH', `/projects/${id}`, { name: `Name ${i}` }, headers));
    await app.blocked(2);
    await rival.query('rollback');
    const answers = await racing;
    expect(answers.map(({ status }) => status).sort()).toEqual([200, ...Array(49).fill(412)]);
    expect(await value('select name from projects where id = $1', [id])).toBe(
      `Name ${answers.findIndex(({ status }) => status === 200)}`,
    );
  });

  test('If-None-Match gives 304 until the row changes', async () => {
    const path = `/projects/${await newProject()}`;
    const tag = await tagOf('owner', path);
    for (const header of [tag, `W/${tag}`, `"other", ${tag}`, '*']) {
      const answer = await as('owner', 'GET', path, undefined, { 'if-none-match': header });
      expect([answer.status, answer.text, answer.headers.get('etag'), tripsOf(answer)]).toEqual([304, '', tag, 1]);
    }
    const changed = await as('owner', 'PATCH', path, { name: 'New' });
    const read = await as('owner', 'GET', path, undefined, { 'if-none-match': tag });
    expect([read.status, read.headers.get('etag')]).toEqual([200, changed.headers.get('etag')]);
  });

  test('a tag does not move with a field that the caller may not read', async () => {
    const id = await newProject();
    const paths = [
      `/projects/${id}`,
      `/projects/${id}?filter[fields]=name`,
      `/projects/${id}?filter[include]=transfers`,
    ];
    const tags = (who) => Promise.all(paths.map((path) => tagOf(who, path)));
    const [stranger, owner] = [await tags('outsider'), await tags('owner')];
    await send('owner', donate(id, 1));
    expect(await tags('outsider')).toEqual(stranger);
    expect(new Set([...owner, ...(await tags('owner'))]).size).toBe(6);
  });

  test('a precondition tells a stranger nothing of a row', async () => {
    const id = await newProject();
    await send('owner', donate(id, 1));
    const transfer = `/transfers/${await value('select id from transfers where project_id = $1', [id])}`;
    const peek = await as('outsider', 'GET', transfer, undefined, { 'if-none-match': await tagOf('owner', transfer) });
    expect([peek.status, peek.headers.get('etag')]).toEqual([404, null]);
    for (const tag of [await tagOf('owner', `/projects/${id}`), '"wrong"']) {
      for (const method of ['PATCH', 'DELETE']) {
        expect((await as('outsider', method, `/projects/${id}`, {}, { 'if-match': tag })).status).toBe(403);
      }
    }
  });

  test('a tag with an include follows the related rows, and serves for If-Match on the row', async () => {
    const path = '/locations/88?filter[include]=inventory';
    const tag = await tagOf('admin', path);
    await app.sql(`update inventory set available = 9 where product_id = '2'`);
    expect((await as('admin', 'GET', path, undefined, { 'if-none-match': tag })).status).toBe(200);
    expect((await as('admin', 'PATCH', '/locations/88', { city: 'Elsewhere' }, { 'if-match': tag })).status).toBe(200);
  });

  test.each([
    ['PATCH', '/projects/ID', 200],
    ['PUT', '/projects/ID', 200],
    ['POST', '/projects/ID/replace', 200],
    ['DELETE', '/projects/ID', 200],
    ['PATCH', '/users/1/projects/ID', 200],
    ['DELETE', '/users/1/projects/ID', 204],
  ])('%s %s is 412 with a stale tag, and works with the current one', async (method, template, status) => {
    const id = await newProject();
    const write = (tag) =>
      as('owner', method, template.replace('ID', id), method === 'DELETE' ? undefined : { name: 'Mine' }, {
        'if-match': tag,
      });
    const name = () => value('select name from projects where id = $1', [id]);
    const stale = await tagOf('owner', `/projects/${id}`);
    await app.sql(`update projects set name = 'Theirs' where id = $1`, [id]);
    for (const tag of [stale, '""', `"a'\\{b}"`])
      expect((await write(tag)).body.error.code).toBe('PRECONDITION_FAILED');
    expect(await name()).toBe('Theirs');
    const answer = await write(`${stale}, ${await tagOf('owner', `/projects/${id}`)}`);
    expect([answer.status, tripsOf(answer), await name()]).toEqual([
      status,
      1,
      method === 'DELETE' ? undefined : 'Mine',
    ]);
  });

  test('If-Match: * needs the row to be there', async () => {
    const any = { 'if-match': '*' };
    expect((await as('admin', 'PATCH', '/products/3', { name: 'Steps' }, any)).status).toBe(200);
    expect((await as('admin', 'PATCH', '/products/none', { name: 'Steps' }, any)).status).toBe(404);
    expect((await as('admin', 'DELETE', '/products/none', undefined, any)).status).toBe(412);
  });

  test.each([
    ['PUT', '/products', { id: '3', name: 'Lost' }, 'If-Match'],
    ['PATCH', '/products?where[id]=3', { name: 'Lost' }, 'If-Match'],
    ['PATCH', '/projects/1/donate?amount=1', undefined, 'If-Match'],
    ['POST', '/batch', [], 'If-Match'],
    ['PUT', '/products/3', { name: 'Lost' }, 'If-None-Match'],
  ])('%s %s refuses a precondition that it cannot honour', async (method, path, body, header) => {
    const { error } = (await as('admin', method, path, body, { [header]: '*' })).body;
    expect(error).toMatchObject({ statusCode: 400, message: expect.stringContaining(`cannot honour \`${header}\``) });
  });
});

describe('POST /batch', () => {
  test.each(app.drivers)('runs in order in one trip, each request seeing those before, on %s', async (_, as) => {
    const id = await newProject();
    const path = `/projects/${id}`;
    const answer = await as('owner', 'POST', '/batch', [
      { method: 'patch', path, body: { name: 'Renamed' }, headers: { 'If-Match': await tagOf('owner', path) } },
      donate(id, 10),
      withdraw(id, 2.5),
      { method: 'GET', path: `${path}?filter[fields]=balance` },
      { method: 'HEAD', path },
      { method: 'GET', path: '/products/2', headers: { 'if-none-match': '*' } },
      { method: 'DELETE', path },
      { method: 'GET', path: `${path}/exists` },
    ]);
    expect(answer.body).toEqual([
      { status: 200, body: { id, name: 'Renamed', balance: 0, ownerId: 1 } },
      { status: 204, body: null },
      { status: 204, body: null },
      { status: 200, body: { balance: 7.5 } },
      { status: 200, body: null },
      { status: 304, body: null },
      { status: 200, body: { count: 1 } },
      { status: 200, body: { exists: false } },
    ]);
    expect(tripsOf(answer)).toBe(1);
  });

  test.each([
    ['a refusal', withdraw(1, 1), 403],
    ['a missing row', { method: 'GET', path: '/products/none' }, 404],
    ['a bad body', product('bad', 5), 422],
    ['a duplicate', product('2'), 409],
    ['a missing reference', { method: 'POST', path: '/inventory', body: { productId: 'none', locationId: '87' } }, 422],
    ['a stale tag', { method: 'DELETE', path: '/products/2', headers: { 'If-Match': '"old"' } }, 412],
    ['a bad filter', { method: 'GET', path: '/products?filter[where][nmae]=x' }, 400],
    ['a bad pattern', { method: 'GET', path: '/products?filter[where][name][regexp]=(' }, 400],
    ["a hook's refusal", product('bad', 'retired'), 409],
    ["a hook's crash", product('bad', 'type'), 500],
    ['no such route', { method: 'GET', path: '/nowhere' }, 404],
    ['a method with a handler', { method: 'POST', path: '/restock' }, 400],
    ['a login', { method: 'POST', path: '/users/login' }, 400],
    ['a batch', { method: 'POST', path: '/batch', body: [] }, 400],
    ['a token in a header', { method: 'GET', path: '/products', headers: { Authorization: 'x' } }, 400],
    ['a token in the path', { method: 'GET', path: '/products?access_token=x' }, 400],
    ['a key of its own', { ...product('bad'), headers: { 'Idempotency-Key': 'x' } }, 400],
    ['a relative path', { method: 'GET', path: 'products' }, 400],
    ['an unknown key', { ...product('bad'), data: {} }, 400],
    ['no request at all', null, 400],
  ])('%s undoes it all, and is named before a later failure', async (_, request, status) => {
    const answer = await batch('admin', [product('undone'), request, { method: 'GET', path: '/later' }]);
    expect([answer.status, answer.body.error.details.index]).toEqual([status, 1]);
    expect(await productsLike('undone')).toBe(0);
  });

  test.each(app.drivers)(
    'a broken constraint is traced to its request wherever that is, with a key too, on %s',
    async (_, as) => {
      const id = await newProject();
      for (const index of [0, 1, 2, 3, 4]) {
        const read = { method: 'GET', path: `/projects/${id}` };
        const requests = [read, donate(id, 1), read, donate(id, 1)].toSpliced(index, 0, withdraw(id, 3));
        const { error } = (await as('owner', 'POST', '/batch', requests, index % 2 ? {} : newKey())).body;
        expect(error).toMatchObject({ statusCode: 409, details: { index } });
        expect(error.message).toBe(`Request ${index} of the batch: The balance is lower than this amount.`);
      }
      expect(await balanceOf(id)).toBe('0.00');
    },
  );

  test('so is one that Postgres checks only at the commit', async () => {
    await app.sql(
      `alter table products add constraint sole_name exclude (name with =) where (id like 'sole%') initially deferred`,
    );
    const { error } = (
      await batch('admin', [product('sole1'), product('sole2'), product('sole3', 'Fork'), product('sole4', 'Saw')])
    ).body;
    expect([error.statusCode, error.details.index, await productsLike('sole%')]).toEqual([409, 1, 0]);
  });

  test('a batch whose obstacle has gone by the time it is traced is run again, and blames no request', async () => {
    // A sequence is not rolled back, so this fails only the first time.
    await app.sql('create sequence turns');
    await app.sql(`alter table products add check (case when id = 'turn1' then nextval('turns') > 1 end)`);
    const answer = await batch('admin', [product('turn1'), product('turn2')]);
    expect([answer.status, await productsLike('turn%')]).toEqual([200, 2]);
  });

  test('each request is under the policy as the rows then stand', async () => {
    const id = await newProject();
    await send('owner', donate(id, 4321));
    const reads = [`/projects/${id}`, `/projects/${id}/transfers`, '/users/1'].map((path) => ({ method: 'GET', path }));
    const stranger = await batch('outsider', reads);
    expect(stranger.body.map(({ body }) => body)).toEqual([
      { id, name: 'Fresh', ownerId: 1 },
      [],
      { id: 1, username: 'owner' },
    ]);
    expect((await batch('guest', reads)).body.error).toMatchObject({ statusCode: 401, details: { index: 1 } });
    const gone = await batch('owner', [{ method: 'DELETE', path: `/projects/${id}` }, donate(id, 1)]);
    expect([gone.status, gone.body.error.details.index, await balanceOf(id)]).toEqual([404, 1, '4321.00']);
  });

  test('with a key it runs once, and its after hooks run only for what was committed', async () => {
    const key = newKey();
    const requests = [product('b1'), donate(await newProject(), 1), { method: 'GET', path: '/products/b1' }];
    await batch('admin', [product('b1'), product('2')]);
    const [first, again] = [await batch('admin', requests, key), await batch('admin', requests, key)];
    expect([first.status, tripsOf(first), again.text, isReplay(again)]).toEqual([200, 1, first.text, true]);
    expect((await app.settledLogs()).filter((line) => line === 'saved b1')).toHaveLength(1);
  });

  test('a list that was cut carries its link', async () => {
    const [{ body, headers }] = (await batch('guest', [{ method: 'GET', path: '/locations?filter[limit]=2' }])).body;
    const rest = await (await fetch(/<(.*)>/.exec(headers.Link)[1])).json();
    expect([...body, ...rest].map(({ id }) => id)).toEqual(['87', '88', '89']);
  });

  test('an error object that an app throws again does not keep the index of an earlier batch', async () => {
    await batch('admin', [product('r', 'retired')]);
    expect((await send('admin', product('r', 'retired'))).body.error.message).toBe('This product is retired.');
  });

  test('an empty batch is answered, and a body that is no array is refused', async () => {
    expect((await batch('guest', [])).body).toEqual([]);
    expect((await batch('admin', product('x'))).body.error.code).toBe('INVALID_BODY');
  });
});
