// Sends one request, and sends it again when that is safe.
import { isRequestError, RequestError } from './errors.ts';
import { parseExact, stringify } from './json.ts';

export interface TransportOptions {
  /** The API's root, with its base path. */
  readonly url: string;
  /** How often to try again after a network failure, a 502, a 503 or a 504. Default: 2. */
  readonly retries?: number;
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface TokenSource {
  token(): Promise<string | undefined>;
  /** Gives another token of the same user than the one that was refused, if it can. */
  renew(refused: string | undefined): Promise<string | undefined>;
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
  /** The value is the response's bytes, as they arrive. */
  readonly isCsv?: boolean;
  /** It is safe to send twice, although it is a write without a key. */
  readonly mayRepeat?: boolean;
}

export interface Received {
  readonly value: unknown;
  /** The query string of the next page. The link's own origin is never trusted with the token. */
  readonly next?: string | undefined;
  readonly total?: string | null;
}

export type Send = (request: Sent) => Promise<Received>;

const PASSING = [502, 503, 504];
const LONGEST_WAIT_MS = 10_000;
/** Cloudflare takes 16 KB, and Node as much for the URL and the headers together. */
export const LONGEST_URL = 15_000;
/** The `Link` in the answer repeats the URL and adds a cursor, and Node's `fetch` takes 16 KB of headers. */
const LONGEST_PAGED_URL = 8000;

/** A request's answer in the body of `POST /batch`. */
interface Wrapped {
  readonly status: number;
  readonly body: unknown;
  readonly headers?: { readonly Link?: string };
}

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

/** Stops waiting, but leaves the work to the other requests that share it. */
function unlessAborted<T>(work: Promise<T> | undefined, signal: AbortSignal | undefined): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener('abort', abort));
  });
}

/** `crypto.randomUUID` is missing on a page served over plain HTTP. */
function randomKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}

function isKeyRefusal(error: unknown): boolean {
  return isRequestError(error, 'BAD_REQUEST') && error.message.startsWith('`Idempotency-Key` cannot be honoured');
}

function nextIn(link: string | null | undefined): string | undefined {
  return /<[^>?]*(\?[^>]*)>; *rel="next"/.exec(link ?? '')?.[1];
}

function unwrap({ status, body, headers }: Wrapped, outer: Response): Received {
  if (status >= 300) throw new RequestError(new Response(null, { status, headers: outer.headers }), '');
  const total = outer.headers.get('X-Total-Count');
  return { value: status === 204 ? undefined : body, next: nextIn(headers?.Link), total };
}

export function createTransport({ url, retries = 2, fetch: own }: TransportOptions, source?: TokenSource): Send {
  const root = url.replace(/\/+$/, '');

  async function attempt(target: string, init: RequestInit, isWrapped: boolean, isCsv = false): Promise<Received> {
    const response = await (own ?? fetch)(target, init);
    const { headers } = response;
    if (isCsv && response.ok && headers.get('Content-Type')?.includes('csv')) return { value: response.body };
    const text = await response.text();
    const isJson = headers.get('Content-Type')?.includes('json');
    if (!response.ok || isCsv || (text !== '' && !isJson)) throw new RequestError(response, text);
    const value = text === '' ? undefined : parseExact(text);
    if (isWrapped) return unwrap(value as Wrapped, response);
    return { value, next: nextIn(headers.get('Link')), total: headers.get('X-Total-Count') };
  }

  return async ({ method, path, query = '', body, isCsv, mayRepeat, signal, idempotencyKey, headers: given }) => {
    const url = root + path + query;
    // Measured as it is sent, with its escapes. In a browser the root may be relative.
    const isLong =
      new URL(url, 'http://localhost').href.length > (method === 'GET' && query ? LONGEST_PAGED_URL : LONGEST_URL);
    const sent = isLong ? { request: { method, path: path + query, body } } : body;
    const headers = new Headers(given);
    const bearer = await unlessAborted(source?.token(), signal);
    if (bearer) headers.set('Authorization', `Bearer ${bearer}`);
    if (isCsv) headers.set('Accept', 'text/csv');
    if (sent !== undefined) headers.set('Content-Type', 'application/json');
    if (idempotencyKey !== undefined) headers.set('Idempotency-Key', idempotencyKey);
    const addsKey = method !== 'GET' && Boolean(bearer) && retries > 0 && !headers.has('Idempotency-Key');
    if (addsKey) headers.set('Idempotency-Key', randomKey());
    const init = {
      method: isLong ? 'POST' : method,
      headers,
      signal: signal ?? null,
      body: sent === undefined ? null : stringify(sent),
    };

    let mayRenew = Boolean(bearer);
    for (let turn = 0; ; turn++) {
      try {
        return await attempt(isLong ? `${root}/batch` : url, init, isLong, isCsv);
      } catch (error) {
        signal?.throwIfAborted();
        // A route that refuses the key has done nothing. It gets the request once, without one.
        if (addsKey && headers.has('Idempotency-Key') && isKeyRefusal(error)) {
          headers.delete('Idempotency-Key');
          continue;
        }
        // Under the same key, since an earlier try may have been made and its answer lost.
        if (mayRenew && isRequestError(error, 'INVALID_TOKEN') && !error.details?.committed) {
          mayRenew = false;
          const next = await unlessAborted(source?.renew(bearer), signal);
          if (!next || next === bearer) throw error;
          headers.set('Authorization', `Bearer ${next}`);
          turn--;
          continue;
        }
        const isRepeatable = mayRepeat || method === 'GET' || headers.has('Idempotency-Key');
        const mayPass = !isRequestError(error) || PASSING.includes(error.status);
        if (!isRepeatable || !mayPass || turn >= retries) throw error;
        await pause(turn, error, signal);
      }
    }
  };
}
