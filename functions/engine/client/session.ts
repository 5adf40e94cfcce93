// The token that a client sends, and how it gets the next one.
import type { Tokens } from '../app/types.ts';
import { isRequestError } from './errors.ts';
import type { TokenSource } from './transport.ts';

export interface SessionOptions {
  /** A token, or a function that gives the current one for each request. */
  readonly token?: string | undefined | (() => string | undefined | Promise<string | undefined>);
  /** From an earlier login, such as one that `onTokens` has stored. */
  readonly refreshToken?: string | undefined;
  /** For an outside issuer. Gives a token when there is none yet, and when the API refuses the last one. */
  readonly refresh?: () => Promise<string>;
  /** Is told of each login and refresh, and is given nothing when the session ends. */
  readonly onTokens?: (tokens: Tokens | undefined) => void;
}

export interface Session extends TokenSource {
  /** After a login or a logout. */
  replace(tokens: Tokens | undefined): void;
}

/** Whose token it is, if it says. An API key stands for itself. */
function holderOf(token = ''): string | undefined {
  if (token.startsWith('rgk_')) return token;
  try {
    const { iss, sub } = JSON.parse(atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/')));
    return JSON.stringify([iss, sub]);
  } catch {
    return undefined;
  }
}

/** `exchange` is `POST /users/refresh`. */
export function createSession(options: SessionOptions, exchange: (refreshToken: string) => Promise<Tokens>): Session {
  let { token, refreshToken } = options;
  let renewing: Promise<void> | undefined;
  let logins = 0;
  /** Why the refresh token was refused. Without it, a client that never had a token would go on as a guest. */
  let ended: unknown;

  function keep(tokens: Tokens | undefined): void {
    ({ token, refreshToken } = tokens ?? ({} as Partial<Tokens>));
    ended = undefined;
    options.onTokens?.(tokens);
  }

  async function fetchNext(): Promise<void> {
    // A login or a logout that comes meanwhile has the last word.
    const mine = logins;
    try {
      const tokens = refreshToken ? await exchange(refreshToken) : { token: await options.refresh?.() };
      if (mine === logins) keep(tokens as Tokens);
    } catch (error) {
      if (mine === logins && refreshToken && isRequestError(error, 'INVALID_TOKEN')) {
        // The old token stays, so that later requests are refused, and do not go on as a guest's.
        refreshToken = undefined;
        ended = error;
        options.onTokens?.(undefined);
      }
      throw error;
    }
  }

  const current = async (): Promise<string | undefined> => (typeof token === 'function' ? token() : token);

  /** Once for all the requests that are waiting. */
  async function renew(refused: string | undefined): Promise<string | undefined> {
    const isLatest = (await current()) === refused && (typeof token === 'function' || token === refused);
    if (isLatest && (refreshToken || options.refresh)) {
      renewing ??= fetchNext().finally(() => {
        renewing = undefined;
      });
    }
    await renewing;
    return current();
  }

  return {
    async renew(refused) {
      const next = await renew(refused);
      const [before, after] = [refused, next].map(holderOf);
      // Another user must not finish the request, and an Idempotency-Key would not stop them from repeating it.
      return before === undefined || before === after ? next : undefined;
    },
    async token() {
      const known = (await current()) ?? (refreshToken || options.refresh ? await renew(undefined) : undefined);
      if (known === undefined && ended) throw ended;
      return known;
    },
    replace(tokens) {
      logins++;
      keep(tokens);
    },
  };
}
