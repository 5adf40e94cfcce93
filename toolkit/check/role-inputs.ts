// Each place where a row role depends on a field, on its own resource or through relations.
import { type Field, fieldAt, type Join, type Resource } from '../../functions/engine/model/resource.ts';
import { type Condition, leavesOf } from '../../functions/engine/query/tree.ts';
import type { Engine } from '../../functions/engine/run/state.ts';
import { sourcesOf } from '../../functions/engine/sql/from-drizzle.ts';

export interface RoleInput {
  readonly role: string;
  /** The resource on which the role is held. */
  readonly resource: Resource;
  /** The field that the role reads. */
  readonly read: Field;
  /** The field that a caller writes: the same, or one that it is generated from. */
  readonly field: Field;
  /** All that the role asks of the field's row. */
  readonly where: Condition;
  /** The test or relation that reads the field. Undefined for the key by which the role arrives at this row. */
  readonly leaf: Condition | undefined;
  /** The joins from the field's row back to the rows on which the role is held. */
  readonly back: readonly Join[];
}

export function roleInputs({ rowRoles }: Engine): RoleInput[] {
  const visit = (role: string, resource: Resource, where: Condition, back: readonly Join[]): RoleInput[] => {
    const inputs = (fields: readonly Field[], leaf?: Condition): RoleInput[] =>
      fields.flatMap((read) => sourcesOf(read).map((field) => ({ role, resource, read, field, where, leaf, back })));
    const own = leavesOf(where).flatMap((leaf) => {
      if (leaf.kind !== 'related') return inputs([leaf.field], leaf);
      const { from, to } = leaf.join;
      const reverse = { from: to, to: from, target: fieldAt(from, 0).resource };
      return [...inputs(from, leaf), ...visit(role, resource, leaf.where, [reverse, ...back])];
    });
    return [...inputs(back[0]?.from ?? []), ...own];
  };
  return [...rowRoles].flatMap(([resource, roles]) =>
    [...roles].flatMap(([role, where]) => visit(role, resource, where, [])),
  );
}
