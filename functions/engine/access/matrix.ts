// Who may do what under the policy file, worked out from the same grants that requests get.

import { type Field, type Resource, visibleFields } from '../model/resource.ts';
import { ALWAYS, and, type Condition, NEVER } from '../query/tree.ts';
import type { PolicySchema } from './check-lines.ts';
import { FIELD_ACTIONS, isRowRole, ROW_ACTIONS } from './check-lines.ts';
import { createGrants, type Grants } from './grants.ts';
import type { Policy } from './policy.ts';

/** `some` depends on the row. */
export type Access = 'yes' | 'no' | 'some';

export interface MatrixRow {
  readonly object: string;
  readonly action: string;
  /** A row role has an entry only where it can be held. */
  readonly access: Readonly<Record<string, Access>>;
}

export interface Matrix {
  readonly roles: readonly string[];
  readonly rows: readonly MatrixRow[];
}

const SIGNED_IN = ['$everyone', '$authenticated'];

/** Whether the action is decided on a row, where row roles count. */
export function isAboutRow({ rowActions }: PolicySchema, resource: Resource, action: string): boolean {
  return rowActions.get(resource)?.includes(action) ?? false;
}

/** All that a request needs: whatever is done to a stored row also needs `read`. */
export function requirement(schema: PolicySchema, grants: Grants, resource: Resource, action: string): Condition {
  if (!isAboutRow(schema, resource, action)) return grants.withoutRow(resource, action) ? ALWAYS : NEVER;
  return and(action === 'create' ? ALWAYS : grants.row(resource, 'read'), grants.row(resource, action));
}

/** The named roles and the `user:` subjects that the lines speak of. */
export function namedSubjects({ lines }: Policy): string[] {
  const names = lines.flatMap((line) => (line.type === 'p' ? [line.subject] : [line.member, line.role]));
  return [...new Set(names)].filter((name) => !name.startsWith('$')).sort();
}

export function buildMatrix(schema: PolicySchema, policy: Policy): Matrix {
  const { rowRoles, model } = schema;
  const ofRows = [...new Set([...rowRoles.values()].flatMap((roles) => [...roles.keys()]))].sort();
  const columns = new Map<string, Grants>([
    ['$unauthenticated', createGrants(policy, schema, ['$everyone', '$unauthenticated'])],
    ['$authenticated', createGrants(policy, schema, SIGNED_IN)],
    ...ofRows.map(
      (role) => [role, createGrants(policy, { ...schema, rowRoles: new Map() }, [...SIGNED_IN, role])] as const,
    ),
    ...namedSubjects(policy).map((role) => [role, createGrants(policy, schema, [...SIGNED_IN, role])] as const),
  ]);

  const row = (resource: Resource, action: string, field?: Field): MatrixRow => {
    const canHold = (role: string): boolean =>
      !isRowRole(role) || (isAboutRow(schema, resource, action) && Boolean(rowRoles.get(resource)?.has(role)));
    const entries = [...columns].flatMap(([role, grants]): [string, Access][] => {
      const grant = and(requirement(schema, grants, resource, action), field ? grants.field(field, action) : ALWAYS);
      return canHold(role) ? [[role, grant === ALWAYS ? 'yes' : grant === NEVER ? 'no' : 'some']] : [];
    });
    return {
      object: field ? `${resource.name}.${field.name}` : resource.name,
      action,
      access: Object.fromEntries(entries),
    };
  };

  const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);
  const rows = [...model.resources.values()].sort(byName).flatMap((resource) => {
    const standard = resource.key.length > 0 ? ROW_ACTIONS : ['read'];
    const own = (schema.actions.get(resource) ?? []).filter((action) => !ROW_ACTIONS.includes(action)).sort();
    const ruled = (field: Field): string[] =>
      FIELD_ACTIONS.filter(
        (action) =>
          standard.includes(action) && [...columns.values()].some((grants) => grants.field(field, action) !== ALWAYS),
      );
    return [
      ...[...standard, ...own].map((action) => row(resource, action)),
      ...visibleFields(resource)
        .sort(byName)
        .flatMap((field) => ruled(field).map((action) => row(resource, action, field))),
    ];
  });
  return { roles: [...columns.keys()], rows };
}
