// LoopBack's `$owner` as a row role.
import { Source } from '../../discover/source/literals.ts';
import { idsOf, type Link, type Model } from './model.ts';

const CALLER_ID = new Source('caller.id');

/** The rows whose key refers to the caller. Undefined if the key holds something other than a user's id. */
export function heldByCaller(users: Model, key: string, referred: string): object | undefined {
  return referred === idsOf(users)[0] ? { [key]: CALLER_ID } : undefined;
}

function anyOf(filters: object[]): object | undefined {
  return filters.length > 1 ? { or: filters } : filters[0];
}

/** Undefined if the model's rows have no owner. */
export function ownerFilter(model: Model, users: Model, links: Link[]): object | undefined {
  const id = idsOf(users)[0] ?? 'id';
  if (model === users) return { [id]: CALLER_ID };
  const toUsers = links.filter((link) => link.source === model && link.type === 'belongsTo' && link.target === users);

  const { ownerRelations } = model.settings;
  if (ownerRelations) {
    const owning = toUsers.filter(({ name }) => ownerRelations === true || ownerRelations.includes(name));
    return anyOf(owning.flatMap(({ from, to }) => heldByCaller(users, from, to) ?? []));
  }

  // Otherwise the first of these that has a value decides: `userId`, `owner`, and the first relation to a user.
  const first = toUsers[0]?.to === id ? [toUsers[0].from] : [];
  const keys = [...new Set([...['userId', 'owner'].filter((name) => model.properties.has(name)), ...first])];
  return anyOf(
    keys.map((key, place) => Object.fromEntries([...keys.slice(0, place).map((it) => [it, null]), [key, CALLER_ID]])),
  );
}
