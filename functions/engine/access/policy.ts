// Checked lines, and Casbin's decision on them for one role, object and action.
import { DefaultRoleManager, Enforcer, newModelFromString } from 'casbin';
import { MODEL } from './casbin-model.ts';
import { type Line, matches, type Rule } from './check-lines.ts';
import { buildRoleGraph, lineage, type RoleGraph } from './role-graph.ts';

export interface Policy {
  readonly lines: readonly Line[];
  readonly graph: RoleGraph;
  /** Whether any line is about this subject. */
  mentions(subject: string): boolean;
  /** The line that decides for someone who holds just this role, or undefined if none applies. */
  decide(role: string, object: string, action: string): Rule | undefined;
  /** Whether an `allow` line singles out the field for the action, which takes it from everyone else. */
  names(field: string, action: string): boolean;
}

type Enforce = (rules: readonly Rule[], role: string, object: string, action: string) => Rule | undefined;

function createEnforce(graph: RoleGraph): Enforce {
  const model = newModelFromString(MODEL);
  const [p, g] = [model.model.get('p')?.get('p'), model.model.get('g')?.get('g')];
  if (!p || !g) throw new Error('Casbin did not load the model.');
  g.rm = new DefaultRoleManager(10);
  // `addLink` is declared async but has done its work when it returns. Were that to change, the tests would fail.
  for (const { member, role } of [...graph.values()].flat()) void g.rm.addLink(member, role);
  const enforcer = new Enforcer();
  enforcer.setModel(model);
  return (rules, role, object, action) => {
    p.policy = rules.map((rule) => [rule.subject, rule.object, rule.action, rule.effect]);
    const [, deciding] = enforcer.enforceExSync(role, object, action);
    return rules[p.policy.findIndex((cells) => cells.every((cell, i) => cell === deciding[i]))];
  };
}

export function createPolicy(lines: readonly Line[]): Policy {
  const graph = buildRoleGraph(lines);
  const rules = lines.filter((line) => line.type === 'p');
  const bySubject = Map.groupBy(rules, (rule) => rule.subject);
  // `resource.*` matches every field but singles out none.
  const naming = Map.groupBy(
    rules.filter((rule) => rule.effect === 'allow' && /\.[^*]/.test(rule.object)),
    (rule) => rule.object,
  );
  let enforce: Enforce | undefined;
  return {
    lines,
    graph,
    mentions: (subject) => bySubject.has(subject) || graph.has(subject),
    decide(role, object, action) {
      // Casbin scans every line that it holds, so it is handed only those about this role and object.
      const candidates = [...lineage(graph, role)]
        .flatMap((name) => bySubject.get(name) ?? [])
        .filter((rule) => matches(object, rule.object));
      if (candidates.length === 0) return undefined;
      enforce ??= createEnforce(graph);
      return enforce(candidates, role, object, action);
    },
    names: (field, action) =>
      [...naming].some(
        ([object, found]) => matches(field, object) && found.some((rule) => matches(action, rule.action)),
      ),
  };
}
