import { build } from 'esbuild';
import { createClient, isRequestError } from 'rowgate/client';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parseExact } from '../../../functions/engine/client/json.ts';
import { startApi } from '../../support/start-api.ts';
import { param } from '../../support/start-fixture.ts';

const api = await startApi({
  worker: 'test/engine/openapi/fixtures/worker.ts',
  schema: 'test/engine/openapi/fixtures/schema.ts',
});
afterAll(api.stop);

const checked = (url, init) => api.fetch(url.slice(api.url.length), init);
const connect = (options = {}) =>
  createClient({ url: `${api.url}/plain/`, paths: { größen$: 'sizes' }, fetch: checked, ...options });
const client = connect();
const samples = client.resource('samples');
const sizes = client.resource('größen$');
const credentials = { username: 'someone', password: 'opensesame' };
await client.request('POST', '/users/signup', credentials);
const token = await client.login(credentials);

const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

test.each(['plain', 'a/b?c,d e%', 'count', 'findOne'])('creates, reads, changes and deletes the row %j', async (id) => {
  expect(await samples.create({ id, short: 'a', at: new Date(0) })).toMatchObject({ at: '1970-01-01T00:00:00.000Z' });
  expect(await samples.updateById(id, { flag: true })).toMatchObject({ short: 'a', flag: true });
  expect(await samples.upsert({ id, short: 'b' })).toMatchObject({ short: 'b', flag: true });
  expect(await samples.findOne({ where: { short: { regexp: /^B$/i } }, fields: 'id' })).toEqual({ id });
  expect(await samples.replaceById(id, { short: 'c' })).toMatchObject({ short: 'c', flag: null });
  expect(await samples.updateAll({ id }, { short: 'd' })).toBe(1);
  expect(await samples.findById(id, { fields: ['short'] })).toEqual({ short: 'd' });
  expect([await samples.exists(id), await samples.deleteById(id), await samples.exists(id)]).toEqual([true, 1, false]);
  expect([await samples.findById(id), await samples.findOne({ where: { id } })]).toEqual([null, null]);
});

test('keeps every digit, so that a row can be sent back unchanged', async () => {
  const words = ['12345678901234567890', '"1e400'];
  const row = await samples.create({ id: 'digits', big: 2n ** 63n - 1n, exact: '0.10000000000000000001', words });
  expect(row).toMatchObject({ big: '9223372036854775807', exact: '0.10000000000000000001', words });
  expect(await samples.updateById('digits', row)).toEqual(row);
  expect(await samples.updateById('digits', { exact: '2.50' })).toMatchObject({ exact: 2.5 });
});

test('reads a string of millions of escapes beside a long number', () => {
  const text = '\n'.repeat(4_100_000);
  const [read, number] = parseExact(`[${JSON.stringify(text)},12345678901234567890]`);
  expect([read === text, number]).toEqual([true, '12345678901234567890']);
});

test('follows relations, links and composite ids', async () => {
  await samples.create({ id: 'x,y' });
  const related = samples.related('x,y', 'sizes');
  const { id } = await related.create({ name: 'linked' });
  await related.unlink(id);
  expect(await related.count()).toBe(0);
  expect(await related.link(id, { note: 'again' })).toEqual({ sampleId: 'x,y', sizeId: id, note: 'again' });
  expect(await client.resource('sampleSizes').findById(['x,y', id])).toMatchObject({ note: 'again' });
  expect(await samples.findById('x,y', { fields: 'id', include: 'sizes' })).toEqual({
    id: 'x,y',
    sizes: [{ id, name: 'linked' }],
  });
});

test('pages through a list lazily, and `find` leaves nothing out', async () => {
  const names = [...'gfedcba'].map((letter) => `page ${letter}`);
  await sizes.create(names.map((name) => ({ name })));
  const filter = { where: { name: { like: 'page%' } }, order: 'name DESC', fields: 'name' };
  const pages = sizes.pages({ ...filter, limit: 3 });
  const before = api.trips();
  expect((await pages.next()).value).toHaveLength(3);
  expect(api.trips() - before).toBe(1);
  expect((await Array.fromAsync(pages)).map((page) => page.length)).toEqual([3, 1]);
  expect((await sizes.find(filter)).map(({ name }) => name)).toEqual(names);
  expect(await sizes.find({ ...filter, limit: 2 })).toHaveLength(2);
});

