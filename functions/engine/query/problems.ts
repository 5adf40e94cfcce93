// Zod's issues as problems in LoopBack's shape, each under the whole path of its field.
import type { ZodType, z } from 'zod';
import { type Problem, suggest } from '../errors.ts';
import { definitionOf } from './fit-schema.ts';
import { partAt } from './parse-with.ts';

export const MAX_PROBLEMS = 100;

type Issue = z.core.$ZodIssue;

export function blank(field: string): Problem {
  return { field, code: 'presence', message: "can't be blank" };
}

export function unexpected(field: string, advice = ''): Problem {
  return { field, code: 'unknown-property', message: `is not expected.${advice}` };
}

function codeOf(issue: Issue): string {
  switch (issue.code) {
    case 'custom':
      return typeof issue.params?.code === 'string' ? issue.params.code : 'custom';
    case 'too_big':
    case 'too_small':
      return `${issue.origin === 'string' || issue.origin === 'array' ? 'length' : 'numericality'}.${issue.code === 'too_big' ? 'max' : 'min'}`;
    case 'invalid_value':
      return 'inclusion';
    case 'invalid_format':
      return 'format';
    default:
      return 'type';
  }
}

/** One for each code, however many issues share it. */
export function problemsOf(field: string, issues: readonly Issue[]): Problem[] {
  return [...new Map(issues.map((issue) => [codeOf(issue), issue.message]))].map(([code, message]) => ({
    field,
    code,
    message,
  }));
}

function keysAt(schema: ZodType | undefined, [step, ...rest]: readonly PropertyKey[]): string[] {
  const { shape = {}, element, valueType } = schema ? definitionOf(schema) : ({} as ReturnType<typeof definitionOf>);
  return step === undefined ? Object.keys(shape) : keysAt(element ?? valueType ?? shape[step as string], rest);
}

/** `whole` names the value itself. `field` is set if the value is one field's, and then starts each path. */
export function problemsIn(
  schema: ZodType,
  value: unknown,
  issues: readonly Issue[],
  whole: string,
  field?: string,
): Problem[] {
  const nameOf = (path: readonly PropertyKey[]): string =>
    path.length > 0 ? [...(field === undefined ? [] : [field]), ...path.map(String)].join('.') : whole;
  const some = issues.slice(0, MAX_PROBLEMS);
  const unknown = issues
    .flatMap((issue) => (issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [issue.path, key] as const) : []))
    .slice(0, MAX_PROBLEMS)
    .map(([path, key]) => unexpected(nameOf([...path, key]), suggest(key, keysAt(schema, path))));
  const byName = Map.groupBy(
    some.filter(({ code }) => code !== 'unrecognized_keys'),
    ({ path }) => nameOf(path),
  );
  const wrong = [...byName].flatMap(([name, found]) =>
    partAt(value, found[0]?.path ?? []) === undefined ? blank(name) : problemsOf(name, found),
  );
  return [...unknown, ...wrong];
}
