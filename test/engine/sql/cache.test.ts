import { nodeWithPool } from 'rowgate/testing';
import { afterAll, expect, test } from 'vitest';
import { startDocuments } from '../../fixtures/documents/start.ts';

// On Node, where the heap can be collected and measured.
const app = await startDocuments('p, admin, policies, *, allow\np, $owner, docs, *, allow', { runtime: nodeWithPool });
afterAll(app.stop);

test('a policy that has been replaced is freed, with the reads that were compiled under it', async () => {
  await app.api.sql(`insert into casbin_rule (ptype, v0, v1, v2, v3)
    select 'p', 'user:u' || i, 'docs', 'read', 'allow' from generate_series(1, 2000) i`);
  const [root, ann] = [await app.as({ sub: 'root', roles: ['admin'] }), await app.as('ann')];
  let lines = 0;
  async function heapAfter(changes) {
    for (let i = 0; i < changes; i++) {
      const line = { ptype: 'p', v0: `role${lines++}`, v1: 'docs', v2: 'read', v3: 'allow' };
      expect((await root('POST', '/policies', line)).status).toBe(200);
      expect((await ann('GET', '/docs')).status).toBe(200);
    }
    return (await ann('GET', '/_heap')).body.mb;
  }
  const before = await heapAfter(5);
  // Each policy that stayed would hold about half a megabyte.
  expect((await heapAfter(30)) - before).toBeLessThan(6);
});
