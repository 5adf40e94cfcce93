// A remote method's input, from the path, the query string and the body together.
import type { ZodType, z } from 'zod';
import { ApiError, type Problem, quote, suggest, validationError } from '../errors.ts';
import type { Limits } from '../limits.ts';
import { isStorableJson } from '../model/validators.ts';
import { fitToSchema, keysOf, problemsOf } from '../query/fit-schema.ts';
import { blank, requireObject } from '../query/parse-body.ts';
import { parseWith } from '../query/parse-with.ts';
import { type HttpRequest, isSafe } from './route.ts';

const MAX_PROBLEMS = 100;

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
  const problems: Problem[] = [];
  for (const [field, value] of Object.entries(given)) {
    if (known && !known.includes(field))
      problems.push({ field, code: 'unknown-property', message: `is not expected.${suggest(field, known)}` });
    else if (!isStorableJson(value))
      problems.push({ field, code: 'format', message: 'must not contain NUL or an unpaired surrogate' });
    if (problems.length === MAX_PROBLEMS) throw validationError(context, problems);
  }
  const result = schema && parseWith(schema, fitToSchema(schema, given, limits));
  const all = [...problems, ...problemsIn(given, result?.issues ?? [], context)];
  if (all.length > 0) throw validationError(context, all.slice(0, MAX_PROBLEMS));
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
