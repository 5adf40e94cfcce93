// The two requests that offer a password: a login, and a change of password.
import * as z from 'zod';
import { run } from '../app/execute.ts';
import { ApiError, validationError } from '../errors.ts';
import { parseObject } from '../http/parse-input.ts';
import { blank } from '../query/problems.ts';
import type { RequestState } from '../run/state.ts';
import { countAttempt, type LoginName } from './failures.ts';
import type { Accounts } from './options.ts';
import { hashPassword, isOutdated, verifyPassword } from './passwords.ts';
import { CHOSEN, type Handler, OFFERED, raw, sessionOf, signedIn } from './requests.ts';
import { openSession } from './sessions.ts';
import { type Account, findAccount, replacePassword, stillCurrent } from './statements.ts';

/** The account, if the password is its own. Unknown accounts cost the same statements and the same hash. */
async function checkPassword(
  state: RequestState,
  accounts: Accounts,
  loginName: LoginName,
  password: string,
): Promise<Account | undefined> {
  const [found] = await run(state, [raw(false, (b) => findAccount(b, accounts, loginName))]);
  const account = found?.body ? (JSON.parse(found.body) as Account) : undefined;
  return (await verifyPassword(password, account?.[1] ?? null)) ? account : undefined;
}

export const login: Handler = async (state, accounts, body, network) => {
  const names = Object.fromEntries(accounts.logins.map(({ name }) => [name, OFFERED.optional()]));
  const { password, ...given } = parseObject('login', z.strictObject({ ...names, password: OFFERED }), body) as Record<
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
    const counted = raw(true, (b) => countAttempt(b, accounts, loginName, account !== undefined));
    const tokens = await openSession(state, accounts, (b) => stillCurrent(b, accounts, account, upgraded), [counted]);
    if (tokens) return JSON.stringify(tokens);
    if (!account) break;
  }
  throw new ApiError('LOGIN_FAILED', 'The login failed. Check the email or username, and the password.');
};

export const changePassword: Handler = async (state, accounts, body) => {
  sessionOf(state);
  const { oldPassword, newPassword } = parseObject(
    'change-password',
    z.strictObject({ oldPassword: OFFERED, newPassword: CHOSEN }),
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
  return undefined;
};
