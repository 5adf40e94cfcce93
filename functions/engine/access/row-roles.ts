// Row roles: filters over a resource, reshaped so that Postgres touches few tables to test them.

import { ApiError, ConfigurationError, quote } from '../errors.ts';
import { foreignKeyOf } from '../model/constraints.ts';
import { requireKnown } from '../model/require-known.ts';
import { fieldAt, type Join, type Model, type Resource, sameFields } from '../model/resource.ts';
import { parseDeclared } from '../query/parse-where.ts';
import { ALWAYS, and, type Condition, NEVER, negate, or } from '../query/tree.ts';
import type { RowRoles } from './check-lines.ts';
import { isRowRole } from './check-lines.ts';

/** Runs `parse` on something the developer declared, so that a mistake in it stops the start. */
export function declared<T>(what: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof ApiError ? new ConfigurationError(`${what}: ${error.message}`) : error;
  }
}

export function parseRowRoles(model: Model, roles: Readonly<Record<string, object | undefined>> = {}): RowRoles {
  requireKnown('In `roles`', 'resource', Object.keys(roles), [...model.resources.keys()]);
  const parsed = new Map<Resource, Map<string, Condition>>();
  for (const resource of model.resources.values()) {
    if (!Object.hasOwn(roles, resource.name)) continue;
    const entries = Object.entries(roles[resource.name] ?? {}).map(([name, where]): [string, Condition] => {
      const what = `The row role ${quote(name)} of ${quote(resource.name)}`;
      if (!isRowRole(name) || !/^\$[\w-]+$/.test(name)) {
        throw new ConfigurationError(`${what} needs a name of its own that starts with \`$\`, such as \`$owner\`.`);
      }
      return [name, declared(what, () => parseDeclared(resource, where ?? null))];
    });
    parsed.set(resource, new Map(entries));
  }
  return parsed;
}

/** A guest has no id and no claims, so a comparison with them is unknown, and so is its `not`. */
export function forGuest(condition: Condition, unknown = NEVER): Condition {
  switch (condition.kind) {
    case 'and':
    case 'or':
      return (condition.kind === 'and' ? and : or)(...condition.parts.map((part) => forGuest(part, unknown)));
    case 'not':
      return negate('not', forGuest(condition.part, unknown === NEVER ? ALWAYS : NEVER));
    case 'related': {
      const where = forGuest(condition.where);
      return where === NEVER ? NEVER : { ...condition, where };
    }
    default:
      return 'value' in condition && typeof condition.value !== 'string' ? unknown : condition;
  }
}

/** The condition on a referenced row as one on the referring key, if it is about nothing but that key. */
function lift(where: Condition, { from, to }: Join): Condition | undefined {
  if (where.kind === 'related') {
    return sameFields(where.join.from, to) ? { ...where, join: { ...where.join, from } } : undefined;
  }
  if (where.kind !== 'compare' || where.path || !sameFields([where.field], to)) return undefined;
  const field = fieldAt(from, 0);
  return field.type.sql === where.field.type.sql ? { ...where, field } : undefined;
}

function mergeAlternatives(parts: readonly Condition[]): Condition[] {
  const merged: Condition[] = [];
  for (const part of parts) {
    const at = merged.findIndex(
      (other) =>
        other.kind === 'related' &&
        part.kind === 'related' &&
        sameFields(other.join.from, part.join.from) &&
        sameFields(other.join.to, part.join.to),
    );
    const twin = merged[at];
    if (twin?.kind === 'related' && part.kind === 'related')
      merged[at] = { ...twin, where: or(twin.where, part.where) };
    else merged.push(part);
  }
  return merged;
}

/** True for the same rows, though it may be NULL where the original is false. So it leaves a `not` alone. */
export function simplify(condition: Condition): Condition {
  switch (condition.kind) {
    case 'and':
      return and(...condition.parts.map(simplify));
    case 'or':
      return or(...mergeAlternatives(condition.parts).map(simplify));
    case 'related': {
      const where = simplify(condition.where);
      // A foreign key already says that the row is there.
      return (foreignKeyOf(condition.join) && lift(where, condition.join)) || { ...condition, where };
    }
    default:
      return condition;
  }
}
