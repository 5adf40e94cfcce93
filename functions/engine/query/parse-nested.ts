// A row from a request body -> its own fields, and the operations under its relations' names.

import { ApiError, quote, validationError } from '../errors.ts';
import { type Limits, overLimit } from '../limits.ts';
import type { Relation, Resource } from '../model/resource.ts';
import { isPlainObject } from '../model/validators.ts';
import { relationNamed } from './parse-state.ts';
import { parseGivenId, parseId } from './parse-value.ts';
import { errorAt, type Place } from './place.ts';
import { byKey, canWrite } from './row-source.ts';
import { type Condition, negate, or } from './tree.ts';

/** What a relation's name takes in a body, in the order in which they run. */
const OPERATIONS = ['delete', 'unlink', 'set', 'link', 'update', 'create'] as const;
export type Operation = (typeof OPERATIONS)[number];

/** One request to a relation route, but for its parent. */
export type Step = { readonly relation: Relation; readonly operation: Operation; readonly place: Place } & (
  | { readonly kind: 'create'; readonly row: SplitRow }
  | { readonly kind: 'update'; readonly id: readonly string[]; readonly row: SplitRow }
  | { readonly kind: 'delete' | 'link' | 'unlink'; readonly id: readonly string[] }
  | { readonly kind: 'unlink'; readonly where: Condition }
);

export interface SplitRow {
  /** The body without its relations. */
  readonly own: unknown;
  readonly steps: readonly Step[];
}

interface RelationEntry {
  readonly relation: Relation;
  readonly operations: readonly Operation[];
  readonly input: Readonly<Record<string, unknown>>;
}

/** The state of parsing one body. */
export interface Nesting {
  readonly limits: Limits;
  readonly trusted: boolean;
  /** The rows and ids so far. */
  rows: number;
}

/** The operations that the relation's routes have. */
export function operationsOf(resource: Resource, relation: Relation): Operation[] {
  const { target, join, many, onward } = relation;
  // A policy line is judged among all the others, which only its own routes do.
  const isPolicy = [target, join.target].some(({ purpose }) => purpose === 'policies');
  if (isPolicy || (onward && !many) || resource.fields.has(relation.name)) return [];
  const source = { resource: target, parent: { resource, id: [], relation } };
  return OPERATIONS.filter((operation) => {
    // An included row that is sent back could not be told from the operation.
    const isAmbiguous = !many && (target.fields.has(operation) || target.relations.has(operation));
    return !isAmbiguous && canWrite({ ...source, kind: operation === 'set' ? 'link' : operation });
  });
}

/** The relation and its operations, if this entry of a body is that. Anything else is left for `checkRow` to judge. */
function operationsIn(resource: Resource, name: string, input: unknown, trusted: boolean): RelationEntry | undefined {
  const relation = relationNamed(resource, name, trusted);
  if (!relation || !isPlainObject(input)) return undefined;
  const given = Object.keys(input).filter((key) => input[key] !== undefined);
  const operations = operationsOf(resource, relation).filter((operation) => given.includes(operation));
  return operations.length > 0 && operations.length === given.length ? { relation, operations, input } : undefined;
}

export function nestsIn(resource: Resource, body: unknown, trusted: boolean): body is Record<string, unknown> {
  return isPlainObject(body) && Object.keys(body).some((name) => operationsIn(resource, name, body[name], trusted));
}

/** For anything else under a relation's name, and for operations where they are not taken. */
export function misusedRelation(resource: Resource, relation: Relation): string {
  const known = operationsOf(resource, relation).map(quote).join(', ');
  return known
    ? `is a relation, which takes an object of operations (${known}), and only in a create or an update of one row`
    : 'is a relation that cannot be written from here';
}

function invalid({ name }: Resource, place: Place, code: string, message: string): ApiError {
  return errorAt(place, validationError(name, [{ field: name, code, message }]));
}

function idAt(target: Resource, place: Place, parse: () => string[]): string[] {
  try {
    return parse();
  } catch (error) {
    throw error instanceof ApiError ? invalid(target, place, 'type', `has no valid id. ${error.message}`) : error;
  }
}

function parseItem(
  nesting: Nesting,
  at: Pick<Step, 'relation' | 'operation' | 'place'>,
  item: unknown,
  depth: number,
): Step {
  const { relation, operation, place } = at;
  const { target } = relation;
  if (operation !== 'create' && operation !== 'update') {
    const id = idAt(target, place, () => parseGivenId(target, item));
    return { ...at, kind: operation === 'set' ? 'link' : operation, id };
  }
  if (!isPlainObject(item)) throw invalid(target, place, 'type', 'must be an object');
  if (operation === 'create') return { ...at, kind: 'create', row: splitRow(nesting, target, item, place, depth) };
  const key = target.key.map(({ name }) => name);
  const absent = key.find((name) => item[name] === undefined || item[name] === null);
  if (absent)
    throw invalid(target, [...place, absent], 'presence', "can't be blank, since it says which row to update");
  const parts = key.map((name) => item[name]);
  const id = idAt(target, place, () => parseId(target, parts));
  const changes = Object.fromEntries(Object.entries(item).filter(([name]) => !key.includes(name)));
  return { ...at, kind: 'update', id, row: splitRow(nesting, target, changes, place, depth) };
}

function parseOperation(
  nesting: Nesting,
  at: Pick<Step, 'relation' | 'operation' | 'place'>,
  input: unknown,
  depth: number,
): Step[] {
  const { relation, operation, place } = at;
  const { target } = relation;
  const items = Array.isArray(input) ? [...input] : [input];
  nesting.rows += Math.max(items.length, operation === 'set' ? 1 : 0);
  if (nesting.rows > nesting.limits.arrayRows)
    throw errorAt(place, overLimit(nesting.limits, 'arrayRows', 'The body has too many rows, with the nested ones'));
  if (!relation.many && items.length > 1) throw invalid(target, place, 'length.max', 'has room for one row');
  const steps = items.map((item, i) =>
    parseItem(nesting, { ...at, place: Array.isArray(input) ? [...place, i] : place }, item, depth),
  );
  if (operation !== 'set') return steps;
  const kept = steps.flatMap((step) => ('id' in step ? byKey({ resource: target, id: step.id }) : []));
  return [...steps, { ...at, kind: 'unlink', where: negate('unless', or(...kept)) }];
}

function parseRelation(
  nesting: Nesting,
  { relation, operations, input }: RelationEntry,
  place: Place,
  depth: number,
): Step[] {
  if (operations.includes('set') && (operations.includes('link') || operations.includes('unlink'))) {
    const message = 'names all the links, so it goes without `link` and `unlink`';
    throw invalid(relation.target, [...place, 'set'], 'exclusion', message);
  }
  if (depth > nesting.limits.includeDepth)
    throw errorAt(place, overLimit(nesting.limits, 'includeDepth', 'The body is nested too deeply'));
  return operations.flatMap((operation) =>
    parseOperation(nesting, { relation, operation, place: [...place, operation] }, input[operation], depth),
  );
}

export function splitRow(nesting: Nesting, resource: Resource, body: unknown, place: Place, depth = 0): SplitRow {
  if (!nestsIn(resource, body, nesting.trusted)) return { own: body, steps: [] };
  const own: [string, unknown][] = [];
  const steps = Object.entries(body).flatMap(([name, input]) => {
    const entry = operationsIn(resource, name, input, nesting.trusted);
    if (!entry) own.push([name, input]);
    return entry ? parseRelation(nesting, entry, [...place, name], depth + 1) : [];
  });
  return { own: Object.fromEntries(own), steps };
}
