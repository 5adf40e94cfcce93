// The routes of the accounts, below the path of the users. A feature whose table the schema lacks has none.

import { parseGenerated } from '../http/generated-route.ts';
import { NO_CONTENT, type Route, refusePreconditions, refuseUnknownParameters } from '../http/route.ts';
import type { FindRoute } from '../http/router.ts';
import { requireObject } from '../query/parse-body.ts';
import { fitted } from '../query/parse-value.ts';
import { notFound } from '../query/row-source.ts';
import { createKey, listKeys, revokeKey } from './keys.ts';
import { changePassword, login } from './login.ts';
import type { Accounts } from './options.ts';
import { admit } from './rate-limit.ts';
import { confirm, reset, resetPassword, verify } from './recovery.ts';
import { type Handler, signedIn } from './requests.ts';
import { logout, refresh } from './sessions.ts';
import { signup } from './signup.ts';

/** Each of these hashes a password or sends a mail. */
const RATE_LIMITED = [signup, login, changePassword, reset, resetPassword, verify];

function handlersOf({ mailTokens, verifiedEmail, refreshTokens, apiKeys }: Accounts): Map<string, Handler> {
  return new Map(
    Object.entries({
      'POST signup': signup,
      'POST login': login,
      'POST logout': logout,
      'POST change-password': changePassword,
      ...(mailTokens && { 'POST reset': reset, 'POST reset-password': resetPassword }),
      ...(mailTokens && verifiedEmail && { 'POST verify': verify, 'POST confirm': confirm }),
      ...(refreshTokens && { 'POST refresh': refresh }),
      ...(apiKeys && { 'POST me/keys': createKey, 'GET me/keys': listKeys }),
    }),
  );
}

function routeOf(accounts: Accounts, below: string, handler: Handler): Route {
  return {
    template: `/${accounts.users.path}/${below}`,
    ignoresToken: handler === refresh,
    async handle(state, request) {
      const network =
        RATE_LIMITED.includes(handler) && state.request ? await admit(state.env, state.request) : undefined;
      refuseUnknownParameters(request, []);
      refusePreconditions(request);
      const body = await handler(state, accounts, requireObject(request.body ?? {}), network);
      return body === undefined ? NO_CONTENT : { status: 200, body };
    },
  };
}

function ownRow({ users, id: key }: Accounts): Route {
  return {
    template: `/${users.path}/me`,
    parse(state, request) {
      const id = fitted(key.type, signedIn(state));
      if (id === null) throw notFound({ resource: users });
      return parseGenerated(state, 'findOne', { resource: users, id: [id] }, request);
    },
  };
}

export function accountRoutes(accounts: Accounts): FindRoute {
  const path = accounts.users.path.toLowerCase();
  const handlers = handlersOf(accounts);
  return (method, [first, ...rest]) => {
    if (first?.toLowerCase() !== path) return undefined;
    const below = rest.slice(0, 2).join('/').toLowerCase();
    const line = `${method === 'HEAD' ? 'GET' : method} ${below}`;
    const [id, extra] = rest.slice(2);
    if (id !== undefined) {
      const isKey = accounts.apiKeys && line === 'DELETE me/keys' && extra === undefined;
      return isKey ? routeOf(accounts, 'me/keys/{id}', revokeKey(id)) : undefined;
    }
    const handler = handlers.get(line);
    return line === 'GET me' ? ownRow(accounts) : handler && routeOf(accounts, below, handler);
  };
}
