// A remote method's input, from the path, the query string and the body together.
import type { ZodType } from 'zod';
import type { Method } from '../app/methods.ts';
import { ApiError, type Problem, quote, validationError } from '../errors.ts';
import type { Limits } from '../limits.ts';
import { isStorableJson } from '../model/validators.ts';
import { fitToSchema, isLoose, keysOf } from '../query/fit-schema.ts';
import { requireObject } from '../query/parse-body.ts';
import { parseWith } from '../query/parse-with.ts';
import { MAX_PROBLEMS, problemsIn, unexpected } from '../query/problems.ts';
import { type HttpRequest, refuseUnknownParameters } from './route.ts';

/** Checks an object against a zod schema. Without a schema, every key is a problem. */
export function parseObject<T>(
  context: string,
  schema: ZodType<T> | undefined,
  given: Readonly<Record<string, unknown>>,
  limits?: Limits,
): T {
  const problems: Problem[] = [];
  for (const [field, value] of Object.entries(given)) {
    if (!schema) problems.push(unexpected(field));
    else if (!isStorableJson(value))
      problems.push({ field, code: 'format', message: 'must not contain NUL or an unpaired surrogate' });
    if (problems.length === MAX_PROBLEMS) throw validationError(context, problems);
  }
  const fitted = schema && fitToSchema(schema, given, limits);
  const result = schema && parseWith(schema, fitted);
  const all = [...problems, ...(schema && result ? problemsIn(schema, fitted, result.issues, context) : [])];
  if (all.length > 0) throw validationError(context, all.slice(0, MAX_PROBLEMS));
  return result?.data as T;
}

/** The parameters that go to the schema. Only a loose one sees a read's cache buster, or a write's misspelt option. */
function fromQuery({ definition: { input, body } }: Method, request: HttpRequest): [string, unknown][] {
  const known = input ? !isLoose(input) && keysOf(input) : [];
  // A raw method without a schema reads its URL by itself.
  if (known && (input || body !== 'raw')) refuseUnknownParameters(request, known);
  return Object.entries(request.parameters).filter(([key]) => !known || known.includes(key));
}

export function parseInput(
  method: Method,
  request: HttpRequest,
  fromPath: Readonly<Record<string, string>>,
  limits: Limits,
): unknown {
  const { name, by, definition } = method;
  const given = new Map<string, unknown>();
  for (const [key, value] of [
    ...Object.entries(fromPath),
    ...fromQuery(method, request),
    ...Object.entries(requireObject(request.body ?? {})),
  ]) {
    if (given.has(key))
      throw new ApiError(
        'BAD_REQUEST',
        `${quote(key)} is given twice. Send it in one of the path, the query string and the body.`,
      );
    given.set(key, value);
  }
  // The value that finds the row is part of the input, whether or not the schema names it.
  const isExtra = by && !(definition.input && keysOf(definition.input)?.includes(by.name));
  if (isExtra) given.delete(by.name);
  const input = parseObject(name, definition.input, Object.fromEntries(given), limits);
  return isExtra ? { ...(input as object), [by.name]: fromPath[by.name] } : input;
}
