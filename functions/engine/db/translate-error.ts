// Postgres's errors -> the API's. Postgres's own words can hold SQL and other people's values, so none are passed on.
import { ApiError, quote, unknownReference, validationError } from '../errors.ts';
import { constraintsOf, fieldsByColumn } from '../model/constraints.ts';
import { quoteName } from '../model/field-type.ts';
import type { Model, Resource } from '../model/resource.ts';
import { blank } from '../query/parse-body.ts';
import type { Values } from '../query/tree.ts';

export interface PostgresError {
  readonly code: string;
  readonly message: string;
  readonly detail?: string;
  readonly schema?: string;
  readonly table?: string;
  readonly column?: string;
  readonly constraint?: string;
}

/** What the failed transaction was doing. */
export interface FailedWork {
  readonly model: Model;
  readonly writes: boolean;
  readonly deletes: boolean;
  readonly resource?: Resource | undefined;
  readonly values: readonly Values[];
  /** Messages for constraints whose violation is a 409. */
  readonly conflicts?: Readonly<Record<string, string>> | undefined;
}

export function postgresError(error: unknown): PostgresError | undefined {
  const { code } = (error ?? {}) as { code?: unknown };
  // Five characters too, but Node's: EPIPE, EPERM.
  return typeof code === 'string' && /^[^E][0-9A-Z]{4}$/.test(code) ? (error as PostgresError) : undefined;
}

/** The connection failed or was ended, so a write may or may not have been committed. */
export function isLost(error: unknown): boolean {
  const code = postgresError(error)?.code;
  return code === undefined ? (error as Error).name !== 'TimeoutError' : /^(08|57P0)/.test(code);
}

/** Postgres rolled the transaction back, and another try can succeed. */
export function isTransient(error: unknown): boolean {
  return ['40001', '40P01'].includes(postgresError(error)?.code ?? '');
}

function isBadValue({ code, message }: PostgresError): boolean {
  // Some types, such as tsvector, call a malformed value a syntax error.
  return /^(22|54)/.test(code) || (code === '42601' && / in ts/.test(message));
}

function resourceOf({ schema, table }: PostgresError, work: FailedWork): Resource | undefined {
  const resources = [...work.model.resources.values()];
  const named = (sql: string): Resource | undefined => resources.find((resource) => resource.sql === sql);
  // The error names a partition, where the schema knows only its table.
  return named(quoteName(schema, table)) ?? named(quoteName(table)) ?? work.resource;
}

