// The lines of policy.csv and the row roles, from the models' ACLs.
import { identifier } from '../../discover/names.ts';
import { literal } from '../../discover/source/literals.ts';
import type { Accounts } from './accounts.ts';
import { type Judge, judgeOf } from './acl-rules.ts';
import type { Resources } from './build-resources.ts';
import { findGrant, type Grant } from './find-grant.ts';
import { BUILT_IN_FILE, isA, type Link, type Model, type Warn } from './model.ts';
import { heldByCaller, ownerFilter } from './owner-filter.ts';
import type { App } from './read-app.ts';
import { ACTIONS, callersOf, differences, grantsOf, isStandardMethod, relationMethod } from './translate-acls.ts';

export interface Imported {
  app: App;
  links: Link[];
  /** The models that have routes. */
  served: Resources;
  accounts: Accounts | undefined;
  warn: Warn;
}

interface Section {
  resource: string;
  lines: string[];
  roles: Record<string, object>;
  judge: Judge;
  /** The remote methods, other than the standard ones, that the lines account for. */
  translated: Set<string>;
}

const HEADER = `# p, subject, resource or resource.field, action, allow or deny
# Translated from LoopBack's ACLs. What no line allows is refused, and a deny wins over any allow.
`;

const cell = (text: string) => (/[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

function linesOf({ allow, deny }: Grant, object: string, action: string): string[] {
  const line = (effect: string) => (subject: string) => `p, ${cell(subject)}, ${object}, ${action}, ${effect}`;
  return [...allow.map(line('allow')), ...deny.map(line('deny'))];
}

function translateModel({ app, links, accounts, warn }: Imported, model: Model, resource: string): Section {
  const judge = judgeOf(app, model, warn);
  const owner = accounts && ownerFilter(model, accounts.model, links);
  if (!owner && judge.rules.some((rule) => rule.subject === '$owner')) {
    warn(model.file, 'acls', `$owner is left out, since nothing ties a ${model.name} to a user who can log in`);
  }
  const callers = callersOf(judge, owner !== undefined);
  const grants = grantsOf(judge, callers);
  for (const text of differences(judge, callers, grants)) warn(model.file, 'acls', text);

  const lines = ACTIONS.flatMap((action) => {
    if (action !== 'create' || !isA(model, 'User')) return linesOf(grants[action], resource, action);
    // Creating a user sets a password, which only signup can.
    return model === accounts?.model && accounts.canLogIn ? linesOf(grants.create, resource, 'signup') : [];
  });
  if (isA(model, 'User') && model.properties.has('emailVerified')) {
    for (const action of ['create', 'update']) lines.push(`p, $everyone, ${resource}.emailVerified, ${action}, deny`);
  }
  const usesOwner = owner && lines.some((line) => line.startsWith('p, $owner,'));
  const translated = new Set(isA(model, 'User') ? ['login', 'logout'] : []);
  return { resource, lines, roles: usesOwner ? { $owner: owner } : {}, judge, translated };
}

/** What users may do to their own rows through `/users/{id}/relation`, LoopBack decides on the user's model alone. */
function translateUserRelations({ links }: Imported, users: Model, sections: Map<Model, Section>): void {
  const parent = sections.get(users);
  if (!parent) return;
  const callers = callersOf(parent.judge, true);
  for (const link of links) {
    const child = sections.get(link.target);
    const filter = heldByCaller(users, link.to, link.from);
    if (link.source !== users || link.type === 'belongsTo' || link.through || !link.isServed || !child || !filter)
      continue;
    if (isA(link.target, 'User')) continue;
    const isOwner = literal(filter) === literal(ownerFilter(link.target, users, links));
    const role = isOwner ? '$owner' : `$${identifier(`${link.name} owner`)}`;

    for (const action of ACTIONS) {
      const method = relationMethod(action, link.name, link.type === 'hasOne');
      const grant = findGrant(callers, (caller) => caller.includes('$owner') && parent.judge.allows(caller, method));
      // A deny would also take away what the other model's own ACLs allow.
      if (!grant.allow.includes('$owner') || grant.deny.length > 0) continue;
      child.lines = [...new Set([...child.lines, `p, ${role}, ${child.resource}, ${action}, allow`])];
      child.roles[role] = filter;
      parent.translated.add(method.name);
      if (action === 'read') parent.translated.add(`__findById__${link.name}`).add(`__count__${link.name}`);
    }
  }
}

function warnOfOtherMethods(model: Model, { translated }: Section, warn: Warn): void {
  for (const { file, key, property, principalId } of model.acls) {
    if (file === BUILT_IN_FILE) continue;
    const isTranslated = (name: string) => translated.has(name) && (principalId === '$owner' || !name.startsWith('__'));
    const names = [property || []]
      .flat()
      .filter((name) => name !== '*' && !isStandardMethod(name) && !isTranslated(name));
    const [relations, others] = [
      names.filter((name) => name.startsWith('__')),
      names.filter((name) => !name.startsWith('__')),
    ];
    if (relations.length > 0)
      warn(file, key, `${relations.join(', ')}: a relation's routes follow the related model's policy`);
    if (others.length > 0) warn(file, key, `${others.join(', ')}: left out, since Rowgate has no such method`);
  }
}

/** A default scope hides rows or fields that the lines alone would show. */
function isNarrowed({ settings }: Model): boolean {
  return Boolean(settings.scope?.where ?? settings.scope?.fields);
}

export function buildPolicy(imported: Imported): { policy: string; roles: Record<string, object> } {
  const { served, accounts, warn } = imported;
  const sections = new Map(
    [...served].map(([model, { resource }]) => [model, translateModel(imported, model, resource)]),
  );
  if (accounts) translateUserRelations(imported, accounts.model, sections);

  const roles: Record<string, object> = {};
  const paragraphs = [...sections].map(([model, section]) => {
    warnOfOtherMethods(model, section, warn);
    if (Object.keys(section.roles).length > 0) roles[section.resource] = section.roles;
    if (isNarrowed(model)) {
      warn(
        model.file,
        'scope',
        `is left out, so the lines for ${section.resource} are commented out; narrow them with a row role`,
      );
    } else if (model.settings.scope) warn(model.file, 'scope', 'is left out; send it as a filter');
    const lines = section.lines.map((line) => (isNarrowed(model) ? `# ${line}` : line));
    return [`# ${section.resource}`, ...lines, ''].join('\n');
  });
  return { policy: [HEADER, ...paragraphs].join('\n'), roles };
}
