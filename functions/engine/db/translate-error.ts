// Postgres's errors -> the API's. Postgres's own words can hold SQL and other people's values, so none are passed on.

import { ApiError, deniedByDatabase, quote, unknownReference, validationError } from '../errors.ts';
import { constraintsOf, fieldsByColumn } from '../model/constraints.ts';
import { quoteName } from '../model/field-type.ts';
import type { Model, Resource } from '../model/resource.ts';
import { blank } from '../query/problems.ts';
import { sharedId } from '../query/row-source.ts';
import type { GroupColumn, Values } from '../query/tree.ts';
import { NOT_MADE, outageError, outageOf, unavailable } from './outage.ts';

export interface PostgresError {
  readonly code: string;
  readonly message: string;
  readonly detail?: string;
  readonly schema?: string;
  readonly table?: string;
  readonly column?: string;
  readonly constraint?: string;
  /** Set if the statement's own text is at fault. */
  readonly position?: string;
  /** What Postgres was doing, a line for each level, with the outermost last. */
  readonly where?: string;
  /** The function of Postgres's source that raised it, which no language setting changes. */
  readonly routine?: string;
}

/** What the failed transaction was doing. */
export interface FailedWork {
  readonly model: Model;
  readonly writes: boolean;
  readonly deletes: boolean;
  /** Its filters parse or cast stored values. */
  readonly computes?: boolean;
  /** The terms of its `groupBy` and `aggregate`. */
  readonly terms?: readonly GroupColumn[];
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

/** Postgres rolled the transaction back, and another try can succeed. */
export function isTransient(error: unknown): boolean {
  return ['40001', '40P01'].includes(postgresError(error)?.code ?? '');
}

/** Postgres could not read a parameter, as in `unnamed portal parameter $1 = '...'`. */
function isInParameter({ where }: PostgresError): boolean {
  return /^[^:]*\$\d/.test(where?.split('\n').at(-1) ?? '');
}

/** It came from a trigger or a function, as in `PL/pgSQL function audit() line 3 at SQL statement`. */
function isInFunction(error: PostgresError): boolean {
  // After a colon comes someone's text, as in `JSON data, line 1: ...`.
  return /^[^:\n]*(SQL|PL\/)/m.test(error.where ?? '') && !isInParameter(error);
}

function isBadValue(error: PostgresError): boolean {
  // Some types, such as tsvector, call a malformed value a syntax error. The statement's own would have a position.
  return !isInFunction(error) && (/^(22|54)/.test(error.code) || (error.code === '42601' && !error.position));
}

/** The resource whose table the error names. */
export function failedResource({ schema, table }: PostgresError, model: Model): Resource | undefined {
  const resources = [...model.resources.values()];
  const named = (sql: string): Resource | undefined => resources.find((resource) => resource.sql === sql);
  return named(quoteName(schema, table)) ?? named(quoteName(table));
}

/** The columns of `Key (a, lower("b"::text))=(...)`. */
export function keyColumns(detail = ''): string[] {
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

export function timedOut(reason: string): ApiError {
  const message =
    'The request took too long (the limit `statementMs`), and nothing was changed. Narrow it, or try again.';
  return new ApiError('STATEMENT_TIMEOUT', message, { retryAfter: 1, reason });
}

function violation(error: PostgresError, work: FailedWork): ApiError | undefined {
  // The error may name a partition, where the schema knows only its table.
  const resource = failedResource(error, work.model) ?? work.resource;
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
    default:
      // A trigger's RAISE and ASSERT, under whatever code, and a view's CHECK OPTION.
      if (
        /^(P0001|P0004|44000)$/.test(error.code) ||
        (error.routine === 'exec_stmt_raise' && !/^(08|40|42501|5[378])/.test(error.code))
      )
        return invalid([], 'check', 'was refused by a rule in the database');
      return isBadValue(error) && work.writes && !work.deletes
        ? invalid(suspects(error, work), 'type', 'has a value that does not fit its column')
        : undefined;
  }
}

/** By row-level security or for lack of a privilege. The message names a table or a policy, and never a value. */
function denied({ message, routine }: PostgresError, { model }: FailedWork): ApiError {
  const options = { reason: routine === 'exec_stmt_raise' ? 'SQLSTATE 42501' : message };
  const isOwn = Object.values(model.engineTables).some(({ sql }) => message.endsWith(` ${sql.replaceAll('"', '')}`));
  return isOwn
    ? new ApiError('MISCONFIGURED', "The database's user lacks a privilege on one of Rowgate's own tables.", options)
    : deniedByDatabase(options.reason);
}

/** Only Postgres knows its time zones, and what it can do with a domain or another such type. */
function faultOfTerm(
  { code, message, position, routine }: PostgresError,
  { terms = [] }: FailedWork,
): string | undefined {
  const zoned = code === '22023' && terms.find(({ timeZone }) => timeZone && message.includes(timeZone));
  if (zoned) return `${quote(`${zoned.place}.timeZone`)} is not a time zone that the database knows.`;
  if (!position || (code !== '42883' && code !== '42725')) return undefined;
  const isCompared = routine === 'get_sort_group_operators';
  const suspected = terms.filter(
    ({ input, aggregate }) =>
      input?.field.type.kind === 'other' &&
      (isCompared ? !aggregate || aggregate === 'countDistinct' : message.includes(`${aggregate}(`)),
  );
  const [first] = suspected;
  if (!first) return undefined;
  const problem = isCompared ? 'cannot compare values of' : `has no \`${first.aggregate}\` for`;
  return `In ${suspected.map(({ place }) => quote(place)).join(' or ')}, Postgres ${problem} the field's type.`;
}

function faultOfFilter(error: PostgresError, work: FailedWork): string | undefined {
  const { code, position, routine, message } = error;
  if (isInParameter(error) || (code === '42883' && position) || (isBadValue(error) && code.startsWith('54')))
    return 'A value or operator in the filter, id or cursor does not suit its field.';
  if (
    code === '0A000' &&
    (/like|regex|match|collation/i.test(routine ?? '') || message.includes('collation')) &&
    !isInFunction(error)
  )
    return "A field's collation is nondeterministic, and Postgres cannot match this kind of pattern under it.";
  return isBadValue(error) && work.computes
    ? 'The filter or the order cannot be applied to a value that is stored in a row.'
    : undefined;
}

export function translateError(thrown: unknown, work: FailedWork): ApiError {
  if (thrown instanceof ApiError) return thrown;
  const outage = outageOf(thrown);
  if (outage) return outageError(outage, work.writes);
  const error = thrown as PostgresError;
  const { code, constraint = '' } = error;
  const reason = `SQLSTATE ${code}`;
  if (work.conflicts && Object.hasOwn(work.conflicts, constraint))
    return new ApiError('CONFLICT', work.conflicts[constraint] ?? '');
  if (code === '2201B' && !isInFunction(error))
    return new ApiError('INVALID_FILTER', 'A `regexp` is not a pattern that Postgres accepts.');
  if (code === '57014' || code === '55P03') return timedOut(reason);
  const term = faultOfTerm(error, work);
  if (term) return new ApiError('INVALID_FILTER', term, { reason });
  const violated = work.writes ? violation(error, work) : undefined;
  if (violated) return violated;
  if (code === '42501') return denied(error, work);
  const filter = faultOfFilter(error, work);
  if (filter) return new ApiError('INVALID_FILTER', filter, { reason });
  if (code === '21000' && !error.where && work.resource?.isView === false) return sharedId();
  if (/^(25006|28|3D|40|53|57|58)/.test(code)) return unavailable(reason, work.writes ? NOT_MADE : undefined);
  if (code === '55000' && error.message.includes('materialized view')) {
    const message = 'A materialized view has not been populated. Run `REFRESH MATERIALIZED VIEW` on it.';
    return new ApiError('MISCONFIGURED', message, { reason: error.message });
  }
  if (['42P01', '42703', '42704'].includes(code) && error.position) {
    // These messages name a table, column or type, and never a value.
    return new ApiError('MISCONFIGURED', 'The database does not match the schema. Run `rowgate migrate`.', {
      reason: error.message,
    });
  }
  // These name something that is missing, and never a value.
  return new ApiError(
    'INTERNAL_ERROR',
    'The database could not run the request. A view, default, trigger or function of its own may have failed.',
    {
      reason:
        ['42P01', '42703', '42704', '42883'].includes(code) && error.routine !== 'exec_stmt_raise'
          ? `${reason}: ${error.message}`
          : reason,
      cause: thrown,
    },
  );
}
