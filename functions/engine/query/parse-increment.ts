// `{"$inc": n}` in an update -> the amount, and what the app's validator asks of the sum.

import type { core, ZodType } from 'zod';
import type { Problem } from '../errors.ts';
import type { Kind } from '../model/field-type.ts';
import { postgresText } from '../model/postgres-text.ts';
import type { Field, Resource } from '../model/resource.ts';
import { isPlainObject, validatorOf } from '../model/validators.ts';
import { fieldNamed } from './parse-state.ts';
import { problemsOf } from './problems.ts';
import type { Bound, Increment } from './tree.ts';

const NUMERIC: readonly Kind[] = ['integer', 'bigint', 'numeric', 'float'];

function isNumeric({ type }: Field): boolean {
  return NUMERIC.includes(type.kind) && type.dimensions === 0;
}

interface Definition {
  readonly type: string;
  readonly innerType?: ZodType;
  readonly checks?: readonly core.$ZodCheck[];
}

/**
 * Only Postgres knows the sum, so it has to do the validator's work. Undefined if the validator asks for more than a
 * least and a greatest value.
 */
function boundsOf(field: Field, schema = field.validate): Bound[] | undefined {
  if (!schema) return [];
  const { type, innerType, checks = [] } = schema.def as Definition;
  if (type === 'optional' || type === 'nullable') return checks.length > 0 ? undefined : boundsOf(field, innerType);
  const isWhole = field.type.kind === 'integer' || field.type.kind === 'bigint';
  if (type !== 'number' && !(type === 'bigint' && isWhole)) return undefined;
  const bounds: Bound[] = [];
  // A schema such as `z.int()` is a check itself.
  for (const rule of [...('check' in schema.def ? [schema.def] : []), ...checks.map(({ _zod }) => _zod.def)]) {
    const { check, format, value, inclusive } = rule as Record<string, unknown>;
    const orEqual = inclusive ? '=' : '';
    if (check === 'greater_than') bounds.push({ operator: `>${orEqual}`, value: String(value) });
    else if (check === 'less_than') bounds.push({ operator: `<${orEqual}`, value: String(value) });
    else if (format === 'safeint' && isWhole) {
      const most = Number.MAX_SAFE_INTEGER;
      bounds.push({ operator: '>=', value: String(-most) }, { operator: '<=', value: String(most) });
    } else if (format !== 'int32' || field.type.kind !== 'integer') return undefined;
  }
  return bounds;
}

export function takesIncrement(field: Field): boolean {
  return isNumeric(field) && boundsOf(field) !== undefined;
}

export function cannotIncrement({ name }: Field, why: string): Problem {
  return { field: name, code: 'increment', message: `can't take \`$inc\`, since ${why}` };
}

interface SplitIncrements {
  /** The body without them. */
  readonly rest: unknown;
  readonly increments: Map<Field, Increment>;
  readonly problems: Problem[];
}

export function splitIncrements(resource: Resource, body: unknown, trusted: boolean): SplitIncrements {
  const [increments, problems] = [new Map<Field, Increment>(), [] as Problem[]];
  if (!isPlainObject(body)) return { rest: body, increments, problems };
  const rest = Object.entries(body).filter(([name, input]) => {
    const field = fieldNamed(resource, name, trusted);
    if (!field || !isNumeric(field) || !isPlainObject(input) || Object.keys(input).join() !== '$inc') return true;
    const { data, error } = validatorOf(field.type).safeParse(input.$inc);
    const bounds = boundsOf(field);
    if (error) problems.push(...problemsOf(name, error.issues));
    else if (bounds) increments.set(field, { by: postgresText(field.type, data), bounds });
    else problems.push(cannotIncrement(field, 'its validator needs the new value'));
    return false;
  });
  return { rest: Object.fromEntries(rest), increments, problems };
}
