// A remote method's input, from the path, the query string and the body together.
import type { ZodType, z } from 'zod';
import { ApiError, type Problem, quote, suggest, validationError } from '../errors.ts';
import type { Limits } from '../limits.ts';
import { isStorableJson } from '../model/validators.ts';
import { fitToSchema, keysOf, problemsOf } from '../query/fit-schema.ts';
import { blank, requireObject } from '../query/parse-body.ts';
import { type HttpRequest, isSafe } from './route.ts';

function problemsIn(
  given: Readonly<Record<string, unknown>>,
  issues: readonly z.core.$ZodIssue[],
  context: string,
): Problem[] {
  const byField = Map.groupBy(issues, (issue) => String(issue.path[0] ?? context));
  return [...byField].flatMap(([field, found]) =>
    field !== context && given[field] === undefined ? blank(field) : problemsOf(field, found),
  );
}

/** Checks an object against a zod object, where a name that the schema lacks is a problem too. */
export function parseObject<T>(
  context: string,
  schema: ZodType<T> | undefined,
  given: Readonly<Record<string, unknown>>,
  limits?: Limits,
): T {
  const known = schema ? keysOf(schema) : [];
  const problems = Object.entries(given).flatMap(([field, value]): Problem[] => {
    if (known && !known.includes(field))
      return [{ field, code: 'unknown-property', message: `is not expected.${suggest(field, known)}` }];
    return isStorableJson(value)
      ? []
      : [{ field, code: 'format', message: 'must not contain NUL or an unpaired surrogate' }];
  });
  const result = schema?.safeParse(fitToSchema(schema, given, limits));
  problems.push(...problemsIn(given, result?.error?.issues ?? [], context));
  if (problems.length > 0) throw validationError(context, problems.slice(0, 100));
  return result?.data as T;
}

export function parseInput(
  name: string,
  schema: ZodType | undefined,
  request: HttpRequest,
  fromPath: Readonly<Record<string, string>>,
  limits: Limits,
): unknown {
  const known = schema ? keysOf(schema) : [];
  const fromQuery = Object.entries(request.parameters).filter(
    ([key]) => !isSafe(request.method) || !known || known.includes(key),
  );
  const given = new Map<string, unknown>();
  for (const [key, value] of [
    ...Object.entries(fromPath),
    ...fromQuery,
    ...Object.entries(requireObject(request.body ?? {})),
  ]) {
    if (given.has(key))
      throw new ApiError(
        'BAD_REQUEST',
        `${quote(key)} is given twice. Send it in one of the path, the query string and the body.`,
      );
    given.set(key, value);
  }
  return parseObject(name, schema, Object.fromEntries(given), limits);
}
