// The claims that decide what a caller's request does.
import { CallerValue } from '../model/caller.ts';
import type { Condition } from '../query/tree.ts';
import type { Engine } from './state.ts';

function valuesIn(where: Condition): unknown[] {
  if ('parts' in where) return where.parts.flatMap(valuesIn);
  if ('part' in where) return valuesIn(where.part);
  if (where.kind === 'related') return valuesIn(where.where);
  return 'value' in where && typeof where.value !== 'string' ? [where.value.caller] : [];
}

/** The names of the claims that the app's declarations use, sorted. */
export function claimsUsedBy({ model, rowRoles }: Engine): string[] {
  const values = [...model.resources.values()].flatMap((resource) => [
    ...[...(rowRoles.get(resource)?.values() ?? [])].flatMap(valuesIn),
    ...[...resource.fields.values()].map((field) => field.defaultValue),
  ]);
  return [...new Set(values.flatMap((value) => (value instanceof CallerValue ? (value.claim ?? []) : [])))].sort();
}
