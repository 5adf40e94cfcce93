// One body -> checked row data, by way of validation, the `beforeSave` hook and defaults.

import type { Grants } from '../../access/grants.ts';
import { type Problem, validationError } from '../../errors.ts';
import { CallerValue } from '../../model/caller.ts';
import type { Field, Resource } from '../../model/resource.ts';
import { checkRow, problemsAsNewRow, unstorableIn, valuesOf } from '../../query/parse-body.ts';
import { cannotIncrement, splitIncrements } from '../../query/parse-increment.ts';
import { fitted } from '../../query/parse-value.ts';
import { blank } from '../../query/problems.ts';
import { ALWAYS, and, type Condition, NEVER, type RowData, type Values } from '../../query/tree.ts';
import type { RequestState } from '../../run/state.ts';

export interface WriteState {
  readonly state: RequestState;
  readonly grants: Grants;
  /** Runs a hook only the first time, when a transaction has to be compiled again. */
  once<T>(name: string, run: () => Promise<T>): Promise<T>;
  find(resource: Resource, where: Condition): Promise<Record<string, unknown>[]>;
}

export interface SaveOptions {
  readonly resource: Resource;
  readonly action: 'create' | 'update' | 'upsert';
  readonly trusted: boolean;
  readonly replace?: boolean | undefined;
  /** Fields that the route fills in, with their values where the path gives them. */
  readonly routeKeys: ReadonlyMap<Field, unknown>;
  /** Values from the relation's own `where`, so that a row made through it is found through it. */
  readonly scopeValues?: Values;
  /** The stored rows that the save is about. */
  where(values: Values): Condition;
}

type Row = Map<Field, unknown>;

function defaultsOf({ caller }: RequestState, resource: Resource): Values {
  const defaults = new Map<Field, string | null>();
  for (const field of resource.fields.values()) {
    const { defaultValue } = field;
    const text = fitted(field.type, defaultValue instanceof CallerValue ? defaultValue.of(caller) : defaultValue);
    if (text !== null) defaults.set(field, text);
  }
  return defaults;
}

function absences(
  { grants }: WriteState,
  { resource, action, replace, routeKeys }: SaveOptions,
  data: RowData,
): Problem[] {
  const nulls = [...data.values].flatMap(([field, value]) =>
    value === null && field.notNull ? blank(field.name) : [],
  );
  if (action === 'create') return [...nulls, ...problemsAsNewRow(resource, data, [...routeKeys.keys()])];
  if (!replace) return nulls;
  // A replace keeps what the caller could not have sent.
  const kept = [...resource.fields.values()].filter(
    (field) =>
      field.hidden ||
      field.immutable ||
      data.increments?.has(field) ||
      resource.key.includes(field) ||
      and(grants.field(field, 'read'), grants.field(field, 'update')) !== ALWAYS,
  );
  return [
    ...nulls,
    ...problemsAsNewRow(resource, data, [...routeKeys.keys(), ...kept]).filter(({ code }) => code === 'presence'),
  ];
}

/**
 * Nobody knows a sum until it is written. A hook that looks at such a field would decide on something else than what is
 * stored, so that is refused. Gives the fields that the hook has looked at.
 */
function withholdSums(data: Record<string, unknown>, fields: readonly Field[]): Set<Field> {
  const read = new Set<Field>();
  for (const field of fields) {
    Object.defineProperty(data, field.name, {
      enumerable: true,
      configurable: true,
      get: () => void read.add(field),
      set: (value) => Object.defineProperty(data, field.name, { value, writable: true }),
    });
  }
  return read;
}

/** A field that is still to be increased is in the result without a value. */
async function runBeforeSave(write: WriteState, save: SaveOptions, sent: Row, sums: readonly Field[]): Promise<Row> {
  const { resource, action, routeKeys } = save;
  const row = new Map([...[...routeKeys].filter(([, value]) => value !== undefined), ...sent]);
  const data = Object.fromEntries([...row].map(([field, value]) => [field.name, value]));
  const existing = async (): Promise<unknown> => {
    const where = save.where(valuesOf(sent));
    return where === NEVER ? [] : write.find(resource, where);
  };
  const read = withholdSums(data, sums);
  const runHook = async (): Promise<unknown> =>
    resource.hooks.beforeSave?.({ ...write.state.contextOf(write.state), action, data, existing });
  // This takes the place of whatever the hook threw for want of the value.
  await runHook().finally(() => {
    const problems = [...read].map((field) => cannotIncrement(field, 'a hook needs the new value'));
    if (problems.length > 0) throw validationError(resource.name, problems);
  });
  const untouched = sums.filter(({ name }) => Object.getOwnPropertyDescriptor(data, name)?.get);
  const isKept = (field: Field | undefined): boolean => field !== undefined && data[field.name] === row.get(field);
  const changed = Object.entries(data).filter(([name]) => !isKept(resource.fields.get(name)));
  const { row: added, problems } = checkRow(resource, Object.fromEntries(changed), true);
  if (problems.length > 0) throw validationError(resource.name, problems);
  return new Map([
    ...[...sent].filter(([field]) => isKept(field)),
    ...added,
    ...untouched.map((field) => [field, undefined] as const),
  ]);
}

export async function prepareRow(write: WriteState, save: SaveOptions, body: unknown, name: string): Promise<RowData> {
  const { resource, action, trusted, replace } = save;
  const sums = action === 'update' ? splitIncrements(resource, body, trusted) : undefined;
  const { row, problems: found } = checkRow(resource, sums ? sums.rest : body, trusted);
  const unstorable = unstorableIn(resource, body, action === 'create' ? [] : found);
  // Only the database can tell whether an unstorable value is a problem, so they are left to it if there is nothing else.
  const problems = [...(unstorable.size === found.length ? [] : found), ...(sums?.problems ?? [])];
  // Clients send `id: null` for a row that has none yet.
  for (const field of action === 'update' ? [] : resource.key)
    if (field.hasDefault && row.get(field) === null) row.delete(field);
  const hasHook = resource.hooks.beforeSave !== undefined;
  // What is missing cannot be told until the hook has had its turn.
  if (hasHook && problems.length > 0) throw validationError(resource.name, problems);
  const asked = [...(sums?.increments ?? [])];
  const fields = asked.map(([field]) => field);
  const final = hasHook ? await write.once(name, () => runBeforeSave(write, save, row, fields)) : row;
  const values = valuesOf(hasHook ? new Map([...final].filter(([, value]) => value !== undefined)) : final);
  const increments = new Map(asked.filter(([field]) => !hasHook || (final.has(field) && !values.has(field))));
  // Where a hook has put a value in place of the sum, the caller still answers for asking to change the field.
  const replaced = [...values].filter(([field]) => fields.includes(field));
  const sent = [...(hasHook ? valuesOf(row) : values)].filter(([field]) => final.has(field));
  const scope = [...(save.scopeValues ?? [])];
  // The caller chose the route, so what it gives a new row is theirs to answer for.
  const supplied = scope.filter(
    ([field]) => action === 'create' && !field.generated && !values.has(field) && !save.routeKeys.has(field),
  );
  const data: RowData = {
    values: new Map([...values, ...supplied]),
    defaults:
      action === 'update' && !replace
        ? new Map()
        : new Map([...defaultsOf(write.state, resource), ...(replace ? scope : [])]),
    sent: new Map([...sent, ...supplied, ...replaced]),
    unstorable,
    increments,
  };
  const more = absences(write, save, data).filter(({ field }) => !problems.some((known) => known.field === field));
  if (problems.length + more.length > 0) throw validationError(resource.name, [...problems, ...more]);
  return data;
}
