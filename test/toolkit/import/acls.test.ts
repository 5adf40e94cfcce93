import fc from 'fast-check';
import { expect, test } from 'vitest';
import { judgeOf } from '../../../toolkit/import/loopback/acl-rules.ts';
import { isGranted } from '../../../toolkit/import/loopback/find-grant.ts';
import { importLoopback } from '../../../toolkit/import/loopback/import-loopback.ts';
import { callersOf, grantsOf } from '../../../toolkit/import/loopback/translate-acls.ts';
import { roleAcl, writeLoopbackApp } from './loopback-app.ts';
import { anyAcls, EVERY_CALLER, modelWith, VERSION_3 } from './random-acls.ts';

const DENY_ALL = roleAcl('$everyone', 'DENY');
const MEMBER = { name: 'Member', base: 'User' };

/** The lines for notes, each as `subject action effect`. */
function translate(note: object, others?: Record<string, string | object>) {
  const model = { name: 'Note', properties: { userId: 'number' }, ...note };
  const { files, warnings } = importLoopback(writeLoopbackApp([MEMBER, model], others));
  const lines = [...`${files['policies/policy.csv']}`.matchAll(/^p, (.+), notes, (\w+), (\w+)$/gm)];
  return { lines: lines.map((match) => match.slice(1).join(' ')), warnings: warnings.join('\n'), files };
}

const all = (subject: string, effect = 'allow') =>
  ['read', 'create', 'update', 'delete'].map((action) => `${subject} ${action} ${effect}`);

test.each<[string, object[], string[]]>([
  ['no ACL allows everything', [], all('$everyone')],
  ['a deny for everyone leaves no line', [DENY_ALL], []],
  ['a named role beats a deny for everyone', [DENY_ALL, roleAcl('admin', 'ALLOW')], all('admin')],
  ['a deny for guests', [roleAcl('$unauthenticated', 'DENY')], all('$authenticated')],
  [
    'an access type beats a role',
    [roleAcl('admin', 'ALLOW'), roleAcl('$everyone', 'DENY', { accessType: 'WRITE' })],
    ['$everyone read allow'],
  ],
  ['a deny wins a tie', [DENY_ALL, roleAcl('$everyone', 'ALLOW')], []],
  [
    'EXECUTE covers reading and writing',
    [DENY_ALL, roleAcl('staff', 'ALLOW', { accessType: 'EXECUTE' })],
    all('staff'),
  ],
  [
    'a new row has no owner',
    [DENY_ALL, roleAcl('$owner', 'ALLOW')],
    ['$owner read allow', '$owner update allow', '$owner delete allow'],
  ],
  [
    'a user by id',
    [DENY_ALL, { principalType: 'USER', principalId: 7, accessType: 'READ', permission: 'ALLOW' }],
    ['user:7 read allow'],
  ],
  ['a comma in a role is quoted', [DENY_ALL, roleAcl('a,b', 'ALLOW', { accessType: 'READ' })], ['"a,b" read allow']],
])('%s', (_, acls, lines) => {
  expect(translate({ acls })).toMatchObject({ lines, warnings: '' });
});

test('a role that is denied loses what others get', () => {
  const { lines } = translate({ acls: [roleAcl('banned', 'DENY')] });
  expect(lines.sort()).toEqual([...all('$everyone'), ...all('banned', 'deny')].sort());
});

test('defaultPermission DENY grants nothing', () => expect(translate({ defaultPermission: 'DENY' }).lines).toEqual([]));

test('findById alone does not open the list', () => {
  const { lines, warnings } = translate({ acls: [DENY_ALL, roleAcl('$everyone', 'ALLOW', { property: 'findById' })] });
  expect(lines).toEqual(['$owner read allow']);
  expect(warnings).toContain('common/models/note.json: acls: a guest can no longer call findById');
});

test('a method that is denied by name takes its action with it', () => {
  const { lines } = translate({ properties: {}, acls: [roleAcl('$everyone', 'DENY', { property: 'updateAll' })] });
  expect(lines).toEqual(['$everyone read allow', '$everyone create allow', '$everyone delete allow']);
});

test('an allow that beat a deny no longer does, and says so', () => {
  const { lines, warnings } = translate({
    acls: [roleAcl('banned', 'DENY'), roleAcl('admin', 'ALLOW', { accessType: 'READ' })],
  });
  expect(lines).toContain('banned read deny');
  expect(warnings).toContain('admin with banned can no longer call find');
});

test('a custom resolver is nobody for an allow and anybody for a deny', () => {
  const boot = { 'server/boot/roles.js': "Role.registerResolver('teamMember', resolve);" };
  const allowed = translate({ acls: [DENY_ALL, roleAcl('teamMember', 'ALLOW')] }, boot);
  expect(allowed.lines).toEqual([]);
  expect(allowed.warnings).toContain('common/models/note.json: acls.1: the role teamMember takes a custom resolver');
  expect(translate({ acls: [roleAcl('teamMember', 'DENY')] }, boot).lines).toEqual([]);
  expect(translate({ acls: [roleAcl('$outsider', 'DENY')] }).lines).toEqual([]);
});

