// LoopBack's users and role mappings as Rowgate's accounts and role assignments.
import pg from 'pg';
import type { Resource } from '../../discover/blueprint.ts';
import { claim } from '../../discover/names.ts';
import { block, literal, member, quote } from '../../discover/source/literals.ts';
import { quoteTable } from '../../migrate/connect.ts';
import { judgeOf } from './acl-rules.ts';
import { findColumn } from './build-indexes.ts';
import type { Resources } from './build-resources.ts';
import { BUILT_IN_FILE, hiddenOf, idsOf, isA, type Model, type Warn } from './model.ts';
import type { App } from './read-app.ts';

export interface Accounts {
  model: Model;
  resource: Resource;
  /** False if Rowgate's login would admit someone whom LoopBack's refused. */
  canLogIn: boolean;
}

function canLogIn(app: App, model: Model, warn: Warn): boolean {
  const refuse = (key: string, reason: string) => {
    warn(model.file, key, `${reason}, so login is left off; to turn it on, add \`accounts\` to schema/resources.ts`);
    return false;
  };
  if (model.settings.emailVerificationRequired)
    return refuse('emailVerificationRequired', 'Rowgate does not verify addresses');
  if (model.settings.realmRequired) return refuse('realmRequired', 'Rowgate has no realms');
  if (!model.properties.has('password')) return refuse('properties.password', 'there is no password');
  const login = { name: 'login', accessType: 'EXECUTE', hasId: false } as const;
  const isOpen = model.public && judgeOf(app, model, () => {}).allows(['$everyone', '$unauthenticated'], login);
  return isOpen || refuse('acls', 'guests cannot call login');
}

export function findAccounts(app: App, resources: Resources, warn: Warn): Accounts | undefined {
  const rank = (model: Model) => (model.public ? 0 : 2) + Number(model.file === BUILT_IN_FILE);
  const [first, ...others] = [...resources]
    .filter(([model]) => isA(model, 'User') && idsOf(model).length === 1)
    .sort(([a], [b]) => rank(a) - rank(b));
  if (!first) return undefined;
  const [model, resource] = first;
  for (const [other] of others) {
    if (other.public) warn(other.file, 'base', `only ${model.name} can log in, since Rowgate has one table of users`);
  }
  return { model, resource, canLogIn: canLogIn(app, model, warn) };
}

/** The `accounts` option. As in LoopBack, a signup may set any property that a client can write. */
export function accountOptions({ model, resource }: Accounts): object {
  const excluded = ['email', 'username', 'password', 'emailVerified', ...hiddenOf(model)];
  const signupFields = [...model.properties].flatMap(([name, { generated }]) =>
    generated || excluded.includes(name) ? [] : name,
  );
  return { users: resource.resource, passwordField: 'password', signupFields };
}

/** `schema/accounts.ts`: the tables that `rowgate migrate` adds beside the old ones. */
export function accountsSource({ model, resource, canLogIn }: Accounts, resources: Resources): string {
  const taken = new Set([...resources.values()].map((it) => it.resource.toLowerCase()));
  const bind = (name: string) => {
    const free = claim(taken, name);
    return free === name ? name : `${name}: ${free}`;
  };
  const id = member(resource.resource, idsOf(model)[0] ?? 'id');
  const sessions = `export const { ${bind('sessions')}, ${bind('loginAttempts')} } = accountTables(${id});\n`;
  return `import { ${canLogIn ? 'accountTables, ' : ''}roleAssignmentsTable } from 'rowgate';
import { ${resource.resource} } from './tables.ts';

${canLogIn ? sessions : ''}export const ${claim(taken, 'roleAssignments')} = roleAssignmentsTable(${id});
`;
}

/** `schema/after-migrate.ts`, which carries over who holds which role. Undefined for an app without roles. */
export function roleStepSource({ model, resource: users }: Accounts, resources: Resources): string | undefined {
  const [roles, mappings] = ['Role', 'RoleMapping'].map((base) => [...resources].find(([it]) => isA(it, base))?.[1]);
  if (!roles || !mappings) return undefined;
  const column = (alias: string, table: Resource, name: string) =>
    `${alias}.${pg.escapeIdentifier(findColumn(table, name) ?? name)}`;
  const [userId, roleName] = [column('u', users, idsOf(model)[0] ?? 'id'), column('r', roles, 'name')];
  const statement = [
    `insert into role_assignments (user_id, role) select ${userId}, ${roleName}`,
    `from ${quoteTable(mappings.schema, mappings.name)} m`,
    `join ${quoteTable(roles.schema, roles.name)} r on ${column('r', roles, 'id')}::text = ${column('m', mappings, 'roleId')}::text`,
    `join ${quoteTable(users.schema, users.name)} u on ${userId}::text = ${column('m', mappings, 'principalId')}::text`,
    `where ${column('m', mappings, 'principalType')} = any ($1) and ${roleName} !~ '^([$]|user:|$)'`,
    'on conflict do nothing',
  ];
  return `// Copies LoopBack's role mappings into roleAssignments. A comment on that table records the copy, so that a role
// which is taken away afterwards does not come back with the next migration.
type Query = (text: string, params?: unknown[]) => Promise<unknown[]>;

const COPY = ${block('[', statement.map(quote), ']')}.join(' ');

export default async ({ query }: { query: Query }) => {
  const copied = await query("select where obj_description('role_assignments'::regclass, 'pg_class') is not null");
  if (copied.length > 0) return;
  await query(COPY, [${literal(['USER', model.name])}]);
  await query("comment on table role_assignments is 'Filled from the role mappings of LoopBack'");
};
`;
}
