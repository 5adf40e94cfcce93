// Repository calls as operations: the same ones that the routes make, so the same grants, validation and hooks apply.
import { ConfigurationError, quote, suggest } from '../errors.ts';
import type { Limits } from '../limits.ts';
import type { Model, Resource } from '../model/resource.ts';
import { parseFilter } from '../query/parse-filter.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { startReading } from '../query/parse-state.ts';
import { parseId, parseIdText } from '../query/parse-value.ts';
import { parseWhere } from '../query/parse-where.ts';
import { canWrite, linkAt } from '../query/row-source.ts';
import { isRead, mapFields, type Operation, type Place, type Selection } from '../query/tree.ts';
import type { Result } from '../run/state.ts';
import { decodeRows } from './decode-rows.ts';

/** What a repository call gives the app's code. */
export function resultValue(operation: Operation<unknown>, { body }: Result): unknown {
  if (body === null) return null;
  const value = parseTrustedJson(body) as Record<string, unknown>;
  const { kind } = operation;
  if (kind === 'exists') return value.exists;
  if (kind === 'count' || kind === 'delete' || kind === 'unlink' || (kind === 'update' && operation.where))
    return value.count;
  return decodeRows((kind === 'link' && linkAt(operation)?.resource) || operation.resource, value);
}

function idOf(resource: Resource, id: unknown): string[] {
  return typeof id === 'string' && resource.key.length > 1 ? parseIdText(resource, id) : parseId(resource, [id].flat());
}

export interface Access {
  readonly limits: Limits;
  readonly unguarded: boolean;
  /** Runs an operation, or keeps it for later. `describe` throws if the call's arguments are wrong. */
  take(describe: () => Operation<unknown>): unknown;
}

function repositoryAt(place: Place, access: Access): object {
  const { resource, parent } = place;
  const { limits, unguarded } = access;
  const at = (id: unknown): Place => ({ ...place, id: idOf(resource, id) });
  const reading = (): ReturnType<typeof startReading> => startReading(limits, { trusted: unguarded });
  const where = (input: unknown): ReturnType<typeof parseWhere> => parseWhere(resource, input, reading());
  const selection = (filter: unknown): Selection => {
    const parsed = parseFilter(resource, filter, reading());
    return unguarded ? mapFields(parsed, (fields, of) => fields ?? [...of.fields.values()]) : parsed;
  };
  const method =
    (describe: (first: unknown, second: unknown) => Operation<unknown>) =>
    (first: unknown, second: unknown): unknown =>
      access.take(() => {
        const operation = describe(first, second);
        if (isRead(operation) || canWrite(operation)) return { ...operation, unguarded };
        throw new ConfigurationError(`${quote(parent?.relation.name ?? resource.name)} cannot be written this way.`);
      });
  const shared = {
    find: method((filter) => ({ ...place, kind: 'list', selection: selection(filter) })),
    findOne: method((filter) => ({ ...place, kind: 'one', selection: selection(filter) })),
    findById: method((id, filter) => ({ ...at(id), kind: 'one', selection: selection(filter) })),
    exists: method((id) => ({ ...at(id), kind: 'exists', where: where(undefined) })),
    count: method((input) => ({ ...place, kind: 'count', where: where(input) })),
    create: method((data) => {
      const many = Array.isArray(data) && parent?.relation.many !== false;
      return { ...place, kind: 'create', rows: many ? data : [data], many };
    }),
  };
  if (parent) {
    return {
      ...shared,
      add: method((id, body = {}) => ({ ...at(id), kind: 'link', body })),
      remove: method((id) => ({ ...at(id), kind: 'unlink' })),
      destroy: method((id) => ({ ...at(id), kind: 'delete' })),
      destroyAll: method((input) => ({
        ...place,
        kind: parent.relation.onward ? 'unlink' : 'delete',
        where: where(input),
      })),
    };
  }
  return {
    ...shared,
    upsert: method((body) => ({ ...place, kind: 'upsert', body })),
    updateById: method((id, body) => ({ ...at(id), kind: 'update', body })),
    // An undefined `where` is a mistake more often than a wish for every row, which `{}` says.
    updateAll: method((input, body) => ({ ...place, kind: 'update', where: where(input ?? null), body })),
    deleteById: method((id) => ({ ...at(id), kind: 'delete' })),
    deleteAll: method((input) => ({ ...place, kind: 'delete', where: where(input ?? null) })),
    related(id: unknown, name: string) {
      const relation = resource.relations.get(name);
      if (!relation)
        throw new ConfigurationError(`Unknown relation ${quote(name)}.${suggest(name, resource.relations.keys())}`);
      return repositoryAt(
        { resource: relation.target, parent: { resource, id: idOf(resource, id), relation } },
        access,
      );
    },
  };
}

/** Each repository is made when it is asked for, so a large schema costs a request nothing. */
export function createRepositories({ resources }: Model, access: Access): object {
  return new Proxy(
    {},
    {
      get(_, name) {
        const resource = resources.get(String(name));
        return resource && repositoryAt({ resource }, access);
      },
    },
  );
}
