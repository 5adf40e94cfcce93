// An error response, as something to throw.
import type { ErrorCode } from '../errors.ts';

/** For a response that did not come from the API, such as a proxy's error page. */
type Code = ErrorCode | 'UNEXPECTED_RESPONSE';

export interface ValidationDetails {
  readonly context: string;
  readonly codes: Readonly<Record<string, string[]>>;
  readonly messages: Readonly<Record<string, string[]>>;
}

export class RequestError<C extends Code = Code> extends Error {
  override readonly name = 'RequestError';
  readonly status: number;
  readonly code: C;
  readonly details: C extends 'VALIDATION_FAILED' ? ValidationDetails : Readonly<Record<string, unknown>> | undefined;
  /** What to quote to whoever reads the server's log. */
  readonly requestId: string | undefined;
  /** Seconds. */
  readonly retryAfter: number | undefined;

  constructor({ status, headers }: Response, text: string) {
    const told = errorIn(text);
    super(told?.message ?? `The server answered ${status}, and not with the API's JSON.`);
    this.status = status;
    this.code = (told?.code ?? 'UNEXPECTED_RESPONSE') as C;
    this.details = told?.details as this['details'];
    this.requestId = headers.get('X-Request-Id') ?? undefined;
    this.retryAfter = Number(headers.get('Retry-After')) || undefined;
  }
}

function errorIn(text: string): { code: string; message: string; details?: unknown } | undefined {
  try {
    const { error } = JSON.parse(text);
    return typeof error.code === 'string' && typeof error.message === 'string' ? error : undefined;
  } catch {
    return undefined;
  }
}

/**
 * @example
 * if (isRequestError(error, 'VALIDATION_FAILED')) show(error.details.messages);
 */
export function isRequestError<C extends Code = Code>(error: unknown, code?: C): error is RequestError<C> {
  return error instanceof RequestError && (code === undefined || error.code === code);
}
