// Where in a request's body a nested write stands, and errors that say so.

import { ApiError, quote, validationError } from '../errors.ts';

/** The way from the body, such as `['notes', 'create', 0]`. In an array of several rows, it starts with the row's index. */
export type Place = readonly (string | number)[];

/** The innermost place that holds all of these. */
export function commonPlace([first = [], ...others]: readonly Place[]): Place {
  const end = first.findIndex((part, i) => others.some((other) => other[i] !== part));
  return end < 0 ? first : first.slice(0, end);
}

type ByField = Readonly<Record<string, readonly string[]>>;

function atPath(error: ApiError, path: string): Pick<ApiError, 'message' | 'details'> {
  const message = `At ${quote(path)}: ${error.message}`;
  const { context, codes, messages } = (error.details ?? {}) as {
    context?: string;
    codes?: ByField;
    messages?: ByField;
  };
  if (!context || !codes || !messages) return { message, details: { ...error.details, path } };
  const problems = Object.entries(codes).flatMap(([field, own]) =>
    own.map((code, i) => ({
      // A problem with the row as a whole goes by its resource's name.
      field: field === context ? path : `${path}.${field}`,
      code,
      message: messages[field]?.[i] ?? '',
    })),
  );
  const invalid = validationError(context, problems);
  return {
    message: error.code === 'VALIDATION_FAILED' ? invalid.message : message,
    details: { ...error.details, ...invalid.details, path },
  };
}

/** A copy of the error, of the same class, that names its place. */
export function errorAt(place: Place, error: ApiError): ApiError {
  const row = typeof place[0] === 'number' ? place[0] : undefined;
  const path = place.slice(row === undefined ? 0 : 1).join('.');
  const { message, details } = path ? atPath(error, path) : error;
  const copy = new ApiError(error.code, row === undefined ? message : `Row ${row} of the array: ${message}`, {
    ...error,
    details: row === undefined ? details : { ...details, row },
  });
  return Object.setPrototypeOf(copy, Object.getPrototypeOf(error));
}

export function thrownAt(place: Place, thrown: unknown): unknown {
  return thrown instanceof ApiError ? errorAt(place, thrown) : thrown;
}
