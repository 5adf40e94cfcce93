// LoopBack decides a relation's routes by the parent's ACLs, and Rowgate by the policy of the rows that they touch.
import { identifier } from '../../discover/names.ts';
import { literal } from '../../discover/source/literals.ts';
import type { Resources } from './build-resources.ts';
import { findGrant } from './find-grant.ts';
import { isA, type Link, type Model } from './model.ts';
import { heldByCaller } from './owner-filter.ts';
import { addLines, type Lines, type Section } from './policy-section.ts';
import { ACTIONS, callersOf, relationMethod } from './translate-acls.ts';

const LINK_METHODS = { create: '__link__', delete: '__unlink__' };

const ownerOf = (name: string) => `$${identifier(`${name} owner`)}`;

/** What users may do to their own rows through `/users/{id}/relation`. */
export function translateUserRelations(links: Link[], users: Model, sections: Map<Model, Section>): void {
  const parent = sections.get(users);
  if (!parent) return;
  const callers = callersOf(parent.judge, true);
  const children = links.filter((it) => it.source === users && it.isServed && it.type !== 'belongsTo' && !it.through);
  for (const link of children) {
    const child = sections.get(link.target);
    const filter = heldByCaller(users, link.to, link.from);
    if (!child || !filter || isA(link.target, 'User')) continue;
    const role = literal(filter) === literal(child.owner) ? '$owner' : ownerOf(link.name);

    for (const action of ACTIONS) {
      const method = relationMethod(action, link.name, link.type === 'hasOne');
      const grant = findGrant(callers, (caller) => caller.includes('$owner') && parent.judge.allows(caller, method));
      // A deny would also take away what the other model's own ACLs allow.
      if (!grant.allow.includes('$owner') || grant.deny.length > 0) continue;
      addLines(child, { allow: [role], deny: [] }, action);
      child.roles[role] = filter;
      parent.translated.add(method.name);
      if (action === 'read') parent.translated.add(`__findById__${link.name}`).add(`__count__${link.name}`);
    }
  }
}

function translateLinking(link: Link, parent: Section, toParent: Link | undefined, table: Lines): void {
  const callers = callersOf(parent.judge, parent.owner !== undefined);
  for (const [action, prefix] of Object.entries(LINK_METHODS)) {
    const method = { name: prefix + link.name, accessType: 'WRITE', hasId: true } as const;
    const { allow, deny } = findGrant(callers, (caller) => parent.judge.allows(caller, method));
    let role = '$owner';
    if ([...allow, ...deny].includes('$owner')) {
      if (!toParent) continue;
      role = ownerOf(toParent.name);
      table.roles[role] = { [toParent.name]: parent.owner };
    }
    const rename = (subjects: string[]) => subjects.map((subject) => (subject === '$owner' ? role : subject));
    addLines(table, { allow: rename(allow), deny: rename(deny) }, action);
    parent.translated.add(method.name);
  }
}

/** The lines for link tables that have no routes, and so no ACLs, of their own. */
export function translateLinkTables(
  links: Link[],
  resources: Resources,
  sections: Map<Model, Section>,
): Map<Model, Lines> {
  const tables = new Map<Model, Lines>();
  for (const link of links) {
    const { through } = link;
    const [parent, resource] = [sections.get(link.source), through && resources.get(through.model)?.resource];
    if (!link.isServed || !parent || !through || !resource || sections.has(through.model) || !sections.has(link.target))
      continue;
    const table = tables.get(through.model) ?? { resource, lines: [], roles: {} };
    tables.set(through.model, table);
    // A link shows only between two rows that the caller reads, and LoopBack's `include` showed it to anybody.
    addLines(table, { allow: ['$everyone'], deny: [] }, 'read');
    const toParent = links.find(
      (it) => it.source === through.model && it.isServed && it.from === through.from && it.target === link.source,
    );
    translateLinking(link, parent, toParent, table);
  }
  return tables;
}
