// A request's body, counted as it arrives.
import { Buffer } from 'node:buffer';
import { encodingOf } from '../access/decode-text.ts';
import { ApiError, quote } from '../errors.ts';
import { type Limits, overLimit } from '../limits.ts';
import { parseJson } from '../query/parse-json.ts';
import { parseQueryString } from '../query/parse-query-string.ts';
import { type HttpRequest, isSafe } from './route.ts';

interface Body extends Pick<HttpRequest, 'body' | 'isForm'> {
  /** As it was sent, if it has been read. */
  readonly bytes?: Uint8Array<ArrayBuffer>;
}

export const NO_BODY: Body = { body: undefined, isForm: false };

const SMALL_BYTES = 16 * 1024;

async function collect(request: Request, limits: Limits): Promise<Uint8Array<ArrayBuffer>> {
  const tooLarge = (): ApiError => overLimit(limits, 'bodyBytes', 'The body is too large');
  const declared = request.headers.get('content-length');
  if (Number(declared) > limits.bodyBytes) throw tooLarge();
  if (declared === '0') return new Uint8Array();
  // Node takes longer to set up a stream than to answer a request.
  if (declared !== null && Number(declared) <= SMALL_BYTES) {
    const whole = new Uint8Array(await request.arrayBuffer());
    if (whole.length > limits.bodyBytes) throw tooLarge();
    return whole;
  }
  // One buffer, since a list of very small chunks would cost far more memory than its bytes.
  let bytes: Uint8Array<ArrayBuffer> = new Uint8Array();
  let size = 0;
  // Not cancelled when it is too large: that would close the connection before the refusal is sent.
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    const end = size + chunk.length;
    if (end > limits.bodyBytes) throw tooLarge();
    if (end > bytes.length) bytes = Buffer.concat([bytes], Math.max(end, 2 * size));
    bytes.set(chunk, size);
    size = end;
  }
  return bytes.subarray(0, size);
}

function readBytes(request: Request, limits: Limits): Promise<Uint8Array<ArrayBuffer>> {
  return collect(request, limits).catch((error: unknown) => {
    throw error instanceof ApiError
      ? error
      : new ApiError('INVALID_BODY', 'The body was cut off. Send the request again.');
  });
}

/** For a raw method. A body of a known length streams on. Any other is read first, which gives it one, as R2 needs. */
export async function withLimitedBody(request: Request, limits: Limits): Promise<Request> {
  const declared = request.headers.get('content-length');
  if (isSafe(request.method) || (declared !== null && Number(declared) <= limits.bodyBytes)) return request;
  return new Request(request, { method: request.method, body: await readBytes(request, limits) });
}

function unsupported(problem: string): ApiError {
  return new ApiError(
    'UNSUPPORTED_MEDIA_TYPE',
    `${problem} Send UTF-8 JSON with \`Content-Type: application/json\`, or a URL-encoded form.`,
  );
}

function textOf(bytes: Uint8Array): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new ApiError('INVALID_BODY', 'The body is not valid UTF-8. Encode it as UTF-8.');
  }
}

/** A regular expression would try again from each newline, and take time by the square of their number. */
function withoutLastNewlines(text: string): string {
  let end = text.length;
  while (text[end - 1] === '\n' || text[end - 1] === '\r') end--;
  return text.slice(0, end);
}

function parseBody(request: Request, bytes: Uint8Array, limits: Limits): Body {
  if (bytes.length === 0) return NO_BODY;
  const encoding = request.headers.get('content-encoding') ?? 'identity';
  if (encoding !== 'identity') throw unsupported(`The body is compressed with ${quote(encoding)}.`);
  const type = (request.headers.get('content-type') ?? '').replace(/;.*/s, '').trim().toLowerCase();
  if (/^application\/(?:[\w.-]+\+)?json$/.test(type))
    return { body: parseJson(textOf(bytes), 'The body', 'INVALID_BODY', limits), isForm: false };
  if (type !== 'application/x-www-form-urlencoded')
    throw unsupported(type ? `The body is ${quote(type)}.` : 'The body has no Content-Type.');
  const text = textOf(bytes);
  // What `curl -d` sends unless it is told otherwise.
  if (/^\s*[[{]/.test(text)) throw unsupported('The body looks like JSON, but is labelled as a form.');
  return { body: parseQueryString(withoutLastNewlines(text), limits), isForm: true };
}

export async function readBody(request: Request, limits: Limits): Promise<Body> {
  const bytes = await readBytes(request, limits);
  return { ...parseBody(request, bytes, limits), bytes };
}
