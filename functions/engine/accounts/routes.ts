// Signup, login, logout, `me` and a change of password.

import * as z from 'zod';
import { run } from '../app/execute.ts';
import { requireSecret, signToken } from '../auth/own-tokens.ts';
import { ApiError, validationError } from '../errors.ts';
import { parseGenerated } from '../http/generated-route.ts';
import { parseObject } from '../http/parse-input.ts';
import {
  type HttpRequest,
  type HttpResponse,
  NO_CONTENT,
  type Route,
  refusePreconditions,
  refuseUnknownParameters,
} from '../http/route.ts';
import type { FindRoute } from '../http/router.ts';
import { blank, checkValue, requireObject } from '../query/parse-body.ts';
import { fitted } from '../query/parse-value.ts';
import { notFound } from '../query/row-source.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import type { Builder } from '../sql/builder.ts';
import { countAttempt, type LoginName } from './failures.ts';
import type { Accounts } from './options.ts';
import { hashPassword, isOutdated, verifyPassword } from './passwords.ts';
import { admit } from './rate-limit.ts';
import {
  type Account,
  closeSession,
  findAccount,
  finishSignup,
  NEW_USER_ID,
  openSession,
  replacePassword,
} from './statements.ts';

const OFFERED = z.string('must be a string').min(1, "can't be blank").max(1024, 'must be at most 1024 characters long');
const CHOSEN = OFFERED.min(8, 'must be at least 8 characters long');

/** `network` is the caller's, if the app limits logins by address. */
type Handler = (
  state: RequestState,
  accounts: Accounts,
  body: Record<string, unknown>,
  network: string | undefined,
) => Promise<HttpResponse>;

const raw = (writes: boolean, compile: (b: Builder) => void): AnyQuery => ({ kind: 'raw', writes, compile });

function signedIn({ caller }: RequestState): string {
  if (caller.id === null)
    throw new ApiError('AUTHORIZATION_REQUIRED', 'Log in first, and send the token in the Authorization header.');
  return caller.id;
}

function sessionOf(state: RequestState): string {
  signedIn(state);
  if (state.caller.session) return state.caller.session;
  throw new ApiError('BAD_REQUEST', "This token is from an outside issuer. Use the issuer's own pages.");
}

/** The account, if the password is its own. Unknown accounts cost the same statements and the same hash. */
async function checkPassword(
  state: RequestState,
  accounts: Accounts,
  loginName: LoginName,
  password: string,
): Promise<Account | undefined> {
  const [found] = await run(state, [
    raw(false, (b) => findAccount(b, accounts, state.engine.model.engineTables.roleAssignments, loginName)),
  ]);
  const account = found?.body ? (JSON.parse(found.body) as Account) : undefined;
  return (await verifyPassword(password, account?.[1] ?? null)) ? account : undefined;
}

const signup: Handler = async (state, accounts, body) => {
  const { users, logins, signupFields, password } = accounts;
  const guard: AnyQuery = { kind: 'guard', resource: users, action: 'signup', lock: false };
  // Every field goes through one schema, so that one answer names all that is wrong.
  const fields = signupFields
    .flatMap((name) => users.fields.get(name) ?? [])
    .map((field) => {
      const isRequired =
        (field.notNull && !field.hasDefault) ||
        (field === logins[0] && logins.every(({ name }) => (body[name] ?? null) === null));
      const schema = z.unknown().superRefine((value, context) => {
        const problems = (value ?? null) === null && isRequired ? [blank(field.name)] : [];
        if (value !== undefined) checkValue(field, value, problems);
        for (const { code, message } of problems) context.addIssue({ code: 'custom', message, params: { code } });
      });
      return [field.name, isRequired ? schema : schema.optional()];
    });
  let input: { password: string };
  try {
    input = parseObject(
      users.name,
      z.object({ ...Object.fromEntries(fields), password: CHOSEN }),
      body,
    ) as typeof input;
  } catch (error) {
    if (error instanceof ApiError) await run(state, [guard, { kind: 'fail', error }]);
    throw error;
  }
  const { password: chosen, ...user } = input;
  const hash = await hashPassword(chosen);
  const row = password.resource === users ? { ...user, [password.name]: hash } : user;
  const results = await run(state, [
    guard,
    { kind: 'create', resource: users, rows: [row], many: false, unguarded: true },
    // The answer is what the new user would read.
    {
      ...raw(true, (b) => finishSignup(b, accounts, hash)),
      as: { id: '', claims: {}, roles: [] },
      callerId: NEW_USER_ID,
    } as AnyQuery,
  ]);
  return { status: 200, body: results.at(-1)?.body ?? '{}' };
};

