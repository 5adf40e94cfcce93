// CORS, for the origins that an app lists.
import type { MiddlewareHandler } from 'hono';
import { cors } from 'hono/cors';
import { ConfigurationError } from '../errors.ts';
import { requestIdOf } from './request-id.ts';

const EXPOSED = [
  'ETag',
  'Link',
  'X-Total-Count',
  'Preference-Applied',
  'Content-Disposition',
  'Retry-After',
  'X-Request-Id',
  'Idempotent-Replayed',
  'Server-Timing',
  'WWW-Authenticate',
];

export function allowOrigins(origins: readonly string[]): MiddlewareHandler {
  const wrong = origins.find((origin) => origin !== '*' && URL.parse(origin)?.origin !== origin);
  if (wrong !== undefined) {
    throw new ConfigurationError(
      `In \`cors\`: ${JSON.stringify(wrong)} is not an origin such as "https://app.example.com".`,
    );
  }
  const allow = cors({ origin: origins.includes('*') ? '*' : [...origins], exposeHeaders: EXPOSED, maxAge: 7200 });
  return (c, next) => {
    // A preflight is answered here, and never reaches the engine.
    if (c.req.method === 'OPTIONS') c.header('X-Request-Id', requestIdOf(c.req.raw));
    return allow(c, next);
  };
}
