// Who inherits from whom, and the mistakes that only show across lines.
import { quote } from '../errors.ts';
import { isNamedRole } from '../model/caller.ts';
import { type Inheritance, isRowRole, type Line, LineError, matches, type PolicySchema } from './check-lines.ts';

/** Casbin stops following inheritance after ten links, and the first leads from the caller to a role. */
const MAX_LINKS = 9;

export type RoleGraph = ReadonlyMap<string, readonly Inheritance[]>;

export function buildRoleGraph(lines: readonly Line[]): RoleGraph {
  const graph = Map.groupBy(
    lines.filter((line) => line.type === 'g'),
    (line) => line.member,
  );
  const heights = new Map<string, number>();
  const heightOf = (name: string, path: readonly string[]): number => {
    let height = heights.get(name);
    if (height !== undefined) return height;
    height = 0;
    for (const { role, source } of graph.get(name) ?? []) {
      if (path.includes(role))
        throw new LineError(source, 2, `${quote(role)} would inherit from itself. Remove one link of the circle.`);
      height = Math.max(height, path.length > MAX_LINKS ? path.length : 1 + heightOf(role, [...path, role]));
      if (height > MAX_LINKS) {
        throw new LineError(
          source,
          2,
          `roles inherit through more than ${MAX_LINKS} levels here, where Casbin stops. Shorten the chain.`,
        );
      }
    }
    heights.set(name, height);
    return height;
  };
  for (const name of graph.keys()) heightOf(name, [name]);
  return graph;
}

/** The role and all that it inherits. */
export function lineage(graph: RoleGraph, role: string): Set<string> {
  const roles = new Set([role]);
  for (const name of roles) for (const line of graph.get(name) ?? []) roles.add(line.role);
  return roles;
}

/** Refuses lines that could never apply: a row role on a resource that lacks it, or a role in two spellings. */
export function checkReach(
  lines: readonly Line[],
  graph: RoleGraph,
  schema: PolicySchema,
  earlier: readonly Line[] = [],
): void {
  const conferred = new Set(
    [...graph.keys()].filter((name) => !isRowRole(name)).flatMap((name) => [...lineage(graph, name)]),
  );
  const subjectsIn = (line: Line): string[] => (line.type === 'p' ? [line.subject] : [line.member, line.role]);
  const spellings = new Map(earlier.flatMap(subjectsIn).map((name) => [name.toLowerCase(), name]));
  for (const line of lines) {
    for (const [i, name] of subjectsIn(line).entries()) {
      const other = spellings.get(name.toLowerCase()) ?? name;
      if (other !== name && isNamedRole(name)) {
        throw new LineError(
          line.source,
          i + 1,
          `${quote(name)} and ${quote(other)} would be two roles. Spell them alike.`,
        );
      }
      spellings.set(name.toLowerCase(), name);
    }
    if (line.type !== 'p' || !isRowRole(line.subject) || conferred.has(line.subject)) continue;
    const [head = ''] = line.object.split('.');
    const reached = [...schema.rowRoles].some(
      ([{ name }, roles]) =>
        (name === line.object || matches(name, head)) &&
        [...roles.keys()].some((role) => lineage(graph, role).has(line.subject)),
    );
    if (!reached) {
      throw new LineError(
        line.source,
        1,
        `${quote(head)} has no row role ${quote(line.subject)}. Define it for that resource in \`roles\`.`,
      );
    }
  }
}
