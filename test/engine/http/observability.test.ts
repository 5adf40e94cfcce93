import { afterAll, describe, expect, test } from 'vitest';
import { HASTY, startApp } from '../../fixtures/reliability/start-app.ts';

const app = await startApp();
afterAll(app.stop);
const { as } = app;

const UUID = /^[0-9a-f-]{36}$/;
const idOf = ({ headers }) => headers.get('x-request-id');
const linesOf = async (answer) =>
  (await app.settledLogs()).filter((line) => line.includes(idOf(answer))).map((line) => JSON.parse(line));

describe('request ids', () => {
  test('every response has its own, and an error repeats it', async () => {
    const answers = await Promise.all([
      as('guest', 'GET', '/projects'),
      as('guest', 'HEAD', '/projects/1'),
      as('guest', 'GET', '/projects/1', undefined, { 'if-none-match': '*' }),
      as('owner', 'PATCH', '/projects/1/donate?amount=1'),
      as('guest', 'GET', '/nowhere'),
      as('guest', 'GET', '/%E0'),
      as('guest', 'POST', '/projects', '{'),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 304, 204, 404, 400, 400]);
    expect(new Set(answers.map(idOf).filter((id) => UUID.test(id))).size).toBe(answers.length);
    for (const answer of answers.slice(4)) expect(answer.body.error.requestId).toBe(idOf(answer));
  });

  test("the client's is kept, unless it is unfit for a log", async () => {
    const answered = async (id) => idOf(await as('guest', 'GET', '/health', undefined, { 'x-request-id': id }));
    expect(await answered('web:trace-1.2_3')).toBe('web:trace-1.2_3');
    for (const id of ['a", "level": "info', 'a'.repeat(65), '']) expect(await answered(id)).toMatch(UUID);
  });
});

describe('the log', () => {
  test('has one line for a failure, with the route and not the path, and none for a success', async () => {
    const refused = await as('outsider', 'PATCH', '/projects/1/donate?amount=1');
    const line = { level: 'warn', method: 'PATCH', route: '/projects/{id}/donate', status: 403, code: 'ACCESS_DENIED' };
    expect(await linesOf(refused)).toEqual([{ ...line, requestId: idOf(refused) }]);
    expect(await linesOf(await as('guest', 'GET', '/projects'))).toEqual([]);
  });

  const create = (name) => ['admin', 'POST', '/products', { id: 'new', name }];
  test.each([
    ['a token in the URL', 401, 'guest', 'GET', '/projects?access_token=sensitive'],
    ['a password', 401, 'guest', 'POST', '/users/login', { username: 'sensitive', password: 'sensitive' }],
    ['malformed JSON', 400, 'guest', 'POST', '/users/login', '{"password": sensitive}'],
    ['an id', 404, 'admin', 'GET', '/products/sensitive'],
    ['a path', 404, 'admin', 'GET', '/sensitive'],
    ['a filter', 400, 'admin', 'GET', '/projects?filter[where][id]=sensitive'],
    ['a duplicate', 409, 'admin', 'POST', '/products', Array(2).fill({ id: 'sensitive', name: 'Twin' })],
    ['a batch', 404, 'admin', 'POST', '/batch', [{ method: 'GET', path: '/products/sensitive' }]],
    ["a TypeError's message", 500, ...create('type:sensitive')],
    ["V8's message", 500, ...create('read:sensitive')],
    ['a message that looks like a stack', 500, ...create('frames:sensitive')],
    ['a thrown string', 500, ...create('text:sensitive')],
    ['an ApiError with an unknown code', 500, ...create('code:sensitive')],
  ])('holds nothing of %s', async (_, status, who, method, path, body?) => {
    const answer = await as(who, method, path, body);
    expect(answer.status).toBe(status);
    expect(await linesOf(answer)).toMatchObject([{ status, level: status < 500 ? 'warn' : 'error' }]);
    for (const secret of ['sensitive', app.tokens.admin]) expect(app.logs.join()).not.toContain(secret);
    if (status === 500) expect(answer.text).not.toMatch(/sensitive| at /);
  });

  test('says what kind of crash it was, and where', async () => {
    const [{ reason }] = await linesOf(await as(...create('read')));
    expect(reason).toMatch(/^TypeError: Cannot read properties of undefined at .*beforeSave/);
  });

  test("has an after hook's error, which leaves the write standing", async () => {
    const answer = await as(...create('late:sensitive'));
    expect(answer.status).toBe(200);
    expect(await linesOf(answer)).toMatchObject([{ level: 'error', code: 'INTERNAL_ERROR' }]);
    expect(app.logs.join()).not.toContain('sensitive');
  });
});

