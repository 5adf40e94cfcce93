// Where a request carries its token.
import { ApiError, ConfigurationError, quote } from '../errors.ts';
import { badToken } from './refusal.ts';

export interface SentToken {
  readonly token: string;
  /** An issuer's own header, in lower case. Absent for `Authorization` and the URL. */
  readonly header?: string;
}

/** Gives the token. Nothing leaves it to the usual places, and `false` makes the caller a guest whatever they hold. */
export type TokenFrom = (request: Request) => TokenFound | Promise<TokenFound>;
type TokenFound = string | false | null | undefined;

const bare = (value: string): string => value.replace(/^Bearer +/i, '');

/** LoopBack's clients send the token bare, or as `access_token` in the URL. */
function usualToken(header: string | null, parameter: unknown): string | undefined {
  if (header && parameter !== undefined) throw badToken('is given both in the header and in the URL');
  // A copy, since the token is cached, and V8 keeps a whole URL alive for the sake of a slice of it.
  if (parameter !== undefined) return typeof parameter === 'string' ? structuredClone(parameter) : '';
  return header ? bare(header) : undefined;
}

/** Whether this is a write that a browser lets any site send, with the user's cookies and without a preflight. */
function mayBeForged({ method, headers, url }: Request): boolean {
  if (method !== 'POST' || /^application\/([\w.-]+\+)?json\s*(;|$)/i.test(headers.get('content-type') ?? ''))
    return false;
  const site = headers.get('sec-fetch-site');
  if (site) return site !== 'same-origin' && site !== 'none';
  const origin = headers.get('origin');
  return origin !== null && URL.parse(origin)?.host !== new URL(url).host;
}

function refuseForgery(request: Request, header: string): void {
  if (!mayBeForged(request)) return;
  throw new ApiError(
    'ACCESS_DENIED',
    `A POST from another origin with a token in ${quote(header)} needs \`Content-Type: application/json\`.`,
    { reason: 'a POST from another origin is not JSON, so it may be forged' },
  );
}

export function findToken(request: Request, inUrl: unknown, issuerHeaders: readonly string[]): SentToken | undefined {
  const { headers } = request;
  const token = usualToken(headers.get('authorization'), inUrl);
  const others = issuerHeaders.flatMap((header) => {
    const value = headers.get(header);
    return value ? { token: bare(value), header } : [];
  });
  // A proxy adds its header to every request, so the token that the client chose to send comes first.
  if (token !== undefined) return others.find((other) => other.token === token) ?? { token };
  const [sent, second] = others;
  if (sent && second) throw badToken(`is given both in ${quote(sent.header)} and in ${quote(second.header)}`);
  // The proxy may have made the header from a cookie.
  if (sent) refuseForgery(request, sent.header);
  return sent;
}

/** For a token that the app's own `tokenFrom` found. A browser sends a cookie by itself, but never a Bearer token. */
export function foundByApp(request: Request, token: unknown): SentToken {
  if (typeof token !== 'string') throw new ConfigurationError('`tokenFrom` must give a text, `false` or nothing.');
  const { headers } = request;
  if (headers.has('cookie') && !headers.get('authorization')?.includes(token)) refuseForgery(request, 'cookie');
  // A copy, for the same reason as a token in the URL.
  return { token: structuredClone(token) };
}
