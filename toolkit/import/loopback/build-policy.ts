// The lines of policy.csv and the row roles, from the models' ACLs.
import type { Accounts } from './accounts.ts';
import { judgeOf } from './acl-rules.ts';
import type { Resources } from './build-resources.ts';
import { BUILT_IN_FILE, isA, type Link, type Model, type Warn } from './model.ts';
import { ownerFilter } from './owner-filter.ts';
import { linesOf, type Section } from './policy-section.ts';
import type { App } from './read-app.ts';
import { ACTIONS, callersOf, differences, grantsOf, isStandardMethod } from './translate-acls.ts';
import { translateLinkTables, translateUserRelations } from './translate-relations.ts';

export interface Imported {
  app: App;
  links: Link[];
  resources: Resources;
  /** The models that have routes. */
  served: Resources;
  accounts: Accounts | undefined;
  warn: Warn;
}

const HEADER = `# p, subject, resource or resource.field, action, allow or deny
# Translated from LoopBack's ACLs. What no line allows is refused, and a deny wins over any allow.
`;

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
    lines.push(`p, $everyone, ${resource}.emailVerified, update, deny`);
  }
  const usesOwner = owner && lines.some((line) => line.startsWith('p, $owner,'));
  const translated = new Set(isA(model, 'User') ? ['login', 'logout'] : []);
  return { resource, lines, roles: usesOwner ? { $owner: owner } : {}, judge, owner, translated };
}

function warnOfOtherMethods(model: Model, { translated }: Section, warn: Warn): void {
  for (const { file, key, property, principalId } of model.acls) {
    if (file === BUILT_IN_FILE) continue;
    const isTranslated = (name: string) =>
      translated.has(name) && (principalId === '$owner' || !name.startsWith('__') || /^__(un)?link__/.test(name));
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
  const { links, resources, served, accounts, warn } = imported;
  const sections = new Map(
    [...served].map(([model, { resource }]) => [model, translateModel(imported, model, resource)]),
  );
  if (accounts) translateUserRelations(links, accounts.model, sections);
  const linkTables = translateLinkTables(links, resources, sections);

  const roles: Record<string, object> = {};
  for (const [model, section] of sections) warnOfOtherMethods(model, section, warn);
  const paragraphs = [...sections, ...linkTables].map(([model, section]) => {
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
