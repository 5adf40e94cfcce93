import { Validator } from '@seriousme/openapi-schema-validator';
import { createApi } from 'rowgate';
import { afterAll, describe, expect, test } from 'vitest';
import { loadWorker } from '../../../toolkit/load-app.ts';
import { createResponseCheck } from '../../support/check-response.ts';
import { startApi } from '../../support/start-api.ts';
import * as schema from './fixtures/schema.ts';
import { options } from './fixtures/worker.ts';

const ROOT = '/mounted/v1';
const api = await startApi({
  worker: 'test/engine/openapi/fixtures/worker.ts',
  schema: 'test/engine/openapi/fixtures/schema.ts',
});
afterAll(api.stop);

const { body: document, text } = await api.request('GET', `${ROOT}/openapi.json`);
const reference = await (await (await loadWorker()).request('/openapi.json')).json();

const operationsOf = ({ paths }) =>
  Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([verb, rest]) => ({ path, verb, ...rest })),
  );

describe.each([
  ['the reference app', reference],
  ['an app with odd names and every type', document],
])('the document of %s', (_, subject) => {
  test('is valid OpenAPI 3.1, and every reference in it resolves', async () => {
    const validator = new Validator();
    expect(await validator.validate(structuredClone(subject))).toEqual({ valid: true });
    expect(validator.version).toBe('3.1');
    const references = new Set(JSON.stringify(subject).match(/(?<="\$ref":")[^"]+/g));
    const follow = (to) =>
      to
        .split('/')
        .slice(1)
        .reduce((node, key) => node?.[key], subject);
    expect([...references].filter((to) => !follow(to))).toEqual([]);
  });

  test('names each operation once, and declares the parameters of each path', () => {
    const operations = operationsOf(subject);
    expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
    for (const { path, parameters = [] } of operations) {
      const declared = parameters.filter((each) => each.in === 'path').map(({ name }) => `{${name}}`);
      expect(declared, path).toEqual(path.match(/\{\w+\}/g) ?? []);
    }
  });
});

test('every documented operation is a route', async () => {
  const missing = [];
  for (const { path, verb } of operationsOf(document)) {
    const { body } = await api.request(verb.toUpperCase(), ROOT + path.replace(/\{\w+\}/g, '404'));
    if (body?.error?.code === 'ROUTE_NOT_FOUND') missing.push(`${verb} ${path}`);
  }
  expect(missing).toEqual([]);
  expect(Object.keys(document.paths).filter((path) => path.startsWith('/sampleIds'))).toEqual([
    '/sampleIds',
    '/sampleIds/findOne',
    '/sampleIds/count',
  ]);
});

