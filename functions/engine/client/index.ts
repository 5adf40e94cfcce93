// `rowgate/client`: a fetch client for browsers, Workers and Node. It takes only types from the app and the engine.
import type { Tokens } from '../app/types.ts';
import type { ResourceName } from '../model/row-types.ts';
import { isRequestError } from './errors.ts';
import { type Input, methodRequest } from './methods.ts';
import { followPages, resourceCalls } from './rows.ts';
import { createSession, type SessionOptions } from './session.ts';
import { type CallOptions, createTransport, type TransportOptions } from './transport.ts';
import type { Client, Credentials } from './types.ts';

export type { Tokens } from '../app/types.ts';
export { isRequestError, RequestError, type ValidationDetails } from './errors.ts';
export type { CallOptions } from './transport.ts';
export type { Client, Credentials, Exact, Id, RelatedRows, ResourceClient } from './types.ts';

export interface ClientOptions<S> extends TransportOptions, SessionOptions {
  /** The path of each resource that has the option `path`. `users` also says where to log in. */
  readonly paths?: { readonly [N in ResourceName<S> | 'users']?: string };
}

/**
 * @example
 * const api = createClient<typeof schema, typeof methods>({ url: 'https://api.example.com' });
 * const projects = await api.resource('projects').find({ fields: ['name'], include: 'owner' });
 */
export function createClient<S, M = Record<never, never>>(options: ClientOptions<S>): Client<S, M> {
  const paths = new Map<string, string | undefined>(Object.entries(options.paths ?? {}));
  const pathOf = (name: string): string => `/${encodeURIComponent(paths.get(name) ?? name)}`;
  // An expired token would get a login refused.
  const asGuest = createTransport(options);
  const session = createSession(options, async (refreshToken) => {
    const path = `${pathOf('users')}/refresh`;
    return (await asGuest({ method: 'POST', path, body: { refreshToken }, mayRepeat: true })).value as Tokens;
  });
  const send = createTransport(options, session);
  const client = {
    resource: (name: string) => resourceCalls(send, pathOf(name)),
    call: async (route: string, input?: Input, call?: CallOptions) =>
      (await send(methodRequest(route, input, call))).value,
    pages: (route: string, input?: Input, call?: CallOptions) => followPages(send, methodRequest(route, input, call)),
    async login(body: Credentials, call?: CallOptions) {
      const { value } = await asGuest({ ...call, method: 'POST', path: `${pathOf('users')}/login`, body });
      session.replace(value as Tokens);
      return (value as Tokens).token;
    },
    async logout(call?: CallOptions) {
      await send({ ...call, method: 'POST', path: `${pathOf('users')}/logout` }).catch((error: unknown) => {
        // The session has ended already.
        if (!isRequestError(error, 'INVALID_TOKEN')) throw error;
      });
      session.replace(undefined);
    },
    request: async (method: string, path: string, body?: unknown, call?: CallOptions) =>
      (await send({ ...call, method: method.toUpperCase(), path, body })).value,
  };
  return client as unknown as Client<S, M>;
}
