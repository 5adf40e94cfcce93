// Whether a write can change who holds a row role. docs/checking-access.md has these rules in words.
import { FIELD_ACTIONS } from '../../functions/engine/access/check-lines.ts';
import { createGrants } from '../../functions/engine/access/grants.ts';
import { readableTargets } from '../../functions/engine/access/matrix.ts';
import type { Api } from '../../functions/engine/build-engine.ts';
import { foreignKeyOf } from '../../functions/engine/model/constraints.ts';
import { type Join, sameFields } from '../../functions/engine/model/resource.ts';
import { fitted } from '../../functions/engine/query/parse-value.ts';
import { ALWAYS, and, type Condition, leavesOf, negate, or } from '../../functions/engine/query/tree.ts';
import type { RoleInput } from './role-inputs.ts';
import { casesOf, equals, follow, mustMeet, type SupposedRow, suppose } from './suppose.ts';
import { maySend, type Writer } from './writers.ts';

/** The objects and actions that the role is allowed or denied on a row. */
function stakesOf({ policy, rowActions }: Api, { role, resource }: RoleInput): (readonly [string, string])[] {
  const ofRow = (rowActions.get(resource) ?? []).map((action) => [resource.name, action] as const);
  const ofFields = [...resource.fields.keys()].flatMap((name) =>
    FIELD_ACTIONS.map((action) => [`${resource.name}.${name}`, action] as const),
  );
  return [...ofRow, ...ofFields].filter(([object, action]) => policy.decide(role, object, action));
}

/** Whether the writer may already do all that the role may, on each row that the written one leads to. */
function hasAllOfRole(engine: Api, { subjects }: Writer, input: RoleInput, written: SupposedRow): boolean {
  const { policy, rowRoles } = engine;
  const reached = input.back.reduce(follow, written);
  const held = [...(rowRoles.get(input.resource) ?? [])].filter(([, where]) => mustMeet(reached, where));
  const roles = [...subjects, ...held.map(([role]) => role)];
  return stakesOf(engine, input).every(([object, action]) => {
    const effects = roles.map((role) => policy.decide(role, object, action)?.effect);
    const needsLine = object === input.resource.name || policy.names(object, action);
    const has = !effects.includes('deny') && (effects.includes('allow') || !needsLine);
    return roles.includes(input.role) || (has && policy.decide(input.role, object, action)?.effect === 'allow');
  });
}

/** Whether it is a test that is the same for every caller. */
export const isConstant = (test: Condition): boolean =>
  'field' in test && !('value' in test && typeof test.value !== 'string');

/** Whether two rows on which one caller meets the condition also agree on who else does. */
function isExclusive(where: Condition): boolean {
  return leavesOf(where).every((leaf) => {
    if (leaf.kind === 'related') return sameFields(leaf.join.to, leaf.join.target.key) && isExclusive(leaf.where);
    return isConstant(leaf) || (leaf.kind === 'compare' && leaf.operator === '=');
  });
}

/** Whether the grant, which holds before and after the write, leaves the writer no choice that matters to the role. */
function isPinned({ action }: Writer, { read, leaf }: RoleInput, rows: readonly SupposedRow[]): boolean {
  const always = (where: Condition): boolean => rows.every((row) => mustMeet(row, where));
  const [first = [], ...others] = rows.map((row) => equals(row, read));
  if (first.some((value) => others.every((values) => values.includes(value)))) return true;
  if (!leaf) return false;
  return (
    (always(leaf) && (action !== 'update' || isExclusive(leaf))) || (isConstant(leaf) && always(negate('unless', leaf)))
  );
}

/** Whether the role also asks for a value, such as `role: 'admin'`, that the writer's new row cannot have. */
function isOutOfReach(writer: Writer, { where, field }: RoleInput): boolean {
  return (where.kind === 'and' ? where.parts : []).some((part) => {
    if (part.kind !== 'compare' || part.operator !== '=' || typeof part.value !== 'string') return false;
    const { type, defaultValue, column } = part.field;
    const given = defaultValue ?? column?.default;
    const differs = ['string', 'number', 'boolean'].includes(typeof given) && fitted(type, given) !== part.value;
    return differs && part.field !== field && writer.action === 'create' && !maySend(writer, part.field);
  });
}

/** No row can point at a new one yet. */
const hasNoRowsYet = ({ from, to }: Join): boolean =>
  from[0] !== undefined && foreignKeyOf({ from: to, to: from, target: from[0].resource }) !== undefined;

/** Whether the field's row, once it exists, gives the role on rows that were there before it. */
export const isLink = ({ back: [join] }: RoleInput): boolean => join !== undefined && !hasNoRowsYet(join);

/** Whether the writer chooses the field's value, though no line says that they should. */
function isUndecided(engine: Api, writer: Writer, { field }: RoleInput): boolean {
  const { policy, strictWrites, roleFields, accounts } = engine;
  const object = `${field.resource.name}.${field.name}`;
  const action = writer.action === 'update' ? 'update' : 'create';
  if ([...writer.subjects, writer.role].some((role) => policy.decide(role, object, action)?.effect === 'allow'))
    return false;
  // A signup is under no field rule.
  if (writer.action === 'signup') return accounts?.signupFields.includes(field.name) ?? false;
  const free = strictWrites ? roleFields.get(field) : undefined;
  if (free && (action === 'update' || free !== ALWAYS)) return false;
  return maySend(writer, field) && !policy.names(object, action);
}

/** `shared` is a create that passes on nothing but what the writer has. */
export function judgeWrite(engine: Api, writer: Writer, input: RoleInput): 'open' | 'shared' | undefined {
  const { field, read, leaf, back } = input;
  if (!isUndecided(engine, writer, input) || stakesOf(engine, input).length === 0) return undefined;
  const { action, grants } = writer;
  const anywhere = createGrants(engine.policy, engine, writer.subjects);
  const keys =
    action === 'signup' ? [] : grants.references(field.resource).filter(({ fields }) => fields.includes(read));
  const named = keys.map(({ joins }) =>
    or(...joins.map((join): Condition => ({ kind: 'related', join, where: readableTargets(anywhere, [join]) }))),
  );
  const cases = casesOf(and(writer.where, grants.row(field.resource, action), ...named));
  const rows = cases.map((where) => suppose(field.resource, where));
  if (rows.length === 0 || isPinned(writer, input, rows)) return undefined;
  if (action === 'update') return 'open';

  const join = leaf?.kind === 'related' ? leaf.join : leaf ? undefined : back[0];
  if ((join && hasNoRowsYet(join)) || isOutOfReach(writer, input)) return undefined;
  if (leaf?.kind === 'related' && action === 'create') {
    // A new row may go under a parent that its grant looks at, or that the writer may read.
    const looksAtKey = (where: Condition): boolean =>
      leavesOf(where).some((other) => other.kind === 'related' && other.join.from.includes(read));
    const isReadable = !isLink(input) && readableTargets(anywhere, [leaf.join]) === ALWAYS;
    if (isReadable || cases.every(looksAtKey)) return undefined;
  }
  if (!rows.every((row) => hasAllOfRole(engine, writer, input, row))) return 'open';
  return leaf ? 'shared' : undefined;
}
