// A row from a request body -> its values in wire form, with every problem found.
import { ApiError, type Problem, suggest } from '../errors.ts';
import type { Limits } from '../limits.ts';
import { hasModestNumbers } from '../model/decimal.ts';
import type { Kind } from '../model/field-type.ts';
import { postgresText } from '../model/postgres-text.ts';
import type { Field, Resource } from '../model/resource.ts';
import { isPlainObject, isStorableJson, validatorOf } from '../model/validators.ts';
import { fitToSchema } from './fit-schema.ts';
import { misusedRelation } from './parse-nested.ts';
import { fieldNamed, fieldNames, relationNamed } from './parse-state.ts';
import { fromText } from './parse-value.ts';
import { parseWith } from './parse-with.ts';
import { blank, problemsIn, problemsOf } from './problems.ts';
import type { RowData, Unstorable, Values } from './tree.ts';

export interface CheckedRow {
  readonly row: Map<Field, unknown>;
  readonly problems: Problem[];
}

/** Past this, more unknown names only make the answer large. */
const MAX_UNKNOWN = 50;

export function readOnly(field: string): Problem {
  return { field, code: 'absence', message: "can't be set, since the database generates it" };
}

/** What keeps the data from being a new row. `supplied` fields get their value some other way. */
export function problemsAsNewRow(resource: Resource, data: RowData, supplied: readonly Field[]): Problem[] {
  return [...resource.fields.values()].flatMap((field) => {
    const refused = data.unstorable?.get(field);
    if (refused) return refused.problems;
    if (field.generated) return data.values.has(field) ? readOnly(field.name) : [];
    const given = data.values.has(field) || data.defaults.has(field) || supplied.includes(field);
    return field.notNull && !field.hasDefault && !given ? blank(field.name) : [];
  });
}

export function requireObject(body: unknown): Record<string, unknown> {
  if (isPlainObject(body)) return body;
  throw new ApiError('INVALID_BODY', 'The body must be a JSON object.');
}

function operationsFromForm(target: Resource, form: Record<string, unknown>, limits: Limits): object {
  const rows = (input: unknown): unknown =>
    Array.isArray(input) ? input.map(rows) : isPlainObject(input) ? rowFromForm(target, input, limits) : input;
  return Object.fromEntries(Object.entries(form).map(([operation, input]) => [operation, rows(input)]));
}

/** A form's strings as the values that they stand for. */
export function rowFromForm(resource: Resource, form: unknown, limits: Limits): Record<string, unknown> {
  const entries = Object.entries(requireObject(form)).map(([name, value]) => {
    const field = fieldNamed(resource, name, false);
    const target = relationNamed(resource, name, false)?.target;
    if (!field) return [name, target && isPlainObject(value) ? operationsFromForm(target, value, limits) : value];
    return [name, value === '' && field.type.kind !== 'text' ? null : fromText(field.type, value, limits)];
  });
  return Object.fromEntries(entries);
}

/** The value in wire form, or undefined once its problems are noted. */
export function checkValue(field: Field, input: unknown, problems: Problem[]): unknown {
  const { validate } = field;
  if (input === null) {
    // Reported this early because it may only be sent back: a column that is never NULL can still hold JSON's null.
    return field.notNull && field.type.kind === 'json' ? void problems.push(blank(field.name)) : null;
  }
  const typed = validatorOf(field.type).safeParse(input);
  if (!typed.success) return void problems.push(...problemsOf(field.name, typed.error.issues));
  if (!validate) return typed.data;
  const fitted = fitToSchema(validate, typed.data);
  const own = parseWith(validate, fitted);
  if (own.issues.length > 0)
    return void problems.push(...problemsIn(validate, fitted, own.issues, field.name, field.name));
  // An exact number reached the app's schema as a float, and must not come back as one.
  return own.data === fitted ? typed.data : checkValue({ ...field, validate: undefined }, own.data, problems);
}

export function checkRow(resource: Resource, body: unknown, trusted: boolean): CheckedRow {
  const row = new Map<Field, unknown>();
  const problems: Problem[] = [];
  let unknown = 0;
  for (const [name, input] of Object.entries(requireObject(body))) {
    const field = fieldNamed(resource, name, trusted);
    if (field) {
      const value = input === undefined ? undefined : checkValue(field, input, problems);
      if (value !== undefined) row.set(field, value);
      continue;
    }
    const relation = relationNamed(resource, name, trusted);
    if (!(relation && input === undefined) && unknown++ < MAX_UNKNOWN) {
      const hint = suggest(name, fieldNames(resource, trusted));
      const message = relation
        ? misusedRelation(resource, relation)
        : resource.computed.has(name)
          ? 'is a computed field, which cannot be written'
          : `is not defined in the model${hint && `.${hint}`}`;
      problems.push({ field: name, code: 'unknown-property', message });
    }
  }
  return { row, problems };
}

const NOT_FINITE = /"(?:NaN|-?Infinity)"/;
const FAR_YEAR = /"\d{5,}-\d\d-| BC"/;
const STORED_ONLY: Readonly<Partial<Record<Kind, RegExp>>> = {
  numeric: NOT_FINITE,
  float: NOT_FINITE,
  date: FAR_YEAR,
  timestamp: FAR_YEAR,
  point: /"lat":/,
  json: /^null$/,
};

function depthOf(value: unknown): number {
  return Array.isArray(value) ? 1 + depthOf(value[0]) : 0;
}

/** The refused values of a body that the client may only be sending back. */
export function unstorableIn(resource: Resource, body: unknown, problems: readonly Problem[]): Map<Field, Unstorable> {
  const unstorable = new Map<Field, Unstorable>();
  for (const problem of problems) {
    const field = resource.fields.get(problem.field);
    const value = requireObject(body)[problem.field];
    if (!field) continue;
    // Only `json` keeps the escapes for NUL and for half a surrogate pair.
    const isRawJson = field.type.sql === 'json' && problem.code === 'format' && !isStorableJson(value);
    if (!isRawJson && (!['type', 'presence'].includes(problem.code) || !isStorableJson(value))) continue;
    // Postgres does not hold an array to its declared dimensions.
    const isReshaped = field.type.dimensions > 0 && Array.isArray(value) && depthOf(value) !== field.type.dimensions;
    const json = JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item));
    const isImmodest = ['json', 'numeric'].includes(field.type.kind) && !hasModestNumbers(value);
    if (isRawJson || isReshaped || isImmodest || STORED_ONLY[field.type.kind]?.test(json))
      unstorable.set(field, { json, problems: [problem] });
  }
  return unstorable;
}

export function valuesOf(row: ReadonlyMap<Field, unknown>): Values {
  return new Map([...row].map(([field, value]) => [field, value === null ? null : postgresText(field.type, value)]));
}
