// The routes that no table or method declares: accounts, the batch and the health check.
import type { Accounts } from '../accounts/options.ts';
import type { Engine } from '../run/state.ts';
import { writeSchema } from './describe-fields.ts';
import { filterParameter, keyParameter } from './describe-generated.ts';
import { arrayOf, objectOf, ref, type Schema, STRING } from './json-schema.ts';
import { BODY_FAILURES, body, type Described, failures, NO_CONTENT, NOT_MODIFIED, ok } from './shared-parts.ts';

export const ACCOUNTS_TAG = 'Accounts';
export const API_TAG = 'API';

const PASSWORD: Schema = { type: 'string', format: 'password', maxLength: 1024 };
const NEW_PASSWORD: Schema = { ...PASSWORD, minLength: 8 };
const SIGNED_IN = [{ bearer: [] }];

export function describeAccounts({ users, logins, signupFields }: Accounts): Described[] {
  const at = (method: string, name: string) => ({
    method,
    path: `/${encodeURIComponent(users.path)}/${name}`,
    operationId: name.replace('-p', 'P'),
    tags: [ACCOUNTS_TAG],
  });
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
        ...ok('A token for the `Authorization` header', objectOf({ token: STRING }, ['token'])),
        ...failures(413, 415, 422, 429),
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
      ...at('POST', 'change-password'),
      summary: 'Change the password, and end every session',
      security: SIGNED_IN,
      requestBody: body(objectOf({ oldPassword: PASSWORD, newPassword: NEW_PASSWORD }, ['oldPassword', 'newPassword'])),
      responses: { ...NO_CONTENT, ...failures(413, 415, 422, 429) },
    },
  ];
}

export function describeApiRoutes(engine: Engine): Described[] {
  const headers = { type: 'object', additionalProperties: STRING };
  const request = objectOf({ method: STRING, path: STRING, body: {}, headers }, ['method', 'path']);
  const response = objectOf({ status: { type: 'integer' }, body: {}, headers }, ['status', 'body']);
  return [
    {
      method: 'POST',
      path: '/batch',
      operationId: 'batch',
      tags: [API_TAG],
      summary: 'Run several requests as one transaction',
      description:
        'The first failure is the answer, with its place in `details.index`, and nothing is written. A request that is too long for a URL can be sent alone, as `request`.',
      parameters: keyParameter(engine),
      requestBody: body({
        anyOf: [{ ...arrayOf(request), maxItems: engine.limits.batchRequests }, objectOf({ request }, ['request'])],
      }),
      responses: {
        ...ok('The answer to each request', { anyOf: [arrayOf(response), response] }),
        ...failures(403, 404, 412, ...BODY_FAILURES),
      },
    },
    {
      method: 'GET',
      path: '/health',
      operationId: 'health',
      tags: [API_TAG],
      summary: 'Whether the API can serve requests',
      security: [],
      parameters: [{ name: 'check', in: 'query', schema: { const: 'schema' } }],
      responses: { ...ok('It can', objectOf({ status: { const: 'ok' } }, ['status'])), ...failures() },
    },
  ];
}
