// What LoopBack's own models hold and allow.
import type { Acl, Property, Settings } from './file-shapes.ts';
import { BUILT_IN_FILE, type Definition } from './model.ts';

const string: Property = { type: 'string' };
const required: Property = { type: 'string', required: true };
const now: Property = { type: 'date', defaultFn: 'now' };

const denyAll: Acl = { principalType: 'ROLE', principalId: '$everyone', permission: 'DENY' };
const allow = (principalId: string, ...property: string[]): Acl => ({
  principalType: 'ROLE',
  principalId,
  property,
  permission: 'ALLOW',
});
const belongsTo = (model: string, foreignKey: string) => ({ type: 'belongsTo', model, foreignKey });

function define(name: string, properties: Definition['properties'], settings: Settings = {}): Definition {
  return { name, file: BUILT_IN_FILE, properties, settings };
}

/** Their tables stay, so that no migration drops them, but they are never served. */
export const AUTH_MODELS = ['AccessToken', 'ACL', 'Role', 'RoleMapping'];

export function builtInModels(version: 2 | 3): Definition[] {
  const legacy: Definition['properties'] = {
    credentials: { type: 'object' },
    challenges: { type: 'object' },
    status: string,
    created: { type: 'date' },
    lastUpdated: { type: 'date' },
  };
  return [
    define(
      'User',
      {
        realm: string,
        username: string,
        password: required,
        email: required,
        emailVerified: { type: 'boolean' },
        verificationToken: string,
        ...(version === 2 && legacy),
      },
      {
        hidden: ['password', 'verificationToken'],
        relations: { accessTokens: { type: 'hasMany', model: 'AccessToken', foreignKey: 'userId' } },
        acls: [
          denyAll,
          allow('$everyone', 'create', 'login', 'logout'),
          allow(
            '$owner',
            'findById',
            'deleteById',
            'replaceById',
            version === 2 ? 'updateAttributes' : 'patchAttributes',
          ),
        ],
      },
    ),
    define(
      'AccessToken',
      {
        id: { type: 'string', id: true },
        ttl: { type: 'number', default: 1209600 },
        ...(version === 3 && { scopes: { type: ['string'] } }),
        created: now,
      },
      { relations: { user: belongsTo('User', 'userId') } },
    ),
    define('ACL', {
      model: string,
      property: string,
      accessType: string,
      permission: string,
      principalType: string,
      principalId: string,
    }),
    define('Role', { name: required, description: string, created: now, modified: now }),
    define(
      'RoleMapping',
      { principalType: string, principalId: { ...string, index: version === 3 } },
      { relations: { role: belongsTo('Role', 'roleId') } },
    ),
  ];
}
