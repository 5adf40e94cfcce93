import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { startDesk } from '../../fixtures/desk/start.ts';
import { RUNTIME } from '../../support/start-api.ts';

const { api, ann, bob, guest, send, policy, events, reset, addUser } = await startDesk();
afterAll(api.stop);
beforeEach(reset);

const onWorkerd = test.skipIf(RUNTIME === 'node');
const slugs = async (where) =>
  (await api.sql(`select slug from posts where ${where} order by id`)).map(({ slug }) => slug);

describe('a raw body', () => {
  test('carries a signed webhook, byte for byte', async () => {
    const body = '{ "id":  3, "note": "é\\u0000" }';
    const signature = createHmac('sha256', 'only-for-tests').update(body).digest('hex');
    const deliver = (text) => guest('POST', '/webhook?attempt=2', text, { signature, authorization: 'Basic eDp5' });
    expect((await deliver(body.replace('  ', ' '))).status).toBe(403);
    expect(await slugs('published')).toEqual(['open']);
    expect((await deliver(body)).status).toBe(204);
    expect(await slugs('published')).toEqual(['open', 'theirs']);
  });

  test('is held to `bodyBytes`, whether or not it declares its length', async () => {
    const bytes = new Uint8Array(1_100_000);
    for (const body of [bytes, new Blob([bytes]).stream()])
      expect((await send('/webhook', { method: 'POST', body, duplex: 'half' })).status).toBe(413);
  });

  onWorkerd('goes to R2 and comes back, each as the policy on its row decides', async () => {
    const bytes = Buffer.from(Array.from({ length: 2_000_000 }, (_, i) => i % 251));
    const put = ({ token }, id, body = bytes) =>
      send(`/posts/${id}/file`, { method: 'PUT', token, body, duplex: 'half' });
    const got = ({ token }, id) => send(`/posts/${id}/file`, { token });
    expect([(await put(ann, 2)).status, (await put(ann, 3)).status]).toEqual([403, 404]);
    for (const [id, body] of [
      [2, bytes],
      [3, new Blob([bytes]).stream()],
    ]) {
      const stored = await put(bob, id, body);
      expect([stored.status, await stored.json()]).toEqual([201, { size: bytes.length }]);
    }
    expect((await put(bob, 2, Buffer.alloc(3_000_001))).status).toBe(413);
    expect(bytes.equals(await (await got(guest, 2)).bytes())).toBe(true);
    expect(bytes.equals(await (await got(bob, 3)).bytes())).toBe(true);
    expect((await got(ann, 3)).status).toBe(404);
  });
});

