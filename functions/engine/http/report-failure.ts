// A failure as the client is told of it, and as it is logged.
import { ApiError } from '../errors.ts';
import type { Answer } from './route.ts';

export interface Trace {
  readonly requestId: string;
  readonly method: string;
  /** The route's template, once it is known. */
  route: string | undefined;
}

/** JavaScript's own errors describe code. Any other message may hold a row's values. */
const SAFE_MESSAGES = ['TypeError', 'ReferenceError', 'RangeError'];

function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return 'a value that is not an Error was thrown';
  const frames = (error.stack ?? '')
    .split('\n')
    .filter((line) => /^\s+at /.test(line))
    .slice(0, 5);
  return [
    SAFE_MESSAGES.includes(error.name) ? `${error.name}: ${error.message}` : error.name,
    ...frames.map((frame) => frame.trim()),
  ].join(' ');
}

export function logFailure(trace: Trace, thrown: unknown): ApiError {
  const error =
    thrown instanceof ApiError
      ? thrown
      : new ApiError('INTERNAL_ERROR', 'Something went wrong on the server. Quote the request id when you report it.', {
          reason: reasonOf(thrown),
        });
  const { statusCode: status, code, index } = error;
  const level = status >= 500 ? 'error' : 'warn';
  const reason = error.reason ?? (code === 'MISCONFIGURED' ? error.message : undefined);
  console[level](JSON.stringify({ level, ...trace, status, code, index, reason }));
  return error;
}

export function answerFailure(trace: Trace, thrown: unknown): Answer {
  const { statusCode, name, message, code, details, index, retryAfter } = logFailure(trace, thrown);
  const headers: Record<string, string> = {};
  if (statusCode === 401)
    headers['WWW-Authenticate'] = code === 'INVALID_TOKEN' ? 'Bearer error="invalid_token"' : 'Bearer';
  if (statusCode === 503 || retryAfter !== undefined) headers['Retry-After'] = String(retryAfter ?? 1);
  const located =
    index === undefined
      ? { message, details }
      : { message: `Request ${index} of the batch: ${message}`, details: { ...details, index } };
  return {
    status: statusCode,
    headers,
    body: JSON.stringify({ error: { statusCode, name, code, ...located, requestId: trace.requestId } }),
  };
}
