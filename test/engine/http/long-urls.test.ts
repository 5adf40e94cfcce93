import { afterAll, describe, expect, test } from 'vitest';
import { startApi } from '../../support/start-api.ts';

const api = await startApi();
afterAll(api.stop);
const [owner, admin] = [await api.login('owner'), await api.login('admin')];

const ofLength = (bytes) => '/products?padding='.padEnd(bytes - api.url.length, 'x');
const alone = (request, token?, headers?) => api.request('POST', '/batch', { body: { request }, token, headers });

test('a URL of 16 KB is served, and a longer one is refused with advice, before any round trip', async () => {
  expect((await api.request('GET', ofLength(16_384))).status).toBe(200);
  const before = api.trips();
  for (const method of ['GET', 'PATCH']) {
    const { status, body } = await api.request(method, ofLength(16_385), { token: admin });
    expect([status, body.error]).toMatchObject([
      414,
      { code: 'URL_TOO_LONG', message: expect.stringContaining('POST /batch'), details: { max: 16_384 } },
    ]);
  }
  expect(api.trips()).toBe(before);
});

describe('a request alone in `POST /batch`', () => {
  test.each(['/projects/1', '/projects', '/transfers', '/users/me', '/view-all-projects', '/credentials', '/health'])(
    'reads %s under the same grants',
    async (path) => {
      for (const token of [undefined, owner, admin]) {
        const headers = { 'X-Request-Id': 'same' };
        const direct = await api.request('GET', path, { token, headers });
        const { status, body } = await alone({ method: 'GET', path }, token, headers);
        expect(status === 200 ? body : { status, body }).toEqual({ status: direct.status, body: direct.body });
      }
    },
  );

  test('has its link in the body alone', async () => {
    const { headers, body } = await alone({ method: 'GET', path: '/products?filter[limit]=1' });
    const direct = await api.request('GET', '/products?filter[limit]=1');
    expect([headers.get('link'), body.headers.Link]).toEqual([null, direct.headers.get('link')]);
  });

  test('stays a read, whatever comes with it', async () => {
    const request = { method: 'GET', path: '/locations?where[name]=Planted', body: { name: 'Planted' } };
    const { body } = await alone(request, admin, { 'Idempotency-Key': 'read' });
    expect(body).toEqual({ status: 200, body: [] });
    expect(
      await api.sql("select from locations where name = 'Planted' union all select from rowgate_idempotency_keys"),
    ).toEqual([]);
  });

  test('writes under the same grants and preconditions', async () => {
    const rename = { method: 'PATCH', path: '/projects/1', body: { name: 'Renamed' } };
    expect((await alone(rename)).status).toBe(401);
    expect((await alone(rename, owner, { 'If-Match': '"stale"' })).status).toBe(412);
    expect((await alone(rename, owner)).body).toMatchObject({ status: 200, body: { name: 'Renamed' } });
  });

  test.each([
    { method: 'POST', path: '/users/login', body: { username: 'owner', password: 'opensesame' } },
    { method: 'POST', path: '/batch', body: [] },
    { method: 'GET', path: `/users/me?access_token=a` },
    { path: '/products' },
  ])('cannot be %j', async (request) => expect((await alone(request)).status).toBe(400));
});
