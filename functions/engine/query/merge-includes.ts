// A relation that is included in several places, as in `[{orders: "tags"}, {orders: "lines"}]`, is fetched once.
import { quote } from '../errors.ts';
import { badFilter } from './parse-state.ts';
import { ALWAYS, type Selection } from './tree.ts';

type Include = Selection['includes'][number];

function asksOnlyForIncludes({ resource, where, order, limit, skip, fields, groups }: Selection): boolean {
  const byKey = order.every((sort, i) => sort.field === resource.key[i] && !sort.descending && !sort.via);
  return where === ALWAYS && byKey && limit === undefined && skip === 0 && fields === undefined && !groups;
}

function merge({ relation, selection: a }: Include, { selection: b }: Include): Include {
  if ((!asksOnlyForIncludes(a) && !asksOnlyForIncludes(b)) || a.groups || b.groups) {
    throw badFilter(`${quote(relation.name)} is included twice with a scope. Give it one scope.`);
  }
  const includes = mergeIncludes([...a.includes, ...b.includes]);
  const computed = [...new Set([...a.computed, ...b.computed])];
  return { relation, selection: { ...(asksOnlyForIncludes(a) ? b : a), includes, computed } };
}

export function mergeIncludes(includes: readonly Include[]): Include[] {
  return [...Map.groupBy(includes, ({ relation }) => relation).values()].map((same) => same.reduce(merge));
}
