// Cloudflare's limit on a URL, which workerd lacks. Without it, a request would work locally and fail once deployed.
import { ApiError } from '../errors.ts';

const MAX_URL_BYTES = 16 * 1024;

/** The variable by which `npm start` and the test runtimes ask for the limit. In production it is the platform's. */
export const LIMIT_URLS = 'ROWGATE_LIMIT_URLS';

export function urlRefusal(url: string, env: Readonly<Record<string, unknown>>): ApiError | undefined {
  // A parsed URL is ASCII.
  if (url.length <= MAX_URL_BYTES || !env[LIMIT_URLS]) return undefined;
  return new ApiError(
    'URL_TOO_LONG',
    `The URL has ${url.length} bytes, and Cloudflare allows ${MAX_URL_BYTES}. Send the request in the body of \`POST /batch\`, as {"request": {"method", "path"}}, or use \`rowgate/client\`, which does that by itself.`,
    { details: { limit: 'urlBytes', max: MAX_URL_BYTES } },
  );
}
