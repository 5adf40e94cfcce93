// Random ACLs, and every caller that they can tell apart.
import fc from 'fast-check';
import type { Caller } from '../../../toolkit/import/loopback/acl-rules.ts';
import type { Acl } from '../../../toolkit/import/loopback/file-shapes.ts';
import type { Model } from '../../../toolkit/import/loopback/model.ts';
import type { App } from '../../../toolkit/import/loopback/read-app.ts';

export const NAMED_ROLES = ['admin', 'staff', 'banned', 'trial'];

const METHODS = ['find', 'findById', 'count', 'create', 'patchAttributes', 'updateAll', 'deleteById'];
const ROLES = ['$everyone', '$authenticated', '$unauthenticated', '$owner', ...NAMED_ROLES];
const PRINCIPALS = [
  ...ROLES.map((principalId) => ({ principalType: 'ROLE', principalId })),
  { principalType: 'USER', principalId: '1' },
];

export const anyAcls: fc.Arbitrary<Acl[]> = fc.array(
  fc
    .tuple(
      fc.constantFrom(...PRINCIPALS),
      fc.record({
        property: fc.oneof(fc.constantFrom(undefined, '*'), fc.constantFrom(...METHODS), fc.subarray(METHODS)),
        accessType: fc.constantFrom(undefined, '*', 'READ', 'WRITE', 'EXECUTE'),
        permission: fc.constantFrom('ALLOW', 'DENY', 'ALLOW', 'DENY', 'AUDIT'),
      }),
    )
    .map(([principal, rest]) => ({ ...principal, ...rest })),
  { maxLength: 10 },
);

const EXTRAS = [...NAMED_ROLES, '$owner', 'user:1'];
export const EVERY_CALLER: Caller[] = [
  ['$everyone', '$unauthenticated'],
  ...Array.from({ length: 2 ** EXTRAS.length }, (_, bits) => [
    '$everyone',
    '$authenticated',
    ...EXTRAS.filter((_, place) => bits & (1 << place)),
  ]),
];

export const VERSION_3: App = {
  version: 3,
  definitions: [],
  attachments: undefined,
  dataSources: {},
  config: {},
  resolvedRoles: new Set(),
};

export function modelWith(acls: Acl[]): Model {
  return {
    name: 'Note',
    file: 'note.json',
    lineage: ['Note'],
    properties: new Map(),
    settings: {},
    acls: acls.map((acl) => ({ ...acl, file: 'note.json', key: 'acls' })),
    sharedMethods: {},
    public: true,
    schema: 'public',
  };
}
