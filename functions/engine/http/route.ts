// What a route is given and what it gives back.

import { ApiError, ConfigurationError, quote, suggest } from '../errors.ts';
import type { Parameters } from '../query/parse-query-string.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';

/** A request, over HTTP or as an item of a batch. */
export interface HttpRequest {
  readonly method: string;
  /** Absolute, without the query string. */
  readonly address: string;
  readonly queryString: string;
  readonly parameters: Parameters;
  /** Undefined if there is none. */
  readonly body: unknown;
  /** The body came as a form, so every value in it is a string. */
  readonly isForm: boolean;
  header(name: string): string | undefined;
  /** As the platform has it, with a body that can still be read. */
  original(): Request;
}

export interface HttpResponse {
  readonly status: number;
  /** JSON text. */
  readonly body?: string;
  /** In place of a body. */
  readonly stream?: ReadableStream<Uint8Array>;
  /** In place of both, what the app's code answered with. */
  readonly own?: Response;
  readonly headers?: Readonly<Record<string, string>> | undefined;
}

/** Node's server has a `Response` class of its own, beside that of `fetch`. */
export function isResponse(value: unknown): value is Response {
  return Object.prototype.toString.call(value) === '[object Response]';
}

export function fromResponse(own: Response): HttpResponse {
  if (own.bodyUsed) throw new ConfigurationError('The body of the `Response` has been read already.');
  return { status: own.status, own };
}

/** A request as its queries, and how their results become the response. */
export interface ParsedRequest {
  readonly queries: readonly AnyQuery[];
  respond(results: readonly Result[]): HttpResponse;
  /** Takes the place of both, for a response that is read a page at a time. */
  stream?(): Promise<HttpResponse>;
}

export type Route = {
  /** Such as `/projects/{id}`. For logs, which must not hold a row's values. */
  readonly template: string;
  /** The body is left unread, for the app's code. */
  readonly keepsBody?: boolean;
  /** Every caller is a guest, so that a token which has expired is not in the way. */
  readonly ignoresToken?: boolean;
} /** All that it does is in one transaction, so it can be part of a batch and can honour an Idempotency-Key. */ & (
  | { parse(state: RequestState, request: HttpRequest): ParsedRequest }
  | { readonly honoursKey?: boolean; handle(state: RequestState, request: HttpRequest): Promise<HttpResponse> }
);

export const NO_CONTENT: HttpResponse = { status: 204 };

export function isSafe(method: string): boolean {
  return method === 'GET' || method === 'HEAD';
}

/** Reads ignore what they do not know, such as a cache buster. On a write, a misspelt `where` must not widen it. */
export function refuseUnknownParameters({ method, parameters }: HttpRequest, known: readonly string[]): void {
  const unknown = isSafe(method) ? undefined : Object.keys(parameters).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const advice =
    suggest(unknown, known) ||
    (known.length > 0 ? ` This route takes ${known.map(quote).join(', ')}.` : ' This route takes none.');
  throw new ApiError('BAD_REQUEST', `Unknown parameter ${quote(unknown)}.${advice}`);
}

/** A write that ignored its precondition would do what the client asked it not to. */
export function refusePreconditions(request: HttpRequest, honoursIfMatch = false): void {
  if (isSafe(request.method)) return;
  const name = ['If-None-Match', ...(honoursIfMatch ? [] : ['If-Match'])].find(
    (header) => request.header(header) !== undefined,
  );
  if (name)
    throw new ApiError(
      'BAD_REQUEST',
      `This route cannot honour \`${name}\`. \`If-Match\` works on an update, replace or delete of one row.`,
    );
}

/** The values of a template's `{names}`, still percent-encoded, if the path is of that shape. */
export function matchPath(
  template: readonly string[],
  segments: readonly string[],
): Record<string, string> | undefined {
  if (template.length !== segments.length) return undefined;
  const values: Record<string, string> = {};
  for (const [i, part] of template.entries()) {
    const segment = segments[i] ?? '';
    if (part.startsWith('{') && segment !== '') values[part.slice(1, -1)] = segment;
    else if (part !== segment && part.toLowerCase() !== segment.toLowerCase()) return undefined;
  }
  return values;
}
