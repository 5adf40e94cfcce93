// Whose response an Idempotency-Key replays, and when it stores none.
import { createHash } from 'node:crypto';
import { afterAll, expect, test } from 'vitest';
import { startDocuments } from '../../fixtures/documents/start.ts';

const app = await startDocuments('p, $tenant, docs, *, allow\np, $authenticated, blobs, read, allow');
afterAll(app.stop);
const { sql } = app.api;
const [north, south] = [await app.as({ sub: 'ann', org: 'north' }), await app.as({ sub: 'ann', org: 'south' })];
const keyed = (key) => ({ 'Idempotency-Key': key });
const isReplay = ({ headers }) => headers.has('idempotent-replayed');
const tenantsOf = async (title) =>
  (await sql('select tenant from docs where title = $1', [title])).map(({ tenant }) => tenant);

test("a token for one tenant is not replayed another tenant's row, and writes nothing", async () => {
  const create = (as) => as('POST', '/docs', { title: 'import' }, keyed('import'));
  const first = await create(north);
  for (const other of [south, await app.as('ann')]) {
    const { body, text } = await create(other);
    expect([body.error.code, text.includes('north')]).toEqual(['IDEMPOTENCY_KEY_REUSED', false]);
  }
  const again = await create(await app.as({ sub: 'ann', org: 'north', unused: 1 }));
  expect([again.text, isReplay(again), await tenantsOf('import')]).toEqual([first.text, true, ['north']]);
});

test('a response that was stored without claims is replayed, for the same request only', async () => {
  const hash = createHash('sha256').update('["POST","/docs",{},{"title":"old"},null]').digest('base64url');
  await sql(`insert into rowgate_idempotency_keys values ('ann', 'old', $1, $2, now() + interval '1 hour')`, [
    hash,
    { 0: ['{"id":7}', 'tag'] },
  ]);
  const again = await north('POST', '/docs', { title: 'old' }, keyed('old'));
  expect([again.text, isReplay(again), await tenantsOf('old')]).toEqual(['{"id":7}', true, []]);
  expect((await north('POST', '/docs', { title: 'new' }, keyed('old'))).status).toBe(422);
});

test.each([
  ['only reads', []],
  ['also deletes what its caller never could', [{ method: 'DELETE', path: '/blobs/999' }]],
])('a batch that %s stores nothing, and is run again', async (key, more) => {
  const batch = [{ method: 'GET', path: '/blobs/count' }, ...more];
  const count = async () => (await north('POST', '/batch', batch, keyed(key))).body[0].body.count;
  const before = await count();
  await sql('insert into blobs (id) values ($1)', [before]);
  expect(await count()).toBe(before + 1);
  expect(await sql('select from rowgate_idempotency_keys where key = $1', [key])).toEqual([]);
});

test("a batch that only reads does not free a write's key", async () => {
  const create = () => north('POST', '/docs', { title: 'once' }, keyed('once'));
  await create();
  expect((await north('POST', '/batch', [{ method: 'GET', path: '/blobs' }], keyed('once'))).status).toBe(422);
  expect([isReplay(await create()), await tenantsOf('once')]).toEqual([true, ['north']]);
});
