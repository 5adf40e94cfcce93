// Where the built-in accounts live in the app's schema.

import { ConfigurationError, quote } from '../errors.ts';
import { requireKnown } from '../model/require-known.ts';
import type { Field, Model, Resource } from '../model/resource.ts';
import { HASH_LENGTH } from './passwords.ts';

export interface AccountOptions<Name extends string = string> {
  /** The resource that holds the users. It needs `email`, `username` or both. */
  readonly users: Name;
  /** A hidden field of the users that holds the hash, as in LoopBack. Default: the `credentials` table. */
  readonly passwordField?: string;
  /** Fields beside `username` and `email` that a signup may set. */
  readonly signupFields?: readonly string[];
}

export interface Accounts {
  readonly users: Resource;
  readonly id: Field;
  /** The fields that a login may name. */
  readonly logins: readonly Field[];
  readonly signupFields: readonly string[];
  /** The hash, and the user's id in the same table. */
  readonly password: Field;
  readonly passwordOwner: Field;
  readonly sessions: Resource;
  readonly loginAttempts: Resource;
}

export function findAccounts(
  { resources, engineTables }: Model,
  options: AccountOptions | undefined,
): Accounts | undefined {
  const { credentials, sessions, loginAttempts } = engineTables;
  if (!options && !sessions) return undefined;
  const refuse = (problem: string): never => {
    throw new ConfigurationError(`The built-in accounts need ${problem}.`);
  };
  const { users: name = 'users', passwordField, signupFields = [] } = options ?? {};
  requireKnown('In `accounts`', 'option', Object.keys(options ?? {}), ['users', 'passwordField', 'signupFields']);
  const users = resources.get(name) ?? refuse(`a resource ${quote(name)}. Name the right one in \`accounts.users\``);
  requireKnown(
    'In `accounts`',
    'field',
    [...signupFields, ...(passwordField ? [passwordField] : [])],
    [...users.fields.keys()],
  );

  const [id, second] = users.key;
  const logins = ['email', 'username'].flatMap((login) => users.fields.get(login) ?? []);
  const password = passwordField ? users.fields.get(passwordField) : credentials?.fields.get('password');
  const passwordOwner = passwordField ? id : credentials?.fields.get('userId');
  if (!id || second || logins.length === 0)
    return refuse(`${quote(name)} to have a one-column primary key, and \`email\` or \`username\``);
  if (!sessions || !loginAttempts || !password || !passwordOwner)
    return refuse('the schema to export the tables of `accountTables()`');
  if (passwordField && !password.hidden)
    refuse(`${quote(passwordField)} to be among the \`hidden\` fields of ${quote(name)}`);
  if ((password.type.size ?? HASH_LENGTH) < HASH_LENGTH)
    refuse(`${quote(password.name)} to hold ${HASH_LENGTH} characters. Make it \`text\``);
  if (signupFields.includes(password.name)) refuse(`${quote(password.name)} to be left out of \`signupFields\``);
  const signup = [...logins.map((login) => login.name), ...signupFields];
  const locked = signup.find((field) => users.fields.get(field)?.readOnly);
  if (locked) refuse(`${quote(locked)} not to be \`readOnly\`, since a signup sets it. Make it \`immutable\``);
  return { users, id, logins, signupFields: signup, password, passwordOwner, sessions, loginAttempts };
}
