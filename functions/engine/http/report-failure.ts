// A failure as the client is told of it, and as it is logged.
import type { ApiError } from '../errors.ts';
import { asApiError } from '../unexpected-error.ts';
import type { HttpResponse } from './route.ts';

export interface LogFields {
  readonly requestId: string;
  readonly method: string;
  /** The route's template, if there is a route. */
  readonly route: string | undefined;
}

export function logFailure(logFields: LogFields, thrown: unknown): ApiError {
  const error = asApiError(thrown);
  const { statusCode: status, code, index } = error;
  const level = status >= 500 ? 'error' : 'warn';
  const reason = error.reason ?? (code === 'MISCONFIGURED' ? error.message : undefined);
  console[level](JSON.stringify({ level, ...logFields, status, code, index, reason }));
  return error;
}

export function respondWithFailure(logFields: LogFields, thrown: unknown): HttpResponse {
  const { statusCode, name, message, code, details, index, retryAfter } = logFailure(logFields, thrown);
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
    body: JSON.stringify({ error: { statusCode, name, code, ...located, requestId: logFields.requestId } }),
  };
}
