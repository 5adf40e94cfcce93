// The claims that decide what a caller's request does.

import { CallerValue } from '../model/caller.ts';
import { computedScope } from '../query/parse-where.ts';
import type { Condition } from '../query/tree.ts';
import { testsIn } from '../query/tree.ts';
import type { Engine } from './state.ts';

function valuesIn(where: Condition): unknown[] {
  return testsIn(where).flatMap((test) => ('value' in test && typeof test.value !== 'string' ? test.value.caller : []));
}

/** The names of the claims that the app's declarations use, sorted. */
export function claimsUsedBy({ model, rowRoles }: Engine): string[] {
  const values = [...model.resources.values()].flatMap((resource) => [
    ...[...(rowRoles.get(resource)?.values() ?? [])].flatMap(valuesIn),
    ...[...resource.computed.values()].flatMap(({ derived }) =>
      derived?.kind === 'computed' ? valuesIn(computedScope(derived)) : [],
    ),
    ...[...resource.fields.values()].map((field) => field.defaultValue),
    ...resource.createWith.flatMap(({ values }) => [...values.values()]),
  ]);
  return [...new Set(values.flatMap((value) => (value instanceof CallerValue ? (value.claim ?? []) : [])))].sort();
}