describe('a handler', () => {
  test("answers with its own Response, which gets the API's headers that it lacks", async () => {
    const csv = await send('/answers/csv');
    expect([csv.status, await csv.text()]).toEqual([201, 'id\n1\n']);
    expect(Object.fromEntries(csv.headers)).toMatchObject({
      'content-type': 'text/csv',
      'cache-control': 'max-age=5',
      vary: 'Authorization',
      'x-request-id': expect.any(String),
    });
    const moved = await send('/answers/redirect', { redirect: 'manual' });
    expect([moved.status, moved.headers.get('location'), moved.headers.get('cache-control')]).toEqual([
      303,
      'https://example.test/next',
      'private, no-cache',
    ]);
    expect((await send('/answers/cookies')).headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  });

  test('that returns bytes without a Response is told so in the log', async () => {
    expect((await guest('GET', '/answers/stream')).status).toBe(500);
    await expect.poll(() => api.logs.at(-1)).toContain('Wrap them in a `Response`');
  });

  test('gets the request, with a body that it can still read, and in a long request too', async () => {
    expect((await guest('POST', '/reread', '{ "a": 1 }')).body).toBe('{ "a": 1 }');
    const seen = { path: '/answers/request', sent: 'yes' };
    expect((await guest('GET', seen.path, undefined, { 'x-sent': 'yes' })).body).toEqual(seen);
    const request = { method: 'GET', path: seen.path };
    expect((await guest('POST', '/batch', { request }, { 'x-sent': 'yes' })).body.body).toEqual(seen);
  });

  test('does work after the answer, and its failure there is logged without its message', async () => {
    expect((await ann('POST', '/later')).status).toBe(204);
    expect(await slugs('id > 3')).toEqual([]);
    await expect.poll(() => slugs('id > 3')).toEqual(['later']);
    expect(api.logs.findLast((line) => line.includes('/later'))).toContain('"status":500');
    expect(api.logs.join()).not.toContain('some row');
  });
});

test('a write and its after hook finish although the client has hung up', async () => {
  const socket = connect(Number(new URL(api.url).port), '127.0.0.1');
  await once(socket, 'connect');
  const head = `host: x\r\nauthorization: Bearer ${ann.token}\r\ncontent-type: application/json\r\ncontent-length: 15`;
  socket.write(`POST /posts HTTP/1.1\r\n${head}\r\n\r\n{"slug":"slow"}`);
  await expect.poll(() => slugs('id > 3')).toEqual(['slow']);
  socket.resetAndDestroy();
  await expect.poll(events, { timeout: 5000 }).toEqual(['saved slow with 0']);
});

describe("a method's schema", () => {
  test('alone decides about unknown keys', async () => {
    const body = { type: 'a', x: 1 };
    expect((await guest('POST', '/loose?y=2', body)).body).toEqual({ ...body, y: '2' });
    expect((await guest('POST', '/stripping', body)).body).toEqual({ type: 'a' });
    expect((await guest('POST', '/stripping?y=2', body)).status).toBe(400);
    const order = { items: [] };
    expect((await guest('POST', '/strict', { order, oder: 1 })).body.error.details.messages).toEqual({
      oder: ['is not expected. Did you mean `order`?'],
    });
    expect((await guest('POST', '/strict?y=2', { order })).status).toBe(400);
  });

  test("names the whole path of each wrong field, as a resource's `validate` does", async () => {
    const items = [
      { sku: 'a', qty: 1 },
      { qty: 0, skew: 1 },
    ];
    expect((await guest('POST', '/strict', { order: { items } })).body.error.details.codes).toEqual({
      'order.items.1.sku': ['presence'],
      'order.items.1.qty': ['numericality.min'],
      'order.items.1.skew': ['unknown-property'],
    });
    const { body } = await ann('PATCH', '/posts/1', { settings: { theme: { size: [] } } });
    expect(body.error.details.codes).toEqual({ 'settings.theme.size': ['type'] });
  });
});

describe("another API's manners", () => {
  const own = { method: 'POST', headers: { 'content-type': 'application/json', 'x-errors': 'own' } };

  test('a method has its own status, token and shape of error', async () => {
    const write = (article, token = ann.token) =>
      send('/articles', {
        ...own,
        headers: { ...own.headers, authorization: `Token ${token}` },
        body: JSON.stringify({ article }),
      });
    const [made, invalid, refused] = [await write({ slug: 'new' }), await write({}), await write({}, 'x')];
    expect([made.status, await made.json()]).toEqual([201, { slug: 'new' }]);
    expect([invalid.status, await invalid.json()]).toEqual([422, { errors: { 'article.slug': ["can't be blank"] } }]);
    expect([refused.status, refused.headers.get('www-authenticate')]).toEqual([401, 'Bearer error="invalid_token"']);
    const batch = [{ method: 'POST', path: '/articles', body: { article: { slug: 'next' } } }];
    expect((await ann('POST', '/batch', batch)).body).toEqual([{ status: 201, body: { slug: 'next' } }]);
  });

  test('`onError` may give a Response, is told nothing secret, and cannot lose an answer by failing', async () => {
    const crash = (shape) => send('/answers/crash', { headers: { 'x-errors': shape } });
    const [response, value, broken] = [await crash('response'), await crash('own'), await crash('broken')];
    expect([response.status, await response.text()]).toEqual([418, 'INTERNAL_ERROR']);
    expect(await value.text()).not.toContain('some row');
    expect([broken.status, (await broken.json()).error.code]).toEqual([500, 'INTERNAL_ERROR']);
  });

  test('an error that `onError` passes on whole has nothing that is meant for the log', async () => {
    const { error } = await (await send('/answers/crash', { headers: { 'x-errors': 'whole' } })).json();
    expect(Object.keys(error).sort()).toEqual(['code', 'message', 'name', 'statusCode']);
  });

  test('a token from a cookie cannot be used by a form on another site', async () => {
    const cookie = `jwt=${ann.token}`;
    const form = (site) =>
      guest('POST', '/posts', new URLSearchParams({ slug: site }), { cookie, 'sec-fetch-site': site });
    expect([(await form('cross-site')).status, (await form('same-origin')).status]).toEqual([403, 200]);
  });
});

test('an unguarded select that ends `statements` reaches the client only through an `output`', async () => {
  expect((await ann('POST', '/locking')).status).toBe(204);
  expect((await ann('POST', '/showing')).body).toEqual([{ slug: 'theirs' }]);
});

describe('`by`', () => {
  test('authorizes a method on the row with that value, and gives a handler its id', async () => {
    expect((await ann('GET', '/articles/mine')).body).toEqual({ id: '1', slug: 'mine' });
    const [refused, hidden, missing] = await Promise.all(
      ['open', 'theirs', 'none'].map((slug) => ann('GET', `/articles/${slug}`)),
    );
    expect([refused.status, hidden.status, hidden.body.error.message]).toEqual([403, 404, missing.body.error.message]);
    expect((await ann('GET', '/articles/%00')).status).toBe(400);
  });

  test('decides on the value that the schema gives to the code', async () => {
    await api.sql(`insert into posts (slug, "authorId") values ('THEIRS', 1)`);
    for (const path of ['peek', 'touch']) {
      expect((await ann('POST', `/lowered/THEIRS/${path}`)).status).toBe(404);
      expect((await ann('POST', `/lowered/MINE/${path}`)).body).toEqual(
        path === 'peek' ? { slug: 'mine' } : { count: 1 },
      );
    }
    expect(await slugs('views = 99')).toEqual(['mine']);
  });

  test('decides statements in their one round trip', async () => {
    expect((await ann('POST', '/articles/theirs/publish')).status).toBe(404);
    const before = api.trips();
    expect((await ann('POST', '/articles/mine/publish')).body).toEqual({ count: 1 });
    // The second is the after hook's.
    expect([api.trips() - before, await slugs('published')]).toEqual([2, ['mine', 'open']]);
  });

  test('finds no row by a value that the caller may not read', async () => {
    await policy({}, 'p, $everyone, posts, *, allow\np, $public, posts.slug, read, deny');
    expect([(await ann('GET', '/articles/open')).status, (await ann('GET', '/articles/theirs')).status]).toEqual([
      404, 200,
    ]);
  });
});

test.each([
  [{ by: 'views', path: '/x/{views}' }, 'unique by itself'],
  [{ by: 'slg', path: '/x/{slg}' }, 'takes a field'],
  [{ by: 'slug', path: '/x/{id}' }, 'the path has `{slug}`'],
  [{ status: 302, path: '/x' }, 'return a `Response`'],
  [{ body: 'text', path: '/x' }, "takes 'raw'"],
  [{ bodyBytes: 5, path: '/x' }, "needs `body: 'raw'`"],
])('a method with %j does not start', (method, message) => expect(policy({ method })).rejects.toThrow(message));

describe('`api.context`', () => {
  test("gives the app's own route the caller of a request, or of an id with their roles", async () => {
    const user = await addUser('cy');
    expect((await ann('GET', '/own')).body).toEqual({ id: '1', slugs: ['mine', 'open'] });
    expect((await guest('GET', '/own')).body).toEqual({ id: null, slugs: ['open'] });
    await api.sql("insert into role_assignments (user_id, role) values ($1, 'editor')", [user.id]);
    expect((await guest('GET', `/own?id=${user.id}`)).body.slugs).toHaveLength(3);
    expect((await guest('GET', '/own?id=')).body).toContain('`as` takes a Request');
    await user('POST', '/users/logout');
    expect((await user('GET', '/own')).body).toBe('INVALID_TOKEN');
  });

  test("leaves the query string of the app's own route alone, apart from a token", async () => {
    for (const query of ['a=1&a[b]=2', 'q=100%', 'x[=1', 'constructor=1&__proto__=2']) {
      const answer = await send(`/own?${query}&access_token=${ann.token}`);
      expect([query, await answer.json()]).toEqual([query, { id: '1', slugs: ['mine', 'open'] }]);
    }
  });

  test('gives a cron job repositories', async () => {
    await api.sql('update posts set views = 5');
    await api.scheduled();
    expect([await slugs('views = 5'), await events()]).toEqual([['open'], expect.arrayContaining(['a guest sees 1'])]);
    await expect.poll(() => slugs('"authorId" = 2 and id > 3')).toEqual(['nightly']);
    await expect(api.scheduled('* * * * *')).rejects.toThrow('`scheduled` handler');
  });
});

onWorkerd('tests get the KV namespaces and Durable Objects of wrangler.toml', async () => {
  expect([(await guest('GET', '/bindings')).body, (await guest('GET', '/bindings')).body]).toEqual([
    ['b', 1],
    ['b', 2],
  ]);
});
