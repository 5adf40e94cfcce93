// What holds for a write beside the policy's lines, in words, for `explain` and `matrix`.
import type { PolicySchema } from '../../functions/engine/access/check-lines.ts';
import { hasDefault, isFixed } from '../../functions/engine/access/matrix.ts';
import { CallerValue } from '../../functions/engine/model/caller.ts';
import { referencesOf } from '../../functions/engine/model/references.ts';
import type { CreateWith, Field, Resource } from '../../functions/engine/model/resource.ts';
import { ALWAYS, leavesOf } from '../../functions/engine/query/tree.ts';
import type { Engine } from '../../functions/engine/run/state.ts';

const either = (items: readonly string[]): string =>
  new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(new Set(items));

function describeValue(value: unknown): string {
  if (!(value instanceof CallerValue)) return typeof value === 'bigint' ? String(value) : JSON.stringify(value);
  return value.claim === null ? "the caller's id" : `the caller's claim ${value.claim}`;
}

/** Why no line can let a caller write the field. */
export function lockOf(field: Field, action: string): string | undefined {
  if (action === 'read') return undefined;
  if (field.readOnly) return 'is readOnly, so no caller may set it';
  if (field.immutable && action === 'update') return 'is immutable, so it keeps the value that it was created with';
  if (!isFixed(field, action)) return undefined;
  return field.generated ? 'gets its value from the database' : 'is in the primary key, which cannot change';
}

export function roleFieldRule(engine: Engine, field: Field, action: string): string | undefined {
  const free = engine.strictWrites && action !== 'read' ? engine.roleFields.get(field) : undefined;
  if (!free) return undefined;
  const rule = 'is a role field, so under strictWrites it needs a line of its own';
  if (action === 'update' || engine.policy.names(`${field.resource.name}.${field.name}`, action)) return rule;
  if (free === ALWAYS) return 'is a role field that roles only join through, so a create needs no line for it';
  const own = leavesOf(free).flatMap((leaf) =>
    'value' in leaf && typeof leaf.value !== 'string' ? describeValue(leaf.value.caller) : [],
  );
  const values = [...own, ...(hasDefault(field) ? ['its default'] : [])];
  return values.length > 0 ? `${rule} for any value but ${either(values)}` : rule;
}

export function keyRules({ strictWrites, model }: PolicySchema, field: Field): string[] {
  const references = strictWrites ? referencesOf(model, field.resource) : [];
  return references
    .filter(({ fields }) => fields.includes(field))
    .map(({ joins }) => either(joins.map(({ target }) => target.name)) || 'a table outside the schema')
    .map((target) => `must, under strictWrites, name a row of ${target} that the caller may read`);
}

function createWithRule({ relation, values }: CreateWith): string {
  const given = [...values].map(([field, value]) => `${field.name} = ${describeValue(value)}`).join(', ');
  const link = relation.onward ? `, and its link in ${relation.join.target.name}` : '';
  return `also gets a row of ${relation.target.name}${given && ` (${given})`}${link}, by createWith, which needs no grant`;
}

/** Each is a sentence without its subject, which is the field or else the resource. */
export function writeRules(engine: Engine, resource: Resource, action: string, field?: Field): string[] {
  if (action !== 'create' && action !== 'update') return [];
  if (!field) return action === 'create' ? resource.createWith.map(createWithRule) : [];
  const lock = lockOf(field, action);
  return lock ? [lock] : [roleFieldRule(engine, field, action) ?? [], keyRules(engine, field)].flat();
}
