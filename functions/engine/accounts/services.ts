// The built-in accounts as the rest of the engine uses them: in an app's code, and for a request with an API key.
import * as z from 'zod';
import { decodeRows } from '../app/decode-rows.ts';
import { run } from '../app/execute.ts';
import { track } from '../app/track.ts';
import type { Tokens } from '../app/types.ts';
import { ConfigurationError } from '../errors.ts';
import { parseObject } from '../http/parse-input.ts';
import { requireObject } from '../query/parse-body.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { parseGivenId } from '../query/parse-value.ts';
import { notFound } from '../query/row-source.ts';
import type { AccountServices, RequestState } from '../run/state.ts';
import type { Builder } from '../sql/builder.ts';
import { findKey } from './keys.ts';
import { login } from './login.ts';
import type { Accounts } from './options.ts';
import { hashPassword } from './passwords.ts';
import { admit } from './rate-limit.ts';
import { CHOSEN, type Handler, raw } from './requests.ts';
import { openSession } from './sessions.ts';
import { signup } from './signup.ts';
import { lockUser, setPassword } from './statements.ts';

/** As its route does it, with the limit on the request's address if there is a request. */
async function asRoute(state: RequestState, accounts: Accounts, handler: Handler, body: unknown): Promise<unknown> {
  const network = state.request && (await admit(state.env, state.request));
  return parseTrustedJson((await handler(state, accounts, requireObject(body), network)) ?? 'null');
}

async function loginFromCode(state: RequestState, accounts: Accounts, credentials: unknown): Promise<unknown> {
  if (state.open)
    throw new ConfigurationError(
      '`login` cannot be part of `interactive`, whose rollback would forget a failed attempt.',
    );
  return asRoute(state, accounts, login, credentials);
}

async function storePassword(
  state: RequestState,
  accounts: Accounts,
  given: unknown,
  password: unknown,
): Promise<void> {
  const { users, id } = accounts;
  const key = parseGivenId(users, given);
  const hash = await hashPassword(parseObject('setPassword', z.object({ password: CHOSEN }), { password }).password);
  function store(b: Builder): void {
    const user = (): string => b.value(key[0] ?? null, id.type);
    b.add(
      `select ${b.raise([`not exists(${lockUser(accounts, user())})`, () => notFound({ resource: users, id: key })])}`,
    );
    setPassword(b, accounts, user, hash);
  }
  await run(state, [raw(true, store)]);
}

async function issueToken(state: RequestState, accounts: Accounts, given: unknown): Promise<Tokens> {
  const { users, id } = accounts;
  const key = parseGivenId(users, given);
  const account = (b: Builder): string =>
    `"rowgate account" as (select ${id.sql} as id from ${users.sql} where ${id.sql} = ${b.value(key[0] ?? null, id.type)})`;
  const tokens = await openSession(state, accounts, account);
  if (!tokens) throw notFound({ resource: users, id: key });
  return tokens;
}

export function accountServices(accounts: Accounts): AccountServices {
  return {
    findKey: accounts.apiKeys && ((guest, key) => findKey(guest, accounts, key)),
    callsFor(state) {
      const writing = <T>(call: Promise<T>): Promise<T> => track(state, call, call);
      return {
        guarded: {
          signup: (user: unknown) =>
            writing(asRoute(state, accounts, signup, user).then((row) => decodeRows(accounts.users, row))),
          login: (credentials: unknown) => track(state, loginFromCode(state, accounts, credentials)),
        },
        unguarded: {
          setPassword: (id: unknown, password: unknown) => writing(storePassword(state, accounts, id, password)),
          issueToken: (id: unknown) => writing(issueToken(state, accounts, id)),
        },
      };
    },
  };
}
