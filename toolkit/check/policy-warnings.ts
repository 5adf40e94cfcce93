// Policy lines that are well formed, but unlikely to do what their author meant.
import { CALLER_ROLES, isRowRole, type Line } from '../../functions/engine/access/check-lines.ts';
import { isAboutRow } from '../../functions/engine/access/matrix.ts';
import { lineage } from '../../functions/engine/access/role-graph.ts';
import { quote } from '../../functions/engine/errors.ts';
import type { Engine } from '../../functions/engine/run/state.ts';

/** Any word is a named role, so a `deny` for `everyone` is legal and stops nobody. */
function forgottenDollar({ rowRoles }: Engine, line: Line): string[] {
  const builtIn = [...CALLER_ROLES, ...[...rowRoles.values()].flatMap((roles) => [...roles.keys()])];
  return (line.type === 'p' ? [line.subject] : [line.member, line.role]).flatMap((name) => {
    const meant = builtIn.find((role) => role.toLowerCase() === `$${name.toLowerCase()}`);
    return meant ? `${quote(name)} is a named role, held only by assignment. Did you mean ${quote(meant)}?` : [];
  });
}

function rowRoleWithoutRow(engine: Engine, line: Line): string[] {
  if (line.type !== 'p' || !isRowRole(line.subject) || line.action.endsWith('*')) return [];
  const { graph } = engine.policy;
  const resource = engine.model.resources.get(line.object);
  const isConferred = [...graph.keys()].some((name) => !isRowRole(name) && lineage(graph, name).has(line.subject));
  if (!resource || isConferred || isAboutRow(engine, resource, line.action)) return [];
  return [
    `${quote(line.action)} has no {id} in its path, so nobody holds ${quote(line.subject)} there. Use another role.`,
  ];
}

export function policyWarnings(engine: Engine): string[] {
  return engine.policy.lines.flatMap((line) =>
    [...forgottenDollar(engine, line), ...rowRoleWithoutRow(engine, line)].map((text) => `${line.source}: ${text}`),
  );
}
