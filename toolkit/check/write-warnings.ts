// Writes that change who holds a role, and keys that cannot be written, each with its remedy.
import { isRowRole } from '../../functions/engine/access/check-lines.ts';
import { createGrants } from '../../functions/engine/access/grants.ts';
import { readableTargets } from '../../functions/engine/access/matrix.ts';
import type { Api } from '../../functions/engine/build-engine.ts';
import { quote } from '../../functions/engine/errors.ts';
import type { Field, Resource } from '../../functions/engine/model/resource.ts';
import { and, leavesOf, NEVER } from '../../functions/engine/query/tree.ts';
import { isConstant, isLink, judgeWrite } from './open-writes.ts';
import { type RoleInput, roleInputs } from './role-inputs.ts';
import { nameOf } from './schema-warnings.ts';
import { maySend, type Writer, writersOf } from './writers.ts';

const list = (items: readonly string[]): string => new Intl.ListFormat('en-GB').format(new Set(items));
const rolesOf = (writers: readonly Writer[]): string => list(writers.map(({ role }) => quote(role)));

function line(role: string, { resource, name }: Field, action: string): string {
  return `\`p, ${role}, ${resource.name}.${name}, ${action === 'update' ? action : 'create'}, allow\``;
}

function option(name: string, resource: Resource, fields: readonly Field[]): string {
  const names = fields.map((field) => JSON.stringify(field.name)).join(', ');
  return `add \`${name}: [${names}]\` to the options of ${quote(resource.name)}`;
}

/** `engine` and `narrow` try a remedy out, so that none is offered that would leave the write open. */
type IsClosed = (engine: Api, narrow?: (writer: Writer) => Writer) => boolean;

function remedies(engine: Api, field: Field, action: string, isClosed: IsClosed): string[] {
  const { resource } = field;
  if (action === 'signup') {
    return engine.accounts?.logins.includes(field)
      ? [`add \`p, $everyone, ${resource.name}, signup, deny\``]
      : [`take ${quote(field.name)} out of \`signupFields\``];
  }
  const strict =
    !engine.strictWrites && isClosed({ ...engine, strictWrites: true }) ? ['set `strictWrites: true`'] : [];
  if (action === 'update') return [...strict, option('immutable', resource, [field])];
  // A line for the right row role pins the value. One that rests on a flag would only be met by setting the flag.
  const [keeper] =
    [...(engine.rowRoles.get(resource) ?? [])].find(
      ([, where]) =>
        !leavesOf(where).some(isConstant) &&
        isClosed(engine, (writer) => ({ ...writer, where: and(writer.where, where) })),
    ) ?? [];
  const readOnly = `${option('readOnly', resource, [field])} and fill it by a default or a hook`;
  return [...strict, keeper ? `add ${line(keeper, field, action)}` : readOnly];
}

function report(engine: Api, field: Field, action: string, inputs: readonly RoleInput[]): Partial<Findings> {
  const isMembership = action === 'create' && inputs.some(isLink);
  const find = (app: Api, narrow = (writer: Writer): Writer => writer) => {
    const found = writersOf(app, field.resource, action).flatMap((writer) =>
      inputs.map((input) => ({ writer, input, verdict: judgeWrite(app, narrow(writer), input) })),
    );
    const open = found.filter(({ verdict }) => verdict === 'open' || (verdict && !isMembership));
    return { open, shared: found.filter(({ verdict }) => verdict) };
  };
  const { open, shared } = find(engine);
  const found = open.length > 0 ? open : shared;
  if (found.length === 0) return {};

  const writers = found.map(({ writer }) => writer);
  const roles = list(found.map(({ input }) => `${quote(input.role)} on ${quote(input.resource.name)}`));
  const lines = list(writers.map(({ role }) => line(role, field, action)));
  const verb = { create: 'create a row with any', update: 'change', signup: 'sign up with any' }[action];
  const what = `${rolesOf(writers)} may ${verb} ${nameOf([field])}`;
  if (open.length === 0) {
    const note = `${what}, which gives ${roles}. That passes on only what they may do themselves. With \`strictWrites\` it needs ${lines}.`;
    return engine.strictWrites || find({ ...engine, strictWrites: true }).shared.length > 0 ? {} : { notes: [note] };
  }
  const effect = action === 'update' ? 'give or take away' : 'choose who holds';
  const fixes = remedies(engine, field, action, (app, narrow) => find(app, narrow).open.length === 0);
  return {
    warnings: [
      `${what}, and so ${effect} ${roles}. To close this, ${fixes.join(', or ')}. If it is meant, add ${lines}.`,
    ],
  };
}

/** Under `strictWrites`, such a key can only ever be answered with a 422. */
function unusableKeys(engine: Api, resource: Resource): string[] {
  const writers = ['create', 'update'].flatMap((action) => writersOf(engine, resource, action));
  return (writers[0]?.grants.references(resource) ?? []).flatMap(({ fields, joins }) => {
    const blind = writers.filter(
      (writer) =>
        fields.some((field) => maySend(writer, field)) &&
        readableTargets(createGrants(engine.policy, engine, writer.subjects), joins) === NEVER,
    );
    if (blind.length === 0) return [];
    const what = `${rolesOf(blind)} may write ${nameOf(fields)}, but can read no row that it names, so every value is refused.`;
    const lock = option('readOnly', resource, fields);
    const [join] = joins;
    if (!join) return `${what} Export its table from the schema, or ${lock}.`;
    const reader = ({ role }: Writer): string =>
      isRowRole(role) && !engine.rowRoles.get(join.target)?.has(role) ? '$authenticated' : role;
    const lines = list(blind.map((writer) => `\`p, ${reader(writer)}, ${join.target.name}, read, allow\``));
    return `${what} Let them read ${nameOf(join.to)}, as with ${lines}, or ${lock}.`;
  });
}

export interface Findings {
  readonly warnings: readonly string[];
  /** `--strict` does not count these. */
  readonly notes: readonly string[];
}

export function writeFindings(engine: Api): Findings {
  const reports = [...Map.groupBy(roleInputs(engine), ({ field }) => field)].flatMap(([field, inputs]) =>
    ['create', 'update', ...(field.resource === engine.accounts?.users ? ['signup'] : [])].map((action) =>
      report(engine, field, action, inputs),
    ),
  );
  return {
    warnings: [
      ...reports.flatMap(({ warnings = [] }) => warnings),
      ...[...engine.model.resources.values()].flatMap((resource) => unusableKeys(engine, resource)),
    ],
    notes: reports.flatMap(({ notes = [] }) => notes),
  };
}
