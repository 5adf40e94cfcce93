// One body -> a checked change, by way of validation, the `beforeSave` hook and defaults.
import type { Grants } from '../../access/grants.ts';
import { type Problem, validationError } from '../../errors.ts';
import { CallerValue } from '../../model/caller.ts';
import type { Field, Resource } from '../../model/resource.ts';
import { blank, checkRow, echoesIn, problemsAsNewRow, valuesOf } from '../../query/parse-body.ts';
import { ALWAYS, and, type Change, type Condition, NEVER, type Values } from '../../query/tree.ts';
import type { Call } from '../../run/state.ts';
import { fitted } from '../../sql/bind.ts';

export interface Preparation {
  readonly call: Call;
  readonly grants: Grants;
  /** Runs a hook only the first time, when a transaction has to be compiled again. */
  once<T>(name: string, run: () => Promise<T>): Promise<T>;
  find(resource: Resource, where: Condition): Promise<Record<string, unknown>[]>;
}

export interface Saving {
  readonly resource: Resource;
  readonly action: 'create' | 'update' | 'upsert';
  readonly trusted: boolean;
  readonly replace?: boolean | undefined;
  /** Fields that the route fills in, with their values where the path gives them. */
  readonly ties: ReadonlyMap<Field, unknown>;
  /** Defaults from the relation's own `where`, so that a row made through it is found through it. */
  readonly presets?: Values;
  /** The stored rows that the save is about. */
  where(values: Values): Condition;
}

type Row = Map<Field, unknown>;

function defaultsOf({ caller }: Call, resource: Resource): Values {
  const defaults = new Map<Field, string | null>();
  for (const field of resource.fields.values()) {
    const { fallback } = field;
    const text = fitted(field.type, fallback instanceof CallerValue ? fallback.of(caller) : fallback);
    if (text !== null) defaults.set(field, text);
  }
  return defaults;
}

function absences({ grants }: Preparation, { resource, action, replace, ties }: Saving, change: Change): Problem[] {
  const nulls = [...change.values].flatMap(([field, value]) =>
    value === null && field.notNull ? blank(field.name) : [],
  );
  if (action === 'create') return [...nulls, ...problemsAsNewRow(resource, change, [...ties.keys()])];
  if (!replace) return nulls;
  // A replace keeps what the caller could not have sent.
  const kept = [...resource.fields.values()].filter(
    (field) =>
      field.hidden ||
      resource.key.includes(field) ||
      and(grants.field(field, 'read'), grants.field(field, 'update')) !== ALWAYS,
  );
  return [
    ...nulls,
    ...problemsAsNewRow(resource, change, [...ties.keys(), ...kept]).filter(({ code }) => code === 'presence'),
  ];
}

async function runBeforeSave(preparation: Preparation, saving: Saving, sent: Row): Promise<Row> {
  const { resource, action, ties } = saving;
  const row = new Map([...[...ties].filter(([, value]) => value !== undefined), ...sent]);
  const data = Object.fromEntries([...row].map(([field, value]) => [field.name, value]));
  const existing = async (): Promise<unknown> => {
    const where = saving.where(valuesOf(sent));
    return where === NEVER ? [] : preparation.find(resource, where);
  };
  await preparation.call.engine.hooks
    .get(resource)
    ?.beforeSave?.({ ...preparation.call.context(), action, data, existing });
  const isKept = (field: Field | undefined): boolean => field !== undefined && data[field.name] === row.get(field);
  const changed = Object.entries(data).filter(([name]) => !isKept(resource.fields.get(name)));
  const { row: added, problems } = checkRow(resource, Object.fromEntries(changed), true);
  if (problems.length > 0) throw validationError(resource.name, problems);
  return new Map([...[...sent].filter(([field]) => isKept(field)), ...added]);
}

export async function prepareChange(
  preparation: Preparation,
  saving: Saving,
  body: unknown,
  name: string,
): Promise<Change> {
  const { resource, action, trusted, replace } = saving;
  const { row, problems: found } = checkRow(resource, body, trusted);
  const echoes = echoesIn(resource, body, action === 'create' ? [] : found);
  // Only the database can tell whether an echo is a problem, so they are left to it if there is nothing else.
  const problems = echoes.size === found.length ? [] : found;
  // Clients send `id: null` for a row that has none yet.
  for (const field of action === 'update' ? [] : resource.key)
    if (field.hasDefault && row.get(field) === null) row.delete(field);
  const hasHook = preparation.call.engine.hooks.get(resource)?.beforeSave !== undefined;
  // What is missing cannot be told until the hook has had its turn.
  if (hasHook && problems.length > 0) throw validationError(resource.name, problems);
  const final = hasHook ? await preparation.once(name, () => runBeforeSave(preparation, saving, row)) : row;
  const change: Change = {
    values: valuesOf(final),
    defaults:
      action === 'update' && !replace
        ? new Map()
        : new Map([...defaultsOf(preparation.call, resource), ...(saving.presets ?? [])]),
    sent: new Set([...row.keys()].filter((field) => final.has(field))),
    echoes,
  };
  const more = absences(preparation, saving, change).filter(
    ({ field }) => !problems.some((known) => known.field === field),
  );
  if (problems.length + more.length > 0) throw validationError(resource.name, [...problems, ...more]);
  return change;
}
