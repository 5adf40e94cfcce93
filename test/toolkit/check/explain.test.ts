import { createTestDatabase } from 'rowgate/testing';
import { afterAll, expect, test } from 'vitest';
import { runPipeline } from '../../../functions/engine/db/pg-pipeline.ts';
import { createUsage } from '../../../functions/engine/run/usage.ts';
import { explainAccess } from '../../../toolkit/check/explain.ts';
import { withConnection } from '../../../toolkit/migrate/connect.ts';
import tenants from '../../fixtures/tenants/worker.ts';
import { engineOf, policyOf } from './fixtures/engine-of.ts';

const { url, drop } = await createTestDatabase({ schema: 'test/fixtures/tenants/schema.ts' });
afterAll(drop);
await withConnection(url, (client) =>
  client.query(`insert into users values ('eve'); insert into orgs values (1);
    insert into comments (id, "orgId", "authorId") values (1, 1, 'eve')`),
);

async function explain(words, more?) {
  const lines = ['$authenticated comments *; $authenticated users read', more].filter(Boolean).join('; ');
  const engine = await engineOf(tenants, policyOf(lines), { strictWrites: true });
  const [action, name, field, id] = words.split(/[ .]/);
  const resource = engine.model.resources.get(name);
  return withConnection(url, (client) => {
    const transact = (statements) => runPipeline(client, statements, { prepare: false });
    const state = {
      engine,
      caller: { id: 'eve', roles: [], claims: {} },
      database: { transact },
      usage: createUsage(),
    };
    return explainAccess(state, { action, resource, field: resource.fields.get(field), id: id && [id] });
  });
}

test.each([
  ['update comments.body 1', 'allowed', 'the caller is granted it'],
  ['update comments.body 1', 'refused', 'denies read on comments.id', '$author comments.id read deny'],
  ['update comments.id 1', 'refused', 'is in the primary key'],
  ['update comments.slug 1', 'refused', 'comments.slug is immutable'],
  ['create comments.slug', 'allowed', 'the caller is granted it'],
  ['create comments.createdAt', 'refused', 'comments.createdAt is readOnly', '$everyone * *'],
  ['update comments.published 1', 'refused', 'is a role field, so under strictWrites it needs a line of its own'],
  ['update comments.published 1', 'allowed', 'the caller is granted it', '$author comments.published update'],
  ['create comments.published', 'depends', 'for any value but its default'],
  [
    'create comments.published',
    'refused',
    'denies create on comments.published',
    '$everyone comments.published create deny',
  ],
  ['create comments.authorId', 'depends', "for any value but the caller's id"],
  ['create members.orgId', 'refused', 'orgs that the caller may read, and no value can', '$everyone members create'],
  ['create comments.orgId', 'depends', 'name a row of orgs that the caller may read', '$member orgs read'],
  ['create comments.parentId', 'allowed', 'the caller is granted it'],
  ['create members.role', 'refused', 'no role that the caller holds is allowed create on members'],
])('%s is %s: %s', async (words, verdict, reason, more = undefined) => {
  expect(await explain(words, more)).toMatchObject({ verdict, reason: expect.stringContaining(reason) });
});

test("a write of a row lists its fields' rules and what is created with it", async () => {
  expect((await explain('update comments')).rules).toContainEqual({
    object: 'comments.slug',
    text: expect.stringContaining('immutable'),
  });
  expect((await explain('create orgs')).rules).toContainEqual({
    object: 'orgs',
    text: 'also gets a row of labels (name = "bug"), and its link in orgLabels, by createWith, which needs no grant',
  });
  expect((await explain('read comments')).rules).toEqual([]);
});