test.each(['GET', 'POST'])('calls a remote method by %s', async (verb) => {
  const input = { word: 'a b/c', tags: ['one'], tree: { name: 'root', children: [{ name: 'leaf' }] } };
  expect(await client.call(`${verb} /echo/{word}`, input)).toEqual({ ...input, at: '1970-01-01T00:00:00.000Z' });
});

test('throws errors by code, with their details', async () => {
  const error = await failureOf(samples.create({ id: 'long', short: 'four' }));
  expect([isRequestError(error, 'VALIDATION_FAILED'), isRequestError(error, 'CONFLICT')]).toEqual([true, false]);
  expect(error).toMatchObject({ status: 422, details: { codes: { short: ['length.max'] } } });
  expect(error.requestId).toMatch(/^[\w-]{36}$/);
  expect((await failureOf(client.resource('sample').findById(1))).code).toBe('UNEXPECTED_RESPONSE');
});

test('sends nothing that JSON or a URL would turn into something wider', async () => {
  const before = api.trips();
  await expect(samples.updateAll({ id: undefined }, { flag: true })).rejects.toThrow('`where.id` is undefined');
  await expect(samples.updateAll(undefined, { flag: true })).rejects.toThrow('`where` is undefined');
  await expect(samples.updateById('digits', { ratio: Number.NaN })).rejects.toThrow('`ratio` is NaN');
  for (const id of ['', '..', undefined]) {
    await expect(samples.related('x,y', 'sizes').deleteById(id)).rejects.toThrow('cannot be an id');
  }
  expect(api.trips()).toBe(before);
});

describe('a request that is too long for a URL', () => {
  const names = [...'abcdefg'].map((letter) => `long ${letter}`);
  // Over the 128 KB that Cloudflare allows for a response's headers, as a `Link` would be.
  const padding = Array.from({ length: 700 }, (_, i) => `${i} ${"é'&".repeat(20)}`);
  const sent = [];
  const watched = connect({
    token,
    fetch: async (url, init) => {
      const response = await checked(url, init);
      sent.push({ method: init.method, tag: response.headers.get('etag') });
      return response;
    },
  });
  const rows = watched.resource('größen$');
  const related = watched.resource('samples').related('parent', 'sizes');
  const among = (list) => ({ name: { inq: list } });
  const outcome = (promise) =>
    promise.catch(({ status, code, message, details }) => ({ status, code, message, details }));

  beforeAll(async () => {
    await samples.create({ id: 'parent' });
    for (const name of names) await related.create({ name });
  });

  test.each(
    Object.entries({
      find: (list) => rows.find({ where: among(list), order: 'name DESC' }),
      pages: (list) => Array.fromAsync(rows.pages({ where: among(list), limit: 3, skip: 1 })),
      findOne: (list) => rows.findOne({ where: among(list) }),
      'findOne of no row': (list) => rows.findOne({ where: { ...among(list), id: 0 } }),
      findById: (list) =>
        watched
          .resource('samples')
          .findById('parent', { include: { relation: 'sizes', scope: { where: among(list), limit: 2 } } }),
      count: (list) => rows.count(among(list)),
      exists: (list) => watched.request('GET', `/samples/parent/exists?${param('where', { id: { nin: list } })}`),
      "a relation's rows": (list) => related.find({ where: among(list) }),
      "a relation's count": (list) => related.count(among(list)),
      "a method's pages": (list) => Array.fromAsync(watched.pages('GET /named', { names: list })),
      'a method with a handler': async (list) =>
        (await watched.call('GET /echo/{word}', { word: 'a/b', tags: list })).tags.slice(0, 7),
      'a bad filter': (list) => outcome(rows.find({ where: among(list), order: 'nmae' })),
      'bad input': (list) => outcome(watched.call('GET /echo/{word}', { word: 'a', tags: list, tree: {} })),
      'a tag that still holds': (list) =>
        outcome(rows.findOne({ where: among(list) }, { headers: { 'If-None-Match': '*' } })),
    }),
  )('gives the same as a short one: %s', async (_, read) => {
    sent.length = 0;
    const short = await read(names);
    const asGets = sent.splice(0);
    expect(await read([...names, ...padding])).toEqual(short);
    expect(new Set(asGets.map(({ method }) => method))).toEqual(new Set(['GET']));
    expect(sent).toEqual(asGets.map(({ tag }) => ({ method: 'POST', tag })));
  });

  test('pages at every length around the change from GET to POST', async () => {
    for (const length of [7700, 7850, 8000, 14_800, 16_200]) {
      expect(await rows.find({ where: among([...names, 'x'.repeat(length)]) })).toHaveLength(7);
    }
  });

  test('is tried again, and a write then happens once', async () => {
    const replays = [];
    const fetch = async (url, init) => {
      const response = await checked(url, init);
      if (replays.push(response.headers.get('idempotent-replayed')) % 2) throw new TypeError('fetch failed');
      return response;
    };
    const where = among(['long a', ...padding]);
    expect(await connect({ fetch }).resource('größen$').count(where)).toBe(1);
    expect(await connect({ fetch, token }).resource('größen$').updateAll(where, { name: 'changed' })).toBe(1);
    expect(replays).toEqual([null, null, null, 'true']);
  });

  test("can be a handler's DELETE", async () => {
    expect(await watched.call('DELETE /named', { names: padding })).toEqual({ count: 700 });
  });
});

