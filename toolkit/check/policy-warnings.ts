// Policy lines that are well formed, but unlikely to do what their author meant.
import { CALLER_ROLES, isRowRole, type Line } from '../../functions/engine/access/check-lines.ts';
import { buildMatrix, isAboutRow, type Matrix } from '../../functions/engine/access/matrix.ts';
import { lineage } from '../../functions/engine/access/role-graph.ts';
import { quote } from '../../functions/engine/errors.ts';
import type { Field, Resource } from '../../functions/engine/model/resource.ts';
import type { Engine } from '../../functions/engine/run/state.ts';
import { lookups } from './schema-warnings.ts';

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

/** Whoever may edit the field that a row role rests on can give that role to themselves. */
function takeovers(engine: Engine, resource: Resource, { rows }: Matrix): string[] {
  const roles = [...(engine.rowRoles.get(resource) ?? [])];
  const own = rows.filter(({ object }) => object === resource.name || object.startsWith(`${resource.name}.`));
  const mayUpdate = (role: string, field: Field): boolean => {
    const rules = own.filter(({ action }) => action === 'update');
    const rule = rules.find(({ object }) => object === `${resource.name}.${field.name}`) ?? rules[0];
    return rule?.access[role] === 'yes' && !field.hidden && !field.generated && !resource.key.includes(field);
  };
  return roles.flatMap(([prize, where]) => {
    const gains = (role: string): boolean =>
      own.some(({ action, access }) => action !== 'create' && access[prize] === 'yes' && access[role] !== 'yes');
    const fields = new Set(lookups(where).flatMap((found) => found.filter((field) => field.resource === resource)));
    return [...fields].flatMap((field) => {
      const taker = ['$authenticated', ...roles.map(([name]) => name)].find(
        (role) => mayUpdate(role, field) && gains(role),
      );
      const object = `${resource.name}.${field.name}`;
      return taker
        ? `${quote(taker)} may update ${quote(object)}, and so become ${quote(prize)}. Add \`p, ${prize}, ${object}, update, allow\` to keep the field for that role.`
        : [];
    });
  });
}

export function policyWarnings(engine: Engine): string[] {
  const matrix = buildMatrix(engine, engine.policy);
  return [
    ...engine.policy.lines.flatMap((line) =>
      [...forgottenDollar(engine, line), ...rowRoleWithoutRow(engine, line)].map((text) => `${line.source}: ${text}`),
    ),
    ...[...engine.rowRoles.keys()].flatMap((resource) => takeovers(engine, resource, matrix)),
  ];
}
