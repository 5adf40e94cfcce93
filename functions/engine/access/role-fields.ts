// Role fields: those that some row role compares or joins through. Whoever writes one decides who holds the role.

import type { Field } from '../model/resource.ts';
import type { Condition, Test } from '../query/tree.ts';
import { ALWAYS, and, leavesOf, NEVER, or } from '../query/tree.ts';
import type { RowRoles } from './check-lines.ts';

/** For each role field, the values that a new row may give it without a policy line, apart from its default. */
export type RoleFields = ReadonlyMap<Field, Condition>;

/** That the field has the caller's own id or claim, if the test compares it with that. */
function ownValue(test: Test): Condition {
  if (!('value' in test) || typeof test.value === 'string') return NEVER;
  const { field, path, value } = test;
  const operand = path ? { field, path } : { field };
  return test.kind === 'in'
    ? { kind: 'in', ...operand, negated: false, value }
    : { kind: 'compare', ...operand, operator: '=', value };
}

export function findRoleFields(rowRoles: RowRoles, sourcesOf: (field: Field) => readonly Field[]): RoleFields {
  const tests = new Map<Field, Test[]>();
  const note = (field: Field, ...more: Test[]): unknown => tests.set(field, [...(tests.get(field) ?? []), ...more]);
  const visit = (where: Condition): void => {
    for (const leaf of leavesOf(where)) {
      if (leaf.kind !== 'related') note(leaf.field, leaf);
      else {
        for (const field of [...leaf.join.from, ...leaf.join.to]) note(field);
        visit(leaf.where);
      }
    }
  };
  for (const roles of rowRoles.values()) for (const where of roles.values()) visit(where);

  // Each compared place in a JSON field must be the caller's own. A field that is only joined through has no test to meet.
  const free = (found: readonly Test[]): Condition => {
    const byPath = Map.groupBy(found, (test) => JSON.stringify('path' in test && test.path));
    return and(...[...byPath.values()].map((same) => or(...same.map(ownValue))));
  };
  const roleFields = new Map([...tests].map(([field, found]) => [field, free(found)]));
  // Whoever writes the input of a generated column writes that column, and no value of it is known to be the caller's own.
  for (const [field, own] of [...roleFields]) {
    for (const input of sourcesOf(field).filter((source) => source !== field))
      roleFields.set(input, own === ALWAYS ? (roleFields.get(input) ?? ALWAYS) : NEVER);
  }
  return roleFields;
}
