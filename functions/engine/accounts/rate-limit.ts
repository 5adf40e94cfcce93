// The limit on how often one address may have a password hashed or a mail sent.
import type { Env } from '../db/connect.ts';
import { ApiError } from '../errors.ts';
import { networkOf } from './address.ts';

/** The binding's name in wrangler.toml. */
export const LOGIN_RATE_LIMIT = 'ROWGATE_LOGIN_LIMIT';

/** Where `rowgate/node` puts the caller's address. Only on Cloudflare can its header be believed. */
export const ADDRESS = Symbol.for('rowgate.address');

/** Cloudflare's rate-limiting binding. */
export interface RateLimiter {
  limit(options: { key: string }): Promise<{ success: boolean }>;
}

/** The binding does not tell its period, and this is the longest that it can have. */
const RETRY_SECONDS = 60;

/** Counts the request, and gives the caller's network. An app without the binding gets none. */
export async function admit(env: Env, { headers }: Request): Promise<string | undefined> {
  const limiter = env[LOGIN_RATE_LIMIT] as RateLimiter | undefined;
  if (limiter === undefined) return undefined;
  if (typeof limiter?.limit !== 'function') {
    throw new ApiError('MISCONFIGURED', `${LOGIN_RATE_LIMIT} must be a [[ratelimits]] binding, and not a variable.`);
  }
  const network = networkOf((env[ADDRESS] as string | undefined) ?? headers.get('CF-Connecting-IP') ?? undefined);
  let isAllowed: boolean;
  try {
    // The prefix keeps it apart from the keys of another Worker that has the same namespace.
    isAllowed = (await limiter.limit({ key: `rowgate-login:${network}` })).success;
  } catch {
    throw new ApiError('INTERNAL_ERROR', 'The rate limiter failed, so nothing was done. Try again.', {
      reason: `The binding ${LOGIN_RATE_LIMIT} threw`,
    });
  }
  if (isAllowed) return network;
  throw new ApiError('TOO_MANY_LOGINS', 'Too many signups and logins from this address. Try again in a minute.', {
    retryAfter: RETRY_SECONDS,
    reason: `Over ${LOGIN_RATE_LIMIT}`,
  });
}