describe('when a response is lost', () => {
  /** Lets each request through, and loses the first `times` answers that are not refusals. */
  function losing(times, options) {
    const seen = [];
    const fetch = async (url, init) => {
      const response = await checked(url, init);
      if (!response.ok) return response;
      if (seen.push(response.headers.get('idempotent-replayed')) <= times) throw new TypeError('fetch failed');
      return response;
    };
    return { seen, client: connect({ fetch, ...options }) };
  }

  test('a write is sent again under its key, and happens once', async () => {
    const { client, seen } = losing(1, { token: async () => token });
    expect(await client.resource('größen$').create({ name: 'once' })).toMatchObject({ name: 'once' });
    expect([seen, await sizes.count({ name: 'once' })]).toEqual([[null, 'true'], 1]);
  });

  test.each([
    ["a guest's write", undefined, (client) => client.resource('größen$').create({ name: 'guest' })],
    ['a method that refuses the key', token, (client) => client.call('POST /echo/{word}', { word: 'a' })],
  ])('%s is not sent again', async (_, token, act) => {
    const { client, seen } = losing(1, { token });
    await expect(act(client)).rejects.toThrow('fetch failed');
    expect(seen).toHaveLength(1);
  });

  test('a read is tried `retries` more times, or until it is aborted', async () => {
    const { client, seen } = losing(9, { retries: 1 });
    await expect(client.resource('samples').count()).rejects.toThrow('fetch failed');
    expect(seen).toHaveLength(2);
    await expect(samples.count({}, { signal: AbortSignal.abort() })).rejects.toThrow('aborted');
  });

  test("a proxy's error page is tried again, and then reported", async () => {
    let sent = 0;
    const fetch = async () => new Response(`<h1>Bad gateway ${sent++}</h1>`, { status: 502 });
    const error = await failureOf(connect({ fetch, retries: 1 }).resource('samples').count());
    expect([error.code, error.status, sent]).toEqual(['UNEXPECTED_RESPONSE', 502, 2]);
  });
});

test('logs out, and logs in again while holding a dead token', async () => {
  await client.logout();
  expect((await failureOf(client.request('GET', '/users/me'))).code).toBe('AUTHORIZATION_REQUIRED');
  const stale = connect({ token });
  expect((await failureOf(stale.request('GET', '/users/me'))).code).toBe('INVALID_TOKEN');
  await stale.login(credentials);
  expect(await stale.request('GET', '/users/me')).toEqual({ id: 1, username: 'someone' });
});

test('bundles for a browser with no package, in under 9 KB', async () => {
  const entryPoints = ['functions/engine/client/index.ts'];
  const { metafile, outputFiles } = await build({
    entryPoints,
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
  });
  expect(Object.keys(metafile.inputs).filter((path) => path.includes('node_modules'))).toEqual([]);
  expect(outputFiles[0].contents.length).toBeLessThan(9000);
});
