// Functions that only give an app's declarations their types.
import type { ZodType } from 'zod';
import type { DeclaresComputed, FieldName, ResourceName, Roles } from '../model/row-types.ts';
import type { MethodDefinition, MethodOutput, MethodShape, Resources, Verb } from './types.ts';

/**
 * Row roles: for each resource, the rows on which a caller holds a role.
 *
 * @example
 * export const roles = defineRoles(schema, { projects: { $owner: { ownerId: caller.id } } });
 */
export function defineRoles<S>(_schema: S, roles: NoInfer<Roles<S>>): Roles<S> {
  return roles;
}

/**
 * What Drizzle cannot say of a resource.
 *
 * @example
 * export const resources = defineResources(schema, { projects: { defaults: { ownerId: caller.id } } });
 */
export function defineResources<S, const C = unknown>(
  _schema: S,
  resources: NoInfer<Resources<S> & Record<Exclude<keyof C, ResourceName<S>>, never>> & {
    readonly [N in keyof C]: { readonly computed?: C[N] } | undefined;
  },
): Resources<S> & DeclaresComputed<C> {
  return resources as Resources<S>;
}

/**
 * A remote method.
 *
 * @example
 * export const showBalance = defineMethod(schema, {
 *   resource: 'projects',
 *   verb: 'GET',
 *   path: '/projects/{id}/show-balance',
 *   output: 'row',
 *   statements: ({ id, repos }) => [repos.projects.findById(id)],
 * });
 */
export function defineMethod<
  S,
  Name extends ResourceName<S>,
  Path extends `/${string}`,
  Input extends ZodType | undefined = undefined,
  Output extends MethodOutput | undefined = undefined,
  const Verbs extends Verb | readonly Verb[] = Verb | readonly Verb[],
  By extends FieldName<S, Name> | undefined = undefined,
>(
  _schema: S,
  method: MethodDefinition<S, Name, Path, Input, Output, Verbs, By>,
): MethodShape<Name, Path, Input, Output, Verbs, By> {
  return method;
}
