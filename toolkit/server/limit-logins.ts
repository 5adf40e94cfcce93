// What Cloudflare gives a Worker to limit logins by address: the binding, and an address that can be believed.
import { existsSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { ADDRESS, LOGIN_RATE_LIMIT } from '../../functions/engine/accounts/rate-limit.ts';
import type { Env } from '../../functions/engine/db/connect.ts';
import { createRateLimiter } from './rate-limiter.ts';
import { type Rate, readWranglerConfig, readWranglerText } from './wrangler-config.ts';

export interface LoginLimitOptions {
  /**
   * How many signups, logins and changes of password one address may make in 10 or 60 seconds.
   * Default: that of the binding `ROWGATE_LOGIN_LIMIT`, if the current folder has a wrangler.toml with it.
   */
  readonly loginRateLimit?: Rate | false;
  /**
   * The header in which a proxy in front gives the caller's address, such as `X-Forwarded-For`. Its last address counts.
   * Default: none, and the address is the socket's.
   */
  readonly addressHeader?: string;
}

async function configuredRate(): Promise<Rate | false> {
  // A file that does not name the binding is not parsed, so that no mistake in it stops a server that has no use for it.
  if (!existsSync('wrangler.toml') || !(await readWranglerText()).includes(LOGIN_RATE_LIMIT)) return false;
  const { ratelimits = [] } = await readWranglerConfig();
  const binding = ratelimits.find(({ name }) => name === LOGIN_RATE_LIMIT);
  return binding ? { ...binding.simple } : false;
}

/** Gives the function that adds both to the bindings of a request. */
export async function limitLogins(options: LoginLimitOptions): Promise<(env: Env, request: IncomingMessage) => Env> {
  const { addressHeader } = options;
  if (addressHeader !== undefined && (typeof addressHeader !== 'string' || !/^[\w-]+$/.test(addressHeader))) {
    throw new Error('`addressHeader` must be the name of a header, such as X-Forwarded-For.');
  }
  const rate = options.loginRateLimit ?? (await configuredRate());
  if (rate === false) return (env) => env;
  if (!Number.isInteger(rate.limit) || rate.limit < 1 || ![10, 60].includes(rate.period)) {
    const source = options.loginRateLimit === undefined ? `In wrangler.toml, ${LOGIN_RATE_LIMIT}` : '`loginRateLimit`';
    throw new Error(`${source} needs a whole \`limit\` from 1, and a \`period\` of 10 or 60.`);
  }
  const limiter = createRateLimiter(rate);
  let hasWarned = false;

  return (env, { method, headers, socket }) => {
    // Only a POST can offer a password, so the rest are spared the copy.
    if (method !== 'POST') return env;
    if (!addressHeader && !hasWarned && headers['x-forwarded-for']) {
      hasWarned = true;
      const reason =
        'X-Forwarded-For is ignored. Behind a proxy, set `addressHeader`, or all callers share one login limit';
      console.warn(JSON.stringify({ level: 'warn', reason }));
    }
    // A proxy appends the address that it saw, after whatever the client wrote.
    const forwarded = addressHeader && headers[addressHeader.toLowerCase()]?.toString().split(',').at(-1);
    return { ...env, [LOGIN_RATE_LIMIT]: limiter, [ADDRESS]: forwarded || socket.remoteAddress || '' };
  };
}