test('hidden fields, private resources and the tables behind accounts are not in it', () => {
  expect(text).not.toMatch(/secretCode|auditTrail|"trail|credentials|sessions|loginAttempts|idempotencyKeys/);
  expect(JSON.stringify(reference)).not.toMatch(/credentials|policyRevision/);
});

test('a body requires only what has no default, and offers nothing generated', () => {
  const { properties, required } = reference.components.schemas['projects.create'];
  expect(required).toEqual(['name']);
  expect(Object.keys(properties)).toEqual(['name', 'balance', 'ownerId', 'transfers']);
  expect(reference.components.schemas['users.create'].properties.email).toMatchObject({ format: 'email' });
  expect(reference.paths['/users/me'].get.security).toEqual([{ bearer: [] }]);
});

test('rows of every type, and the values that only SQL can store, are as documented', async () => {
  const row = {
    ...{ id: 'full', short: 'abc', mood: 'calm', uid: '0b7e7dee-87b1-4f5a-8a55-9d6d0c0b3f11', flag: true, big: 5 },
    ...{ exact: 1.5, ratio: 0.25, at: '2026-03-04T05:06:07.000Z', day: '2026-03-04', clock: '05:06:07' },
    ...{ span: '1 day', data: { a: [1] }, bytes: 'AQI=', place: { lat: 1, lng: 2 }, words: ['a', null] },
  };
  expect((await api.request('POST', `${ROOT}/samples`, { body: row })).body).toEqual(row);
  await api.sql(
    `insert into samples (id, exact, ratio, at, day) values ('odd', 'NaN', '-inf', 'infinity', '0044-03-15 BC')`,
  );
  await api.request('POST', `${ROOT}/samples/full/sizes`, { body: { name: 'small' } });
  const { body } = await api.request('GET', `${ROOT}/samples?filter[include]=sizes&filter[where][id][neq]=404`);
  expect(body).toMatchObject([{ sizes: [{ name: 'small' }] }, { exact: 'NaN', at: 'infinity', mood: null }]);
});

test('the check of responses refuses what the document does not allow', () => {
  const check = createResponseCheck(document);
  const answer = (status, body) => ({
    status,
    headers: new Headers({ 'content-type': 'application/json' }),
    text: JSON.stringify(body),
  });
  check('GET', '/samples/1', answer(200, { id: '1', sizes: [{ id: 1 }] }));
  for (const [path, response] of [
    ['/samples/1', answer(200, { secretCode: 'x' })],
    ['/samples/1', answer(200, { sizes: [{ id: '1' }] })],
    ['/samples/1', answer(201, { id: '1' })],
    ['/samples/count', answer(200, { id: '1' })],
    ['/samples/1', answer(404, { error: { statusCode: 404, name: 'E', message: 'm', code: 'NEW_CODE' } })],
    ['/nothing', answer(200, {})],
  ]) {
    expect(() => check('GET', path, response)).toThrow('against the OpenAPI document');
  }
});

describe('the pages', () => {
  test('follow the mount and the base path', async () => {
    expect(document).toMatchObject({ info: { title: 'Samples', version: '2.0.0' }, servers: [{ url: ROOT }] });
    expect((await api.request('GET', '/tenants/a/openapi.json')).body.servers).toEqual([{ url: '/tenants/a' }]);
    for (const path of [ROOT, `${ROOT}/`]) {
      expect((await api.request('GET', path)).body).toEqual({
        openapi: `${api.url}${ROOT}/openapi.json`,
        explorer: `${api.url}${ROOT}/explorer`,
      });
    }
  });

  test.each([ROOT, `${ROOT}/explorer/`])('lead a browser from %s to an explorer whose files load', async (path) => {
    const page = await fetch(api.url + path, { headers: { accept: 'text/html' } });
    expect(page.url).toBe(`${api.url}${ROOT}/explorer`);
    const files = (await page.text()).match(/(?<=(?:src|href)=")(?!data:)[^"]+/g);
    expect(files).toHaveLength(3);
    for (const file of files) {
      const response = await fetch(new URL(file, page.url));
      expect(response.headers.get('content-type'), file).toMatch(/^text\/(css|javascript)/);
      expect((await response.text()).length).toBeGreaterThan(1000);
    }
    expect((await api.request('GET', `${ROOT}/explorer/package.json`)).status).toBe(404);
  });

  test('can be turned off', async () => {
    expect((await api.request('GET', '/plain')).body).toEqual({ openapi: `${api.url}/plain/openapi.json` });
    const off = ['/plain/explorer', '/plain/explorer/start.js', '/closed', '/closed/openapi.json', '/closed/explorer'];
    for (const path of off) expect((await api.request('GET', path)).status, path).toBe(404);
    expect((await api.request('GET', '/closed/health')).status).toBe(200);
  });

  test('say what is missing when the Worker has no assets', async () => {
    const { error } = await (await createApi(options).request('/explorer')).json();
    expect(error).toMatchObject({ code: 'MISCONFIGURED', message: expect.stringContaining('[assets]') });
  });

  test.each([
    [{ openapi: false, explorer: true }, '`explorer` needs the document'],
    [{ openapi: 'false' }, 'must be true or false'],
    [{ openapi: { titel: 'x' } }, 'Did you mean `title`?'],
    [{ resources: { samples: { path: 'Explorer' } } }, 'set `explorer: false`'],
  ])('refuse %j at start', (mistake, message) => {
    expect(() => createApi({ schema, policy: { lines: '' }, ...mistake })).toThrow(message);
  });
});