test('Server-Timing gives the trips that were made, and the time in the database', async () => {
  for (const [path, trips, least] of [
    ['/nap?seconds=0.1', 1, 99],
    ['/nowhere', 0, 0],
  ]) {
    const before = app.trips();
    const timing = (await as('admin', 'POST', path)).headers.get('server-timing');
    const [db, counted, total] = /^db;dur=(\d+);desc="trips: (\d+)", total;dur=(\d+)$/
      .exec(timing)
      .slice(1)
      .map(Number);
    expect([counted, app.trips() - before]).toEqual([trips, trips]);
    expect(db).toBeGreaterThanOrEqual(least);
    expect(total).toBeGreaterThanOrEqual(db);
  }
});

test.each([
  ['a guest', 'private, no-cache', 'guest', 'GET', '/projects'],
  ['a caller', 'private, no-cache', 'owner', 'GET', '/projects/1'],
  ['a 304', 'private, no-cache', 'owner', 'GET', '/projects/1', undefined, { 'if-none-match': '*' }],
  ['a 404', 'no-store', 'outsider', 'GET', '/transfers/1'],
  ['a write', 'no-store', 'owner', 'PATCH', '/projects/1', {}],
  ['a login', 'no-store', 'guest', 'POST', '/users/login', { username: 'owner', password: 'opensesame' }],
])('shared caches may not keep the answer to %s', async (_, control, ...request) => {
  const { headers } = await as(...request);
  expect([headers.get('cache-control'), headers.get('vary')]).toEqual([control, 'Authorization']);
});

describe('CORS', () => {
  const origin = 'https://app.example.test';
  const asking = {
    'access-control-request-method': 'PATCH',
    'access-control-request-headers': 'authorization,if-match',
  };
  const allowed = ({ headers }) => headers.get('access-control-allow-origin');

  test('is off by default', async () => {
    expect(allowed(await as('guest', 'GET', '/projects', undefined, { origin }))).toBeNull();
    expect(allowed(await as('guest', 'OPTIONS', '/projects', undefined, { origin, ...asking }))).toBeNull();
  });

  test('a listed origin passes a preflight, which needs no database and has a request id', async () => {
    const before = app.trips();
    const answer = await as('guest', 'OPTIONS', '/projects/1', undefined, { ...HASTY, origin, ...asking });
    expect([answer.status, allowed(answer), app.trips() - before]).toEqual([204, origin, 0]);
    expect(answer.headers.get('access-control-allow-methods')).toContain('PATCH');
    expect(answer.headers.get('access-control-allow-headers')).toBe('authorization,if-match');
    expect(idOf(answer)).toMatch(UUID);
  });

  test.each(['/projects/1', '/transfers', '/nowhere'])('it may read the answer to %s and its headers', async (path) => {
    const answer = await as('guest', 'GET', path, undefined, { ...HASTY, origin });
    expect(allowed(answer)).toBe(origin);
    expect(answer.headers.get('vary').split(', ').sort()).toEqual(['Authorization', 'Origin']);
    expect(answer.headers.get('access-control-expose-headers')).toMatch(
      /ETag.*Link.*X-Request-Id.*Idempotent-Replayed/,
    );
    expect(answer.headers.has('access-control-allow-credentials')).toBe(false);
  });

  test.each([`${origin}.other.test`, 'http://app.example.test', 'null'])('%s is not allowed', async (other) => {
    for (const method of ['GET', 'OPTIONS']) {
      expect(
        allowed(await as('guest', method, '/projects', undefined, { ...HASTY, origin: other, ...asking })),
      ).toBeNull();
    }
  });
});