const login: Handler = async (state, accounts, body, network) => {
  const names = Object.fromEntries(accounts.logins.map(({ name }) => [name, OFFERED.optional()]));
  const { password, ...given } = parseObject('login', z.object({ ...names, password: OFFERED }), body) as Record<
    string,
    string
  > & { password: string };
  const field = accounts.logins.find(({ name }) => given[name] !== undefined);
  if (!field)
    throw validationError(
      'login',
      accounts.logins.map(({ name }) => blank(name)),
    );
  const loginName = { field, value: given[field.name] ?? '', network };

  // A second turn is for a hash that another login upgraded between the check and the lock.
  for (let turn = 0; turn < 2; turn++) {
    const account = await checkPassword(state, accounts, loginName, password);
    const upgraded = account && isOutdated(account[1] ?? '') ? await hashPassword(password) : null;
    const session = crypto.randomUUID();
    const [, opened] = await run(state, [
      raw(true, (b) => countAttempt(b, accounts, loginName, account !== undefined)),
      raw(true, (b) => openSession(b, accounts, account, session, upgraded)),
    ]);
    if (!account) break;
    if (!opened?.body) continue;
    return {
      status: 200,
      body: JSON.stringify({
        token: await signToken(requireSecret(state.env.JWT_SECRET), account[0], session, account[2]),
      }),
    };
  }
  throw new ApiError('LOGIN_FAILED', 'The login failed. Check the email or username, and the password.');
};

const logout: Handler = async (state, accounts) => {
  const session = sessionOf(state);
  await run(state, [raw(true, (b) => closeSession(b, accounts, session))]);
  return NO_CONTENT;
};

const changePassword: Handler = async (state, accounts, body) => {
  sessionOf(state);
  const { oldPassword, newPassword } = parseObject(
    'change-password',
    z.object({ oldPassword: OFFERED, newPassword: CHOSEN }),
    body,
  );
  // No stranger can add to this count, so it is one for all addresses.
  const loginName = { field: accounts.id, value: signedIn(state) };
  const account = await checkPassword(state, accounts, loginName, oldPassword);
  const queries = [raw(true, (b) => countAttempt(b, accounts, loginName, account !== undefined))];
  if (account) {
    const hash = await hashPassword(newPassword);
    queries.push(raw(true, (b) => replacePassword(b, accounts, account, hash)));
  }
  const [, changed] = await run(state, queries);
  if (!changed?.body) throw new ApiError('BAD_REQUEST', '`oldPassword` is not the current password.');
  return NO_CONTENT;
};

const POSTS = new Map([
  ['signup', signup],
  ['login', login],
  ['logout', logout],
  ['change-password', changePassword],
]);

/** `name` is the path's segment after the users' own, in lower case. */
function accountRoute(accounts: Accounts, method: string, name: string): Route | undefined {
  const { users } = accounts;
  const template = `/${users.path}/${name}`;
  if (name === 'me' && (method === 'GET' || method === 'HEAD')) {
    return {
      template,
      parse(state, request) {
        const id = fitted(accounts.id.type, signedIn(state));
        if (id === null) throw notFound({ resource: users });
        return parseGenerated(state, 'findOne', { resource: users, id: [id] }, request);
      },
    };
  }
  const handler = method === 'POST' ? POSTS.get(name) : undefined;
  const handle = async (state: RequestState, request: HttpRequest, work: Handler): Promise<HttpResponse> => {
    const network = work === logout ? undefined : await admit(state.env, request);
    refuseUnknownParameters(request, []);
    refusePreconditions(request);
    return work(state, accounts, requireObject(request.body ?? {}), network);
  };
  return handler && { template, handle: (state, request) => handle(state, request, handler) };
}

export function accountRoutes(accounts: Accounts): FindRoute {
  const path = accounts.users.path.toLowerCase();
  return (method, [first, name, ...rest]) =>
    first?.toLowerCase() === path && name !== undefined && rest.length === 0
      ? accountRoute(accounts, method, name.toLowerCase())
      : undefined;
}
