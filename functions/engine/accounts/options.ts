// Where the built-in accounts live in the app's schema.

import { TOKEN_SECONDS } from '../auth/own-tokens.ts';
import { ConfigurationError, quote } from '../errors.ts';
import { fieldsByColumn } from '../model/constraints.ts';
import { VERIFIED_EMAIL } from '../model/engine-tables.ts';
import { requireKnown } from '../model/require-known.ts';
import type { Field, Model, Resource } from '../model/resource.ts';
import type { SendMail } from './mail.ts';
import { HASH_LENGTH } from './passwords.ts';

export interface AccountOptions<Name extends string = string> {
  /** The resource that holds the users. It needs `email`, `username` or both. Default: `users`. */
  readonly users?: Name;
  /** A hidden field of the users that holds the hash, as in LoopBack. Default: the `credentials` table. */
  readonly passwordField?: string;
  /** Fields beside `username` and `email` that a signup may set. */
  readonly signupFields?: readonly string[];
  /** Sends the mail of a reset or a verification. It runs after the answer. */
  readonly sendMail?: SendMail;
  /** How long a token lasts. Default: six hours. */
  readonly tokenSeconds?: number;
  /** How long a refresh token lasts, and so a session that is not refreshed. Default: 30 days. */
  readonly refreshSeconds?: number;
}

export interface Accounts
  extends Pick<Model['engineTables'], 'mailTokens' | 'refreshTokens' | 'apiKeys' | 'roleAssignments'> {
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
  readonly email: Field | undefined;
  /** From `emailVerification`. */
  readonly verifiedEmail: Field | undefined;
  readonly sendMail: SendMail | undefined;
  readonly tokenSeconds: number;
  readonly refreshSeconds: number;
}

const OPTIONS = ['users', 'passwordField', 'signupFields', 'sendMail', 'tokenSeconds', 'refreshSeconds'];
const MAX_SECONDS = 366 * 86_400;

function refuse(problem: string): never {
  throw new ConfigurationError(`The built-in accounts need ${problem}.`);
}

function lifetimes(options: AccountOptions = {}): Pick<Accounts, 'tokenSeconds' | 'refreshSeconds'> {
  const { tokenSeconds = TOKEN_SECONDS, refreshSeconds = 30 * 86_400 } = options;
  for (const [name, seconds] of Object.entries({ tokenSeconds, refreshSeconds })) {
    if (!Number.isInteger(seconds) || seconds < 1 || seconds > MAX_SECONDS)
      refuse(`${quote(name)} to be a whole number from 1 to ${MAX_SECONDS}`);
  }
  return { tokenSeconds, refreshSeconds };
}

function mailing(
  users: Resource,
  { mailTokens }: Model['engineTables'],
  { sendMail }: AccountOptions = {},
): Pick<Accounts, 'email' | 'verifiedEmail' | 'sendMail'> {
  const email = users.fields.get('email');
  if (mailTokens && !email)
    refuse(`${quote(users.name)} to have \`email\`, since the schema has \`mailTokensTable()\``);
  if (sendMail !== undefined && (typeof sendMail !== 'function' || !mailTokens))
    refuse('`sendMail` to be a function, and the schema to export `mailTokensTable()` for it');
  return { email, sendMail, verifiedEmail: fieldsByColumn(users, [VERIFIED_EMAIL])[0] };
}

export function findAccounts(
  { resources, engineTables }: Model,
  options: AccountOptions | undefined,
): Accounts | undefined {
  const { credentials, sessions, loginAttempts, mailTokens, refreshTokens, apiKeys } = engineTables;
  if (!(options ?? sessions ?? mailTokens ?? refreshTokens ?? apiKeys)) return undefined;
  const { users: name = 'users', passwordField, signupFields = [] } = options ?? {};
  requireKnown('In `accounts`', 'option', Object.keys(options ?? {}), OPTIONS);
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
  const mail = mailing(users, engineTables, options);
  if (mail.verifiedEmail && signupFields.includes(mail.verifiedEmail.name))
    refuse(`${quote(mail.verifiedEmail.name)} to be left out of \`signupFields\``);
  return {
    ...engineTables,
    ...{ users, id, logins, signupFields: signup, password, passwordOwner, sessions, loginAttempts },
    ...mail,
    ...lifetimes(options),
  };
}