test('what LoopBack ignores for its spelling opens nothing', () => {
  expect(translate({ acls: [roleAcl('$everyone', 'deny')] }).lines).toEqual([]);
  expect(translate({ acls: [{ ...DENY_ALL, principalType: 'ROLES' }] }).lines).toEqual([]);
  expect(translate({ acls: [DENY_ALL, roleAcl('$everyone', 'ALLOW', { accessType: 'read' })] }).lines).toEqual([]);
  expect(translate({ acls: [roleAcl('$everyone', 'DENY', { property: 'destroyById' })] }).lines).not.toContain(
    '$everyone delete allow',
  );
});

test('a method has the name that the version of LoopBack gives it', () => {
  const acls = [DENY_ALL, roleAcl('staff', 'ALLOW', { property: 'updateAttributes' })];
  expect(translate({ acls }).lines).toEqual([]);
  expect(translate({ acls }, { 'package.json': { dependencies: { loopback: '^2.22.0' } } }).lines).toEqual([
    'staff update allow',
  ]);
});

test('methods that are switched off stay off', () => {
  const script = {
    'common/models/note.js': "module.exports = (Note) => Note.disableRemoteMethodByName('deleteById');",
  };
  expect(translate({}, script).lines).toEqual(all('$everyone').slice(0, 3));
  const options = { remoting: { sharedMethods: { '*': false, find: true } } };
  const config = { 'server/model-config.json': { Note: { dataSource: 'db', options } } };
  expect(translate({}, config).lines).toEqual(['$everyone read allow']);
});

test('ACLs are inherited, and added to by model-config.json', () => {
  const others = {
    'common/models/base.json': { name: 'Base', acls: [DENY_ALL] },
    'server/model-config.json': {
      Note: { dataSource: 'db', acls: [roleAcl('staff', 'ALLOW', { accessType: 'READ' })] },
    },
  };
  expect(translate({ base: 'Base' }, others).lines).toEqual(['staff read allow']);
});

test('a default scope withholds the lines', () => {
  const { lines, warnings } = translate({ scope: { where: { deleted: false } } });
  expect(lines).toEqual([]);
  expect(warnings).toContain('scope: is left out, so the lines for notes are commented out');
});

test('the owner is found as LoopBack finds it', () => {
  const relations = { author: { type: 'belongsTo', model: 'Member' }, editor: { type: 'belongsTo', model: 'Member' } };
  const rolesWith = (rest: object) =>
    translate({ relations, acls: [DENY_ALL, roleAcl('$owner', 'ALLOW')], ...rest }).files['policies/roles.ts'];
  expect(rolesWith({ properties: {} })).toContain('notes: { $owner: { authorId: caller.id } }');
  expect(rolesWith({})).toContain('{ or: [{ userId: caller.id }, { userId: null, authorId: caller.id }] }');
  expect(rolesWith({ ownerRelations: true })).toContain('{ or: [{ authorId: caller.id }, { editorId: caller.id }] }');
  expect(rolesWith({ ownerRelations: ['editor'] })).toContain('notes: { $owner: { editorId: caller.id } }');
});

test('login stays off where LoopBack asked for a verified address', () => {
  const { files, warnings } = importLoopback(writeLoopbackApp([{ ...MEMBER, emailVerificationRequired: true }]));
  expect(files['schema/resources.ts']).not.toContain('accounts');
  expect(files['policies/policy.csv']).not.toContain('signup');
  expect(warnings.join()).toContain('emailVerificationRequired');
});

test('no caller, whatever roles are combined, gains what the ACLs refused', () => {
  fc.assert(
    fc.property(anyAcls, (acls) => {
      const judge = judgeOf(VERSION_3, modelWith(acls), () => {});
      const grants = grantsOf(judge, callersOf(judge, true));
      const gains = EVERY_CALLER.filter((caller) => {
        const may = (name: string, accessType: 'READ' | 'WRITE', hasId: boolean) =>
          judge.allows(caller, { name, accessType, hasId });
        const mayRead = may('find', 'READ', false) || (caller.includes('$owner') && may('findById', 'READ', true));
        return (
          (isGranted(grants.read, caller) && !mayRead) ||
          (isGranted(grants.create, caller) && !may('create', 'WRITE', false)) ||
          (isGranted(grants.update, caller) && !may('patchAttributes', 'WRITE', true)) ||
          (isGranted(grants.delete, caller) && !may('deleteById', 'WRITE', true))
        );
      });
      expect(gains).toEqual([]);
    }),
    { numRuns: 500 },
  );
});
