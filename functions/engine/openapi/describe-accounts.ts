// The routes of the built-in accounts.
import type { Accounts } from '../accounts/options.ts';
import { writeSchema } from './describe-fields.ts';
import { filterParameter } from './describe-generated.ts';
import { arrayOf, nullable, objectOf, ref, type Schema, type Schemas, STRING } from './json-schema.ts';
import { BODY_FAILURES, body, type Described, failures, NO_CONTENT, NOT_MODIFIED, ok } from './shared-parts.ts';

export const ACCOUNTS_TAG = 'Accounts';

const PASSWORD: Schema = { type: 'string', format: 'password', maxLength: 1024 };
const NEW_PASSWORD: Schema = { ...PASSWORD, minLength: 8 };
const SIGNED_IN = [{ bearer: [] }];

const FAILURES = [413, 415, 422] as const;

/** The part of an operation that says where it is. */
type At = (
  method: string,
  below: string,
  operationId?: string,
) => Pick<Described, 'method' | 'path' | 'operationId' | 'tags'>;

function tokensOf({ refreshTokens }: Accounts): Schema {
  return whole({ token: STRING, ...(refreshTokens && { refreshToken: STRING }) });
}

const whole = (properties: Schemas): Schema => objectOf(properties, Object.keys(properties));

function taking(properties: Schemas): Pick<Described, 'requestBody'> {
  return { requestBody: body(whole(properties)) };
}

function describeRecovery({ verifiedEmail }: Accounts, at: At): Described[] {
  const responses = { ...NO_CONTENT, ...failures(403, 429, ...FAILURES) };
  const reset: Described[] = [
    { ...at('POST', 'reset'), summary: 'Mail a token for a new password', ...taking({ email: STRING }), responses },
    {
      ...at('POST', 'reset-password', 'resetPassword'),
      summary: 'Set a new password, and end every session and key',
      ...taking({ token: STRING, newPassword: NEW_PASSWORD }),
      responses,
    },
  ];
  const verify: Described[] = [
    { ...at('POST', 'verify'), summary: "Mail a token to the caller's address", security: SIGNED_IN, responses },
    { ...at('POST', 'confirm'), summary: 'Mark an address as verified', ...taking({ token: STRING }), responses },
  ];
  return verifiedEmail ? [...reset, ...verify] : reset;
}

function describeKeys(at: At): Described[] {
  const time: Schema = { type: 'string', format: 'date-time' };
  const names = nullable(arrayOf(STRING));
  const given = { name: STRING, actions: names, resources: names, expiresAt: nullable(time) };
  const listed = { id: STRING, ...given, createdAt: time };
  const operations: Described[] = [
    {
      ...at('POST', 'me/keys', 'createKey'),
      summary: 'Make an API key',
      requestBody: body(objectOf(given, ['name'])),
      responses: {
        ...ok('The key, which is shown only now', whole({ ...listed, key: STRING })),
        ...failures(403, ...FAILURES),
      },
    },
    {
      ...at('GET', 'me/keys', 'listKeys'),
      summary: "List the caller's API keys",
      responses: { ...ok('The keys, without their secrets', arrayOf(whole(listed))), ...failures(403) },
    },
    {
      ...at('DELETE', 'me/keys/{id}', 'revokeKey'),
      summary: 'Revoke an API key',
      parameters: [{ name: 'id', in: 'path', required: true, schema: STRING }],
      responses: { ...NO_CONTENT, ...failures(403, 404) },
    },
  ];
  return operations.map((operation) => ({ ...operation, security: SIGNED_IN }));
}

export function describeAccounts(accounts: Accounts): Described[] {
  const { users, mailTokens, refreshTokens, apiKeys } = accounts;
  const at: At = (method, below, operationId = below) => ({
    method,
    path: `/${encodeURIComponent(users.path)}/${below}`,
    operationId,
    tags: [ACCOUNTS_TAG],
  });
  const refresh: Described = {
    ...at('POST', 'refresh'),
    summary: 'Exchange a refresh token for a new pair',
    security: [],
    ...taking({ refreshToken: STRING }),
    responses: { ...ok('The new tokens', tokensOf(accounts)), ...failures(...FAILURES) },
  };
  return [
    ...describeLogins(accounts, at),
    ...(mailTokens ? describeRecovery(accounts, at) : []),
    ...(refreshTokens ? [refresh] : []),
    ...(apiKeys ? describeKeys(at) : []),
  ];
}

function describeLogins(accounts: Accounts, at: At): Described[] {
  const { users, logins, signupFields } = accounts;
  const offered = signupFields.flatMap((name) => users.fields.get(name) ?? []);
  const required = offered.filter((field) => field.notNull && !field.hasDefault).map(({ name }) => name);
  const newUser = Object.fromEntries(offered.map((field) => [field.name, writeSchema(field)]));
  const credentials = logins.map(({ name }) => objectOf({ [name]: STRING, password: PASSWORD }, [name, 'password']));
  return [
    {
      ...at('POST', 'signup'),
      summary: 'Create an account',
      requestBody: body(objectOf({ ...newUser, password: NEW_PASSWORD }, [...required, 'password'])),
      responses: { ...ok('The new user', ref(users.name)), ...failures(403, 429, ...BODY_FAILURES) },
    },
    {
      ...at('POST', 'login'),
      summary: 'Log in',
      security: [],
      requestBody: body({ anyOf: credentials }),
      responses: {
        ...ok('A token for the `Authorization` header', tokensOf(accounts)),
        ...failures(429, ...FAILURES),
      },
    },
    {
      ...at('GET', 'me'),
      summary: "Read the caller's own user",
      security: SIGNED_IN,
      parameters: [filterParameter(users)],
      responses: { ...ok('The user', ref(users.name), 'ETag'), ...NOT_MODIFIED, ...failures(403, 404) },
    },
    {
      ...at('POST', 'logout'),
      summary: "End the token's session",
      security: SIGNED_IN,
      responses: { ...NO_CONTENT, ...failures() },
    },
    {
      ...at('POST', 'change-password', 'changePassword'),
      summary: 'Change the password, and end every session',
      security: SIGNED_IN,
      ...taking({ oldPassword: PASSWORD, newPassword: NEW_PASSWORD }),
      responses: { ...NO_CONTENT, ...failures(429, ...FAILURES) },
    },
  ];
}
