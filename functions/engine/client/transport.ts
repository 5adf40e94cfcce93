// Sends one request, and sends it again when that is safe.
import { isRequestError, RequestError } from './errors.ts';
import { parseExact, stringify } from './json.ts';

export interface TransportOptions {
  /** The API's root, with its base path. */
  readonly url: string;
  /** A token, or a function that gives the current one for each request. */
  readonly token?: string | undefined | (() => string | undefined | Promise<string | undefined>);
  /** How often to try again after a network failure, a 502, a 503 or a 504. Default: 2. */
  readonly retries?: number;
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface CallOptions {
  readonly signal?: AbortSignal;
  /** Your own key, for a write that must happen once even if your program runs twice. */
  readonly idempotencyKey?: string;
  readonly headers?: Readonly<Record<string, string>>;
}

export interface Sent extends CallOptions {
  readonly method: string;
  readonly path: string;
  /** With its `?`. */
  readonly query?: string;
  readonly body?: unknown;
}

export interface Received {
  readonly value: unknown;
  /** The query string of the next page. The link's own origin is never trusted with the token. */
  readonly next: string | undefined;
}

export type Send = (request: Sent) => Promise<Received>;

const PASSING = [502, 503, 504];
const LONGEST_WAIT_MS = 10_000;

function pause(attempt: number, error: unknown, signal: AbortSignal | undefined): Promise<void> {
  const asked = isRequestError(error) ? (error.retryAfter ?? 0) * 1000 : 0;
  // The random part keeps clients that failed together from coming back together.
  const delay = Math.min(asked + 200 * 2 ** attempt * (0.5 + Math.random()), LONGEST_WAIT_MS);
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, delay);
    signal?.addEventListener('abort', wake);
  });
}

/** `crypto.randomUUID` is missing on a page served over plain HTTP. */
function randomKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}

function isKeyRefusal(error: unknown): boolean {
  return isRequestError(error, 'BAD_REQUEST') && error.message.startsWith('`Idempotency-Key` cannot be honoured');
}

export function createTransport({ url, token, retries = 2, fetch: own }: TransportOptions): Send {
  const root = url.replace(/\/+$/, '');

  async function attempt(target: string, init: RequestInit): Promise<Received> {
    const response = await (own ?? fetch)(target, init);
    const text = await response.text();
    const isJson = response.headers.get('Content-Type')?.includes('json');
    if (!response.ok || (text !== '' && !isJson)) throw new RequestError(response, text);
    const next = /<[^>?]*(\?[^>]*)>; *rel="next"/.exec(response.headers.get('Link') ?? '')?.[1];
    return { value: text === '' ? undefined : parseExact(text), next };
  }

  return async ({ method, path, query = '', body, signal, idempotencyKey, headers: given }) => {
    const headers = new Headers(given);
    const bearer = typeof token === 'function' ? await token() : token;
    if (bearer) headers.set('Authorization', `Bearer ${bearer}`);
    if (body !== undefined) headers.set('Content-Type', 'application/json');
    if (idempotencyKey !== undefined) headers.set('Idempotency-Key', idempotencyKey);
    const addsKey = method !== 'GET' && Boolean(bearer) && retries > 0 && !headers.has('Idempotency-Key');
    if (addsKey) headers.set('Idempotency-Key', randomKey());
    const init = { method, headers, signal: signal ?? null, body: body === undefined ? null : stringify(body) };

    for (let turn = 0; ; turn++) {
      try {
        return await attempt(root + path + query, init);
      } catch (error) {
        signal?.throwIfAborted();
        // A route that refuses the key has done nothing. It gets the request once, without one.
        if (addsKey && headers.has('Idempotency-Key') && isKeyRefusal(error)) {
          headers.delete('Idempotency-Key');
          continue;
        }
        const isRepeatable = method === 'GET' || headers.has('Idempotency-Key');
        const mayPass = !isRequestError(error) || PASSING.includes(error.status);
        if (!isRepeatable || !mayPass || turn >= retries) throw error;
        await pause(turn, error, signal);
      }
    }
  };
}
