// Repository calls as queries: the same ones that the routes make, so the same grants, validation and hooks apply.

import { ConfigurationError, quote, suggest } from '../errors.ts';
import type { Limits } from '../limits.ts';
import type { Model } from '../model/resource.ts';
import { isPlainObject } from '../model/validators.ts';
import { splitTotal } from '../query/cursor.ts';
import { parseAnswer } from '../query/parse-answer.ts';
import { ofRows, parseFilter } from '../query/parse-filter.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { badFilter, startParsing } from '../query/parse-state.ts';
import { parseGivenId } from '../query/parse-value.ts';
import { parseWhere } from '../query/parse-where.ts';
import { canWrite, linkAt } from '../query/row-source.ts';
import { isRead, mapFields, type Query, type RowSource, type Selection } from '../query/tree.ts';
import type { Result } from '../run/commit.ts';
import type { Usage } from '../run/usage.ts';
import { decodeRows } from './decode-rows.ts';

/** What a repository call gives the app's code. */
export function resultValue(query: Query<unknown>, { body, meta }: Result): unknown {
  if (body === null) return null;
  const value = parseTrustedJson(body) as Record<string, unknown>;
  const { kind } = query;
  if (kind === 'exists') return value.exists;
  if (kind === 'count' || kind === 'delete' || kind === 'unlink' || (kind === 'update' && query.where))
    return value.count;
  const resource = (kind === 'link' && linkAt(query)?.resource) || query.resource;
  const rows = decodeRows(resource, value, 'selection' in query ? query.selection : undefined);
  const { total } = splitTotal(query, meta);
  return total === undefined ? rows : { rows, total: Number(total) };
}

export interface RepositoryOptions {
  readonly limits: Limits;
  readonly usage: Usage;
  readonly unguarded: boolean;
  /** The calls are part of an open transaction, so a read can lock its rows. */
  readonly isOpen: boolean;
  /** Runs a query, or keeps it for later. `describe` throws if the call's arguments are wrong. */
  take(describe: () => Query<unknown>): unknown;
}

function mayLock(lock: unknown, { resource, groups }: Selection, { isOpen }: RepositoryOptions): true {
  // The filter may be a client's, passed on as it came.
  if (lock !== true || !isOpen) throw badFilter('`lock` takes true, and only inside `interactive`.');
  if (groups || resource.key.length === 0) throw badFilter('`lock` needs rows that have a primary key.');
  return true;
}

function repositoryAt(source: RowSource, options: RepositoryOptions): object {
  const { resource, parent } = source;
  const { limits, usage, unguarded } = options;
  const at = (id: unknown): RowSource => ({ ...source, id: parseGivenId(resource, id) });
  const parsing = (): ReturnType<typeof startParsing> => startParsing(limits, { trusted: unguarded, usage });
  const where = (input: unknown): ReturnType<typeof parseWhere> => parseWhere(resource, input, parsing());
  const withHidden = (parsed: Selection): Selection =>
    unguarded ? mapFields(parsed, (fields, of) => fields ?? [...of.fields.values()]) : parsed;
  const read = (input: unknown, check = (parsed: Selection) => parsed): { selection: Selection; lock: boolean } => {
    const { lock = false, ...filter } = isPlainObject(input) ? input : {};
    const selection = check(withHidden(parseFilter(resource, isPlainObject(input) ? filter : input, parsing())));
    return { selection, lock: lock !== false && mayLock(lock, selection, options) };
  };
  const answer = (filter: unknown): { selection?: Selection } => {
    const parsed = parseAnswer(resource, filter, parsing()).selection;
    return parsed ? { selection: withHidden(parsed) } : {};
  };
  const method =
    (describe: (...args: unknown[]) => Query<unknown>) =>
    (...args: unknown[]): unknown =>
      options.take(() => {
        const query = describe(...args);
        if (isRead(query) || canWrite(query)) return { ...query, unguarded };
        throw new ConfigurationError(`${quote(parent?.relation.name ?? resource.name)} cannot be written this way.`);
      });
  const shared = {
    find: method((filter) => ({ ...source, kind: 'list', ...read(filter) })),
    findAndCount: method((filter) => ({ ...source, kind: 'list', ...read(filter), counted: true })),
    findOne: method((filter) => ({ ...source, kind: 'one', ...read(filter, ofRows) })),
    findById: method((id, filter) => ({ ...at(id), kind: 'one', ...read(filter, ofRows) })),
    exists: method((id) => ({ ...at(id), kind: 'exists', where: where(undefined) })),
    count: method((input) => ({ ...source, kind: 'count', where: where(input) })),
    create: method((data, filter) => {
      const many = Array.isArray(data) && parent?.relation.many !== false;
      return { ...source, ...answer(filter), kind: 'create', rows: many ? data : [data], many };
    }),
  };
  if (parent) {
    return {
      ...shared,
      add: method((id, body = {}) => ({ ...at(id), kind: 'link', body })),
      remove: method((id) => ({ ...at(id), kind: 'unlink' })),
      destroy: method((id) => ({ ...at(id), kind: 'delete' })),
      destroyAll: method((input) => ({
        ...source,
        kind: parent.relation.onward ? 'unlink' : 'delete',
        where: where(input),
      })),
    };
  }
  return {
    ...shared,
    upsert: method((body, filter) => ({ ...source, ...answer(filter), kind: 'upsert', body })),
    updateById: method((id, body, filter) => ({ ...at(id), ...answer(filter), kind: 'update', body })),
    // An undefined `where` is a mistake more often than a wish for every row, which `{}` says.
    updateAll: method((input, body) => ({ ...source, kind: 'update', where: where(input ?? null), body })),
    deleteById: method((id) => ({ ...at(id), kind: 'delete' })),
    deleteAll: method((input) => ({ ...source, kind: 'delete', where: where(input ?? null) })),
    related(id: unknown, name: string) {
      const relation = resource.relations.get(name);
      if (!relation)
        throw new ConfigurationError(`Unknown relation ${quote(name)}.${suggest(name, resource.relations.keys())}`);
      return repositoryAt(
        { resource: relation.target, parent: { resource, id: parseGivenId(resource, id), relation } },
        options,
      );
    },
  };
}

/** Each repository is made when it is asked for, so a large schema costs a request nothing. */
export function createRepositories({ resources }: Model, options: RepositoryOptions): object {
  return new Proxy(
    {},
    {
      get(_, name) {
        const resource = resources.get(String(name));
        return resource && repositoryAt({ resource }, options);
      },
    },
  );
}
