// Who may do what under the policy file, worked out from the same grants that requests get.

import { type Field, type Join, type Resource, visibleFields } from '../model/resource.ts';
import { ALWAYS, and, type Condition, leavesOf, NEVER, or } from '../query/tree.ts';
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
  /** What holds beside the policy's lines, in words. */
  readonly notes?: readonly string[];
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

/** Whether the table itself keeps a write from setting the field. */
export function isFixed(field: Field, action: string): boolean {
  return action !== 'read' && (field.generated || (action === 'update' && field.resource.key.includes(field)));
}

/** Whether it has a default that a caller could send, NULL included. */
export function hasDefault(field: Field): boolean {
  return !field.numbered && (field.hasDefault || field.defaultValue !== undefined || !field.notNull);
}

/** The rows that a key may name under `strictWrites`. */
export function readableTargets(grants: Grants, joins: readonly Join[]): Condition {
  return or(
    ...joins.map(({ target, to }) => and(grants.row(target, 'read'), ...to.map((key) => grants.field(key, 'read')))),
  );
}

const accessOf = (grant: Condition): Access => (grant === ALWAYS ? 'yes' : grant === NEVER ? 'no' : 'some');
const least = (all: readonly Access[]): Access => (all.includes('no') ? 'no' : all.includes('some') ? 'some' : 'yes');

/** For a need that only some requests have. */
const atWorstSome = (grant: Condition): Access => (grant === ALWAYS ? 'yes' : 'some');

/** Which values the field may take, as far as they must name a readable row. NULL names none. */
export function keyAccess(grants: Grants, field: Field): Access {
  const keys = grants.references(field.resource).filter(({ fields }) => fields.includes(field));
  return least(
    keys.map(({ fields, joins }) =>
      (fields.every(({ notNull }) => notNull) ? accessOf : atWorstSome)(readableTargets(grants, joins)),
    ),
  );
}

/** Whether a create may send the field's default, though its grant is not met. */
export function takesDefault(grants: Grants, field: Field, action: string): boolean {
  return action === 'create' && hasDefault(field) && grants.sentDefault(field) !== NEVER;
}

export function buildMatrix(
  schema: PolicySchema,
  policy: Policy,
  notesOf: (resource: Resource, action: string, field?: Field) => readonly string[],
): Matrix {
  const { rowRoles, model } = schema;
  const ofRows = [...new Set([...rowRoles.values()].flatMap((roles) => [...roles.keys()]))].sort();
  const signedIn = createGrants(policy, schema, SIGNED_IN);
  // Whoever holds one row role may hold others on the same row, so those stay conditions.
  const columns = new Map<string, Grants>([
    ['$unauthenticated', createGrants(policy, schema, ['$everyone', '$unauthenticated'])],
    ['$authenticated', signedIn],
    ...[...ofRows, ...namedSubjects(policy)].map(
      (role) => [role, createGrants(policy, schema, [...SIGNED_IN, role])] as const,
    ),
  ]);

  const cell = (role: string, grants: Grants, resource: Resource, action: string, field?: Field): Access => {
    const needs = [accessOf(requirement(schema, grants, resource, action))];
    // A row is found by its id only if the caller may read that.
    if (isAboutRow(schema, resource, action) && action !== 'read' && action !== 'create')
      needs.push(...resource.key.map((key) => atWorstSome(grants.field(key, 'read'))));
    if (!field) return least(needs);
    needs.push((takesDefault(grants, field, action) ? atWorstSome : accessOf)(grants.field(field, action)));
    // A row role says nothing of the row that a key names, and a change to its own field may end it.
    if (action !== 'read') needs.push(keyAccess(isRowRole(role) ? signedIn : grants, field));
    const restsOnField = leavesOf(rowRoles.get(resource)?.get(role) ?? ALWAYS).some((leaf) =>
      leaf.kind === 'related' ? leaf.join.from.includes(field) : leaf.field === field,
    );
    if (action === 'update' && restsOnField)
      needs.push(atWorstSome(and(signedIn.row(resource, action), signedIn.field(field, action))));
    return least(needs);
  };

  const row = (resource: Resource, action: string, field?: Field): MatrixRow => {
    const canHold = (role: string): boolean =>
      !isRowRole(role) || (isAboutRow(schema, resource, action) && Boolean(rowRoles.get(resource)?.has(role)));
    const entries = [...columns].flatMap(([role, grants]): [string, Access][] =>
      canHold(role) ? [[role, cell(role, grants, resource, action, field)]] : [],
    );
    const notes = notesOf(resource, action, field);
    return {
      object: field ? `${resource.name}.${field.name}` : resource.name,
      action,
      access: Object.fromEntries(entries),
      ...(notes.length > 0 && { notes }),
    };
  };

  const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);
  const rows = [...model.resources.values()].sort(byName).flatMap((resource) => {
    const standard = resource.key.length > 0 ? ROW_ACTIONS : ['read'];
    const own = (schema.actions.get(resource) ?? []).filter((action) => !ROW_ACTIONS.includes(action)).sort();
    const ruled = (field: Field): string[] =>
      FIELD_ACTIONS.filter(
        (action) =>
          standard.includes(action) &&
          !isFixed(field, action) &&
          [...columns.values()].some(
            (grants) =>
              grants.field(field, action) !== ALWAYS || (action !== 'read' && keyAccess(grants, field) !== 'yes'),
          ),
      );
    return [
      ...[...standard, ...own].map((action) => row(resource, action)),
      ...[...visibleFields(resource), ...resource.computed.values()]
        .sort(byName)
        .flatMap((field) => ruled(field).map((action) => row(resource, action, field))),
    ];
  });
  return { roles: [...columns.keys()], rows };
}
