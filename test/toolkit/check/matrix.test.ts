import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildMatrix } from '../../../functions/engine/access/matrix.ts';
import { writeRules } from '../../../toolkit/check/write-rules.ts';
import { callers, policies, sample, worlds } from '../../engine/access/fixtures/arbitraries.ts';
import { createOracle, FIELDS, rowRoles } from '../../engine/access/fixtures/oracle.ts';
import notes from '../../engine/access/fixtures/worker.ts';
import tenants from '../../fixtures/tenants/worker.ts';
import { engineOf, policyOf } from './fixtures/engine-of.ts';

async function matrixOf(worker, lines, options?) {
  const engine = await engineOf(worker, lines, options);
  const { roles, rows } = buildMatrix(engine, engine.policy, (...about) => writeRules(engine, ...about));
  return { roles, rows: Object.fromEntries(rows.map((row) => [`${row.object} ${row.action}`, row])) };
}

test('never says no where stock Casbin allows a row, nor yes where it refuses one', async () => {
  const count = { yes: 0, no: 0, some: 0 };
  for (const [lines, world, people] of sample(fc.tuple(policies, worlds, callers), 12, 7)) {
    const text = lines.map((cells) => cells.join(', ')).join('\n');
    const [{ roles, rows }, oracle] = [await matrixOf(notes, text), await createOracle(lines)];
    for (const [name, { action, access }] of Object.entries(rows)) {
      const [resource, field] = name.split(' ')[0].split('.');
      if (!FIELDS[resource]) continue;
      for (const [role, said] of Object.entries(access)) {
        // A column's caller has no other named role, and no lines under their own id.
        const isTheirs = ({ id }) =>
          role === '$unauthenticated'
            ? !id
            : roles.includes(role) && role.startsWith('user:')
              ? role === `user:${id}`
              : id && !roles.includes(`user:${id}`);
        for (const { id, org } of people.filter(isTheirs)) {
          const caller = { id, org, roles: /^(\$|user:)/.test(role) ? [] : [role] };
          for (const row of action === 'report' ? [undefined] : world[resource]) {
            if (row && rowRoles(world, caller, resource, row)[role] === false) continue;
            count[said]++;
            if (said === 'some') continue;
            const may = (...what) => oracle.grants(world, caller, what[0], resource, row, what[1]);
            const needsRead = row && action !== 'create';
            const allowed = (await may(action, field)) && (!needsRead || (await may('read')));
            if (allowed !== (said === 'yes'))
              expect.fail(`${name} is ${said} for ${role} on ${JSON.stringify(row)} under\n${text}`);
          }
        }
      }
    }
  }
  for (const [said, n] of Object.entries(count)) expect(n, said).toBeGreaterThan(1000);
});

const TENANT = policyOf('$member comments read; $member comments create; $author comments update');

test('an action that takes two row roles is `some` under each', async () => {
  const { rows } = await matrixOf(tenants, TENANT);
  expect(rows['comments update'].access).toMatchObject({ $unauthenticated: 'no', $author: 'some', $member: 'some' });
});

test('is not `yes` where the id cannot be read, or where the change would end the role', async () => {
  const lines = policyOf('$author comments *; $author comments.authorId update; $public comments.id read deny');
  expect((await matrixOf(tenants, lines)).rows['comments delete'].access.$author).toBe('some');
  const { rows } = await matrixOf(tenants, lines.replace(/.*deny/, ''));
  expect([rows['comments update'], rows['comments.authorId update']].map(({ access }) => access.$author)).toEqual([
    'yes',
    'some',
  ]);
});

test("shows strictWrites and the resource's options", async () => {
  const lines = policyOf('$authenticated comments *; $authenticated users read; $member boards read');
  const { rows } = await matrixOf(tenants, lines, { strictWrites: true });
  for (const [name, access, note] of [
    ['comments.authorId create', 'some', "for any value but the caller's id;"],
    ['comments.authorId update', 'no', 'needs a line of its own;'],
    ['comments.published create', 'some', 'for any value but its default'],
    ['comments.orgId create', 'no', 'name a row of orgs that the caller may read'],
    ['comments.pinnedBoardId update', 'some', 'name a row of boards'],
    ['comments.createdAt create', 'no', 'is readOnly'],
    ['comments.slug update', 'no', 'is immutable'],
    ['orgs create', 'no', `members (userId = the caller's id, role = "admin"), by createWith`],
  ]) {
    expect([name, rows[name].access.$authenticated, rows[name].notes.join('; ')]).toEqual([
      name,
      access,
      expect.stringContaining(note),
    ]);
  }
});