/** The columns of `Key (a, lower("b"::text))=(...)`. */
function keyColumns(detail = ''): string[] {
  const list = /^[^(]*\((.*?)\)=\(/s.exec(detail)?.[1] ?? '';
  return [...list.matchAll(/"((?:[^"]|"")*)"|(?<![:\w])([\w$]+)(?![\w$(])/g)].map(
    ([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare ?? '',
  );
}

function fieldNames(error: PostgresError, resource: Resource | undefined): string[] {
  if (!resource) return [];
  const fields =
    constraintsOf(resource).named.get(error.constraint ?? '') ??
    fieldsByColumn(resource, error.column ? [error.column] : error.code === '23514' ? [] : keyColumns(error.detail));
  return fields.filter((field) => !field.hidden).map((field) => field.name);
}

/** Which of the values that only Postgres can check it may have refused. */
function suspects(error: PostgresError, { values }: FailedWork): string[] {
  const sent = values.flatMap((row) => [...row]).filter(([field]) => field.type.kind === 'other' && !field.hidden);
  const culprit = /".*"/s.exec(error.message)?.[0] ?? '\0';
  // An array's items are quoted in its text.
  const quoted = sent.filter(([, text]) => `"${text}"`.includes(culprit));
  return [...new Set((quoted.length > 0 ? quoted : sent).map(([field]) => field.name))];
}

function unavailable(reason: string, isUnsure: boolean): ApiError {
  const advice = isUnsure
    ? 'The write may or may not have been made: send it again with the same Idempotency-Key, or check first.'
    : 'Try again shortly.';
  return new ApiError('DATABASE_UNAVAILABLE', `The database is not available. ${advice}`, { retryAfter: 1, reason });
}

export function timedOut(reason: string): ApiError {
  const message =
    'The request took too long (the limit `statementMs`), and nothing was changed. Narrow it, or try again.';
  return new ApiError('STATEMENT_TIMEOUT', message, { retryAfter: 1, reason });
}

function violation(error: PostgresError, work: FailedWork): ApiError | undefined {
  const resource = resourceOf(error, work);
  const context = resource?.name ?? 'request';
  const fields = fieldNames(error, resource);
  const invalid = (names: readonly string[], code: string, message: string): ApiError =>
    validationError(
      context,
      (names.length > 0 ? names : [context]).map((field) => ({ field, code, message })),
    );

  if (
    error.code === '23001' ||
    (error.code === '23503' && (work.deletes || error.message.startsWith('update or delete')))
  ) {
    return new ApiError('STILL_REFERENCED', 'Other rows still refer to this one. Delete or change those first.');
  }
  switch (error.code) {
    case '23505': {
      const what = fields.length > 0 ? fields.map(quote).join(' and ') : 'unique value';
      const details = { ...invalid(fields, 'uniqueness', 'is not unique').details, fields };
      return new ApiError('UNIQUE_VIOLATION', `A row of ${quote(context)} already has this ${what}.`, { details });
    }
    case '23P01':
      return new ApiError('CONFLICT', `The row overlaps another row of ${quote(context)}.`, {
        details: { context, fields },
      });
    case '23503':
      return unknownReference(context, fields);
    case '23502':
      return validationError(context, (fields.length > 0 ? fields : [context]).map(blank));
    case '23514':
      return invalid(error.table ? fields : suspects(error, work), 'check', 'is outside what the database allows');
    case 'P0001':
      return invalid([], 'check', 'was refused by a rule in the database');
    default:
      return isBadValue(error) && work.writes && !work.deletes
        ? invalid(suspects(error, work), 'type', 'has a value that does not fit its column')
        : undefined;
  }
}

export function translateError(thrown: unknown, work: FailedWork): ApiError {
  if (thrown instanceof ApiError) return thrown;
  const error = postgresError(thrown);
  if (!error) return unavailable(isLost(thrown) ? 'connection failed' : 'no answer in time', work.writes);
  const { code, constraint = '' } = error;
  const reason = `SQLSTATE ${code}`;
  if (work.conflicts && Object.hasOwn(work.conflicts, constraint))
    return new ApiError('CONFLICT', work.conflicts[constraint] ?? '');
  if (code === '2201B') return new ApiError('INVALID_FILTER', 'A `regexp` is not a pattern that Postgres accepts.');
  if (code === '57014' || code === '55P03') return timedOut(reason);
  const violated = work.writes ? violation(error, work) : undefined;
  if (violated) return violated;
  // On a read, a failed check is a domain's.
  if (isBadValue(error) || code === '42883' || code === '23514') {
    return new ApiError('INVALID_FILTER', 'A value or operator in the filter, id or cursor does not suit its field.', {
      reason,
    });
  }
  if (/^(08|25006|28|3D|40|53|57|58)/.test(code)) return unavailable(reason, work.writes && isLost(error));
  if (code === '55000' && error.message.includes('materialized view')) {
    const message = 'A materialized view has not been populated. Run `REFRESH MATERIALIZED VIEW` on it.';
    return new ApiError('MISCONFIGURED', message, { reason: error.message });
  }
  if (['42P01', '42703', '42704'].includes(code)) {
    // These messages name a table, column or type, and never a value.
    return new ApiError('MISCONFIGURED', 'The database does not match the schema. Run `rowgate migrate`.', {
      reason: error.message,
    });
  }
  return new ApiError('INTERNAL_ERROR', 'The database could not run the request.', { reason });
}
