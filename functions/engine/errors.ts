// The closed set of errors that the API answers with.
import { distance } from 'fastest-levenshtein';

export const ERROR_STATUS = {
  BAD_REQUEST: 400,
  INVALID_FILTER: 400,
  INVALID_ID: 400,
  INVALID_BODY: 400,
  LIMIT_EXCEEDED: 400,
  AUTHORIZATION_REQUIRED: 401,
  INVALID_TOKEN: 401,
  LOGIN_FAILED: 401,
  ACCESS_DENIED: 403,
  MODEL_NOT_FOUND: 404,
  ROUTE_NOT_FOUND: 404,
  UNIQUE_VIOLATION: 409,
  STILL_REFERENCED: 409,
  CONFLICT: 409,
  PRECONDITION_FAILED: 412,
  PAYLOAD_TOO_LARGE: 413,
  URL_TOO_LONG: 414,
  UNSUPPORTED_MEDIA_TYPE: 415,
  VALIDATION_FAILED: 422,
  IDEMPOTENCY_KEY_REUSED: 422,
  TOO_MANY_LOGINS: 429,
  INTERNAL_ERROR: 500,
  MISCONFIGURED: 500,
  DATABASE_UNAVAILABLE: 503,
  STATEMENT_TIMEOUT: 503,
  ISSUER_UNAVAILABLE: 503,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

const NAMES: Record<(typeof ERROR_STATUS)[ErrorCode], string> = {
  400: 'BadRequestError',
  401: 'UnauthorizedError',
  403: 'ForbiddenError',
  404: 'NotFoundError',
  409: 'ConflictError',
  412: 'PreconditionFailedError',
  413: 'PayloadTooLargeError',
  414: 'URITooLongError',
  415: 'UnsupportedMediaTypeError',
  422: 'ValidationError',
  429: 'TooManyRequestsError',
  500: 'InternalServerError',
  503: 'ServiceUnavailableError',
};

export interface ApiErrorOptions {
  readonly details?: Readonly<Record<string, unknown>>;
  /** Seconds, for `Retry-After`. */
  readonly retryAfter?: number | undefined;
  /** For the log line only, so it must hold no row values. */
  readonly reason?: string | undefined;
  /** What was thrown at first. Only `onError` and the log of `npm start` get to see it. */
  readonly cause?: unknown;
}

/**
 * An answer for the client. Throw it from a remote method or a hook.
 *
 * @example
 * throw new ApiError('CONFLICT', 'This order has shipped and cannot be cancelled.');
 */
export class ApiError extends Error {
  readonly code: ErrorCode;
  readonly statusCode: number;
  readonly details: ApiErrorOptions['details'];
  readonly retryAfter: number | undefined;
  readonly reason: string | undefined;
  /** In a batch, the request that failed. */
  index: number | undefined;

  constructor(code: ErrorCode, message: string, options: ApiErrorOptions = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.code = code;
    this.statusCode = ERROR_STATUS[code];
    this.name = NAMES[ERROR_STATUS[code]];
    this.details = options.details;
    this.retryAfter = options.retryAfter;
    this.reason = options.reason;
  }
}

/** A mistake in the app's schema, policy or options, found at start. */
export class ConfigurationError extends Error {
  override readonly name = 'ConfigurationError';
}

export interface Problem {
  readonly field: string;
  readonly code: string;
  readonly message: string;
}

/**
 * A 422 in LoopBack's shape.
 *
 * @example
 * throw validationError('bookings', [{ field: 'end', code: 'order', message: 'must be after `start`' }]);
 */
export function validationError(context: string, problems: readonly Problem[]): ApiError {
  const codes: Record<string, string[]> = Object.create(null);
  const messages: Record<string, string[]> = Object.create(null);
  for (const { field, code, message } of problems) {
    codes[field] = [...(codes[field] ?? []), code];
    messages[field] = [...(messages[field] ?? []), message];
  }
  const summary = problems.slice(0, 10).map(({ field, message }) => `${quote(field)} ${message}`);
  if (problems.length > summary.length) summary.push(`and ${problems.length - summary.length} more`);
  return new ApiError('VALIDATION_FAILED', `The ${quote(context)} input is not valid: ${summary.join('; ')}`, {
    details: { context, codes, messages },
  });
}

/** Someone's text, made short and safe to show in a message. */
export function quote(text: string): string {
  return `\`${JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text).slice(1, -1)}\``;
}

/** " Did you mean `x`?" if one of the names is close, or else nothing. */
export function suggest(wrong: string, names: Iterable<string>): string {
  const typed = wrong.slice(0, 100).toLowerCase();
  let best: string | undefined;
  let least = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const name of names) {
    const edits = distance(typed, name.toLowerCase());
    if (edits < least) [best, least] = [name, edits];
  }
  return best === undefined ? '' : ` Did you mean ${quote(best)}?`;
}

/** For a key that names no row. A row that the caller may not read gets the very same answer. */
export function unknownReference(context: string, fields: readonly string[]): ApiError {
  const message = 'refers to a row that does not exist';
  return validationError(
    context,
    (fields.length > 0 ? fields : [context]).map((field) => ({ field, code: 'reference', message })),
  );
}

export function deniedByDatabase(reason: string): ApiError {
  const message = "The database's own privileges or row-level security refused the request.";
  return new ApiError('ACCESS_DENIED', message, { reason });
}
