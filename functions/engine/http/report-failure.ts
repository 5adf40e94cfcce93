// A failure as the client is told of it, and as it is logged.
import type { Env } from '../db/connect.ts';
import type { ApiError } from '../errors.ts';
import { asApiError } from '../unexpected-error.ts';
import { describeLocally, isLocal } from './local-log.ts';
import { fromResponse, type HttpResponse, isResponse } from './route.ts';

export interface LogFields {
  readonly requestId: string;
  readonly method: string;
  /** The route's template, if there is a route. */
  readonly route: string | undefined;
}

/** What a failure belongs to. Only `fields` go into a deployed log. */
export interface LogScope {
  readonly env: Env;
  /** Absent outside a request. */
  readonly fields?: LogFields;
  readonly url?: string;
  /** Undefined until the token has been verified. */
  callerId?: string | null;
}

/** Gives a `Response`, or a value to send as JSON with the error's status. Nothing leaves the usual answer. */
export type OnError = (error: ApiError, request: Request) => unknown;

export function logFailure(scope: LogScope, thrown: unknown): ApiError {
  const error = asApiError(thrown);
  const { statusCode: status, code, index } = error;
  const level = status >= 500 ? 'error' : 'warn';
  const reason = error.reason ?? (code === 'MISCONFIGURED' ? error.message : undefined);
  if (isLocal(scope.env)) console.log(describeLocally(error, scope.fields?.method, scope.url, scope.callerId));
  else console[level](JSON.stringify({ level, ...scope.fields, status, code, index, reason }));
  return error;
}

function respondWithError({ fields }: LogScope, error: ApiError): HttpResponse {
  const { statusCode, name, message, code, details, index, retryAfter } = error;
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
    body: JSON.stringify({ error: { statusCode, name, code, ...located, requestId: fields?.requestId } }),
  };
}

export async function respondWithFailure(
  scope: LogScope,
  thrown: unknown,
  request: Request,
  onError: OnError | undefined,
): Promise<HttpResponse> {
  const error = logFailure(scope, thrown);
  const usual = respondWithError(scope, error);
  // `reason` is for the log, and must not reach the client when `onError` spreads the error or returns it.
  if (onError) Reflect.defineProperty(error, 'reason', { enumerable: false });
  try {
    const own = await onError?.(error, request);
    if (own === undefined || own === null) return usual;
    return isResponse(own) ? { ...fromResponse(own), headers: usual.headers } : { ...usual, body: JSON.stringify(own) };
  } catch (failure) {
    logFailure(scope, failure);
    return usual;
  }
}
