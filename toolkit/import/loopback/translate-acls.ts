// What a model's ACLs grant, by Rowgate's four actions. LoopBack decides for each remote method, and an action stands
// for several: the one that can do all that the others can decides it.
import { type Caller, type Judge, type Method, methodNamed } from './acl-rules.ts';
import { callersFor, findGrant, type Grant, isGranted, rolesOf } from './find-grant.ts';

export const ACTIONS = ['read', 'create', 'update', 'delete'] as const;
export type Action = (typeof ACTIONS)[number];
export type Grants = Record<Action, Grant>;

const reading = (name: string, hasId = false): Method => ({ name, accessType: 'READ', hasId });
const writing = (name: string, hasId = false): Method => ({ name, accessType: 'WRITE', hasId });

const FIND_BY_ID = reading('findById', true);
const UPSERTS = ['patchOrCreate', 'replaceOrCreate', 'upsertWithWhere'].map((name) => writing(name));

/** The deciding method comes first. */
const METHODS: Record<Action, [Method, ...Method[]]> = {
  read: [reading('find'), FIND_BY_ID, reading('findOne'), reading('count'), reading('exists', true)],
  create: [writing('create'), ...UPSERTS],
  update: [writing('patchAttributes', true), writing('replaceById', true), writing('updateAll'), ...UPSERTS],
  delete: [writing('deleteById', true)],
};

const ALL_METHODS = [...new Set(Object.values(METHODS).flat())];
const RELATION_PREFIXES: Record<Action, string[]> = {
  read: ['__get__'],
  create: ['__create__'],
  update: ['__updateById__', '__update__'],
  delete: ['__destroyById__', '__destroy__'],
};

export function isStandardMethod(name: string): boolean {
  return ALL_METHODS.some((method) => method.name === methodNamed(name));
}

/** The remote method that does an action through a relation. */
export function relationMethod(action: Action, relation: string, isSingle: boolean): Method {
  const name = `${RELATION_PREFIXES[action].at(isSingle ? -1 : 0)}${relation}`;
  return action === 'read' ? reading(name, true) : writing(name, true);
}

export function callersOf({ rules }: Judge, hasOwner: boolean): Caller[] {
  const subjects = rules.map((rule) => rule.subject).filter((subject) => subject !== '$owner');
  return callersFor(hasOwner ? [...subjects, '$owner'] : subjects);
}

function mayDo(judge: Judge, caller: Caller, action: Action): boolean {
  const isDeniedByName = (method: Method) => {
    const rule = judge.decider(caller, method);
    return rule?.method !== undefined && !rule.allows;
  };
  const methods = METHODS[action];
  if (judge.allows(caller, methods[0]) && !methods.some(isDeniedByName)) return true;
  // An owner acts on one row at a time, by its id, so the methods that take many rows have no say.
  const byId = methods.filter((method) => method.hasId);
  return (
    caller.includes('$owner') && byId[0] !== undefined && judge.allows(caller, byId[0]) && !byId.some(isDeniedByName)
  );
}

export function grantsOf(judge: Judge, callers: Caller[]): Grants {
  const grant = (action: Action) => findGrant(callers, (caller) => mayDo(judge, caller, action));
  return { read: grant('read'), create: grant('create'), update: grant('update'), delete: grant('delete') };
}

function nameCaller(caller: Caller): string {
  if (caller.includes('$unauthenticated')) return 'a guest';
  return rolesOf(caller).join(' with ') || 'a signed-in user';
}

/** Where the answers differ from LoopBack's: for each method, the first caller who shows it. */
export function differences(judge: Judge, callers: Caller[], grants: Grants): string[] {
  const found = new Map<string, string[]>();
  for (const method of ALL_METHODS) {
    const actions = ACTIONS.filter((action) => METHODS[action].includes(method));
    // A row has to be readable to be changed.
    if (method.name !== 'create') actions.push('read');
    const isOpen = (caller: Caller) => actions.every((action) => isGranted(grants[action], caller));
    const comparable = callers.filter((caller) => method.hasId || !caller.includes('$owner'));
    const lost = comparable.find((caller) => judge.allows(caller, method) && !isOpen(caller));
    // Whoever reads a row knows that it exists.
    const gained = comparable.find(
      (caller) => method.name !== 'exists' && isOpen(caller) && !judge.allows(caller, method),
    );
    const texts = [
      lost && `${nameCaller(lost)} can no longer call %, since no policy line allows just that`,
      gained && `${nameCaller(gained)} can now call %, for no more than other methods already allowed`,
    ];
    for (const text of texts) if (text) found.set(text, [...(found.get(text) ?? []), method.name]);
  }
  return [...found].map(([text, methods]) => text.replace('call %', `call ${methods.join(', ')}`));
}
