// A model's ACLs as rules, and the answer that LoopBack gives by them: the most specific rule that applies wins.
import type { Model, PlacedAcl, Warn } from './model.ts';
import type { App } from './read-app.ts';

export interface Rule {
  /** A Rowgate subject. */
  subject: string;
  /** Undefined for every method. */
  method: string | undefined;
  accessType: string;
  allows: boolean;
  /** How much the principal and the permission count, once method and access type tie. */
  weight: number;
}

export interface Method {
  name: string;
  accessType: 'READ' | 'WRITE' | 'EXECUTE';
  /** Only where the URL holds an id can LoopBack tell who the owner is. */
  hasId: boolean;
}

/** The subjects that a caller holds. */
export type Caller = readonly string[];

const ALIASES: Record<string, string> = {
  upsert: 'patchOrCreate',
  updateOrCreate: 'patchOrCreate',
  patchOrCreateWithWhere: 'upsertWithWhere',
  updateAttributes: 'patchAttributes',
  update: 'updateAll',
  destroyById: 'deleteById',
  removeById: 'deleteById',
};
const NAMES_IN_VERSION_2: Record<string, string> = { patchOrCreate: 'upsert', patchAttributes: 'updateAttributes' };

const ACCESS_TYPES = ['*', 'READ', 'WRITE', 'EXECUTE', 'REPLICATE'];
const PERMISSIONS = ['DEFAULT', 'ALLOW', 'ALARM', 'AUDIT', 'DENY'];
const ROLE_RANKS: Record<string, number> = { $everyone: 1, $authenticated: 2, $unauthenticated: 2, $owner: 4 };
const NAMED_ROLE_RANK = 5;
const USER_RANK = 6;

export const methodNamed = (name: string) => (Object.hasOwn(ALIASES, name) && ALIASES[name]) || name;

function allowsByDefault({ settings }: Model): boolean {
  return settings.defaultPermission?.toUpperCase() !== 'DENY';
}

/** Undefined if no caller can be that principal. */
function principalOf(app: App, acl: PlacedAcl, allows: boolean, warn: (text: string) => void) {
  const { principalId: id } = acl;
  const type = acl.principalType.trim().toUpperCase();
  // Where an app has several user models, the type is a model's name.
  const isUser = type === 'USER' || app.definitions.some(({ name }) => name === acl.principalType);
  if (isUser) return { subject: `user:${id}`, rank: USER_RANK };
  if (/^(APP|SCOPE)$/.test(type)) return void warn(`is left out: Rowgate has no ${acl.principalType} principals`);
  if (app.resolvedRoles.has(id) || (!Object.hasOwn(ROLE_RANKS, id) && /^(\$|user:|\s|$)|\p{Cc}|\s$/u.test(id))) {
    // Nothing tells who holds the role, so the safe reading is nobody for an allow and anybody for a deny.
    const outcome = allows ? 'it is left out' : 'it is applied to everyone';
    warn(`the role ${id} takes a custom resolver, so ${outcome}; write the role in policies/roles.ts`);
    return allows ? undefined : { subject: '$everyone', rank: NAMED_ROLE_RANK };
  }
  return { subject: id, rank: Object.hasOwn(ROLE_RANKS, id) ? (ROLE_RANKS[id] ?? 0) : NAMED_ROLE_RANK };
}

function rulesOfAcl(app: App, model: Model, acl: PlacedAcl, warn: (text: string) => void): Rule[] {
  const allows = acl.permission === 'DEFAULT' ? allowsByDefault(model) : acl.permission !== 'DENY';
  // LoopBack passes over what is spelled its way only in part. That never opens anything here: such a deny still holds.
  function isKept(mistake: string | false): boolean {
    if (mistake)
      warn(`LoopBack ignores it, since ${mistake}; ${allows ? 'it is left out' : 'the deny is applied all the same'}`);
    return !mistake || !allows;
  }
  const written = acl.accessType || '*';
  const accessType = written.trim().toUpperCase();
  const principal = principalOf(app, acl, allows, warn);
  if (!principal || !isKept(!/^(USER|ROLE)$/.test(acl.principalType) && `"${acl.principalType}" is not ROLE or USER`))
    return [];
  if (!isKept(!ACCESS_TYPES.includes(written) && `"${written}" is not an access type`)) return [];

  const rule = {
    subject: principal.subject,
    accessType: ACCESS_TYPES.includes(accessType) ? accessType : '*',
    allows,
    weight: principal.rank * PERMISSIONS.length + PERMISSIONS.indexOf(acl.permission),
  };
  if (!acl.property || acl.property === '*') return [{ ...rule, method: undefined }];
  return [acl.property].flat().flatMap((name) => {
    const method = methodNamed(name);
    const known = (app.version === 2 && NAMES_IN_VERSION_2[method]) || method;
    return isKept(name !== known && `it knows ${name} as ${known}`) ? [{ ...rule, method }] : [];
  });
}

export interface Judge {
  rules: Rule[];
  /** Whether the method has a route at all. */
  isShared(method: Method): boolean;
  /** The rule that decides, if any applies. */
  decider(caller: Caller, method: Method): Rule | undefined;
  allows(caller: Caller, method: Method): boolean;
}

export function judgeOf(app: App, model: Model, warn: Warn): Judge {
  const specificity = ({ method, accessType, weight }: Rule) =>
    (method ? 2000 : 0) + (accessType === '*' ? 0 : 1000) + weight;
  const rules = model.acls
    .flatMap((acl) => rulesOfAcl(app, model, acl, (text) => warn(acl.file, acl.key, text)))
    .sort((a, b) => specificity(b) - specificity(a));
  const switches = new Map(
    Object.entries(model.sharedMethods).map(([key, on]) => [methodNamed(key.replace(/^prototype\./, '')), on]),
  );
  const patterns = [...switches].filter(([key]) => key.includes('*'));

  function isShared({ name }: Method): boolean {
    const fits = (pattern: string) =>
      name.startsWith(pattern.split('*')[0] ?? '') && name.endsWith(pattern.split('*').at(-1) ?? '');
    return switches.get(name) ?? patterns.every(([pattern, on]) => on || !fits(pattern));
  }
  function decider(caller: Caller, { name, accessType, hasId }: Method): Rule | undefined {
    return rules.find(
      (rule) =>
        caller.includes(rule.subject) &&
        (hasId || rule.subject !== '$owner') &&
        (rule.method ?? name) === name &&
        ['*', 'EXECUTE', accessType].includes(rule.accessType),
    );
  }
  return {
    rules,
    isShared,
    decider,
    allows: (caller, method) => isShared(method) && (decider(caller, method)?.allows ?? allowsByDefault(model)),
  };
}
