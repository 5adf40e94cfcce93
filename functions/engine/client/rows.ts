// The generated routes as functions. They are typed in types.ts; here a row is any JSON.
import { isRequestError } from './errors.ts';
import { requireDefined, stringify } from './json.ts';
import type { CallOptions, Send, Sent } from './transport.ts';
import type { Id } from './types.ts';

interface AnyFilter {
  readonly where?: unknown;
  readonly limit?: number;
}

type WriteOptions = CallOptions & { readonly filter?: AnyFilter };

/** The words that a route has in the place of an id. */
const ROUTE_WORDS = /^(?:count|findOne|exists|me|update|replaceOrCreate|upsertWithWhere|rel)$/i;

export function segment(id: Id): string {
  const text = [id]
    .flat()
    .map((part) => encodeURIComponent(String(part ?? '')))
    .join(',');
  // A URL folds these away, and the request would go to the whole resource.
  if (/^\.{0,2}$/.test(text)) throw new TypeError(`${JSON.stringify(id)} cannot be an id in a URL.`);
  return ROUTE_WORDS.test(text) ? `%${text.charCodeAt(0).toString(16)}${text.slice(1)}` : text;
}

function whereQuery(where: unknown): string {
  requireDefined(where);
  return `?where=${encodeURIComponent(stringify(where))}`;
}

function filterQuery(filter: AnyFilter | undefined): string {
  if (filter?.where !== undefined) requireDefined(filter.where);
  return filter ? `?filter=${encodeURIComponent(stringify(filter))}` : '';
}

export async function* followPages(send: Send, request: Sent): AsyncGenerator<unknown, void> {
  for (let query: string | undefined = request.query ?? ''; query !== undefined; ) {
    const { value, next } = await send({ ...request, query });
    yield value;
    query = next;
  }
}

function orNull(error: unknown): null {
  if (isRequestError(error, 'MODEL_NOT_FOUND')) return null;
  throw error;
}

const countIn = (value: unknown): number => (value as { count: number }).count;

function sharedCalls(send: Send, base: string) {
  const ask = async (method: string, below: string, options?: CallOptions, body?: unknown) =>
    (await send({ ...options, method, path: base + below, body })).value;
  const write = (method: string, below: string, body: unknown, { filter, ...options }: WriteOptions = {}) =>
    ask(method, below + filterQuery(filter), options, body);
  const list = (filter?: AnyFilter, options?: CallOptions): Sent => ({
    ...options,
    method: 'GET',
    path: base,
    query: filterQuery(filter),
  });
  const pages = (filter?: AnyFilter, options?: CallOptions) => followPages(send, list(filter, options));
  const calls = {
    pages,
    async find(filter?: AnyFilter, options?: CallOptions) {
      const found: unknown[] = [];
      for await (const page of pages(filter, options)) {
        found.push(page);
        if (filter?.limit) break;
      }
      return found.flat();
    },
    async findAndCount(filter?: AnyFilter, options?: CallOptions) {
      const first = list(filter, options);
      const { value, next, total } = await send({ ...first, headers: { ...first.headers, Prefer: 'count=exact' } });
      if (!total) throw new TypeError('The response has no `X-Total-Count`. A proxy or CORS rule may have hidden it.');
      const pages = [value];
      if (next && !filter?.limit)
        for await (const page of followPages(send, { ...first, query: next })) pages.push(page);
      return { rows: pages.flat(), total: Number(total) };
    },
    csv: async (filter?: AnyFilter, options?: CallOptions) =>
      (await send({ ...list(filter, options), isCsv: true })).value,
    findById: async (id: Id, filter?: AnyFilter, options?: CallOptions) =>
      ask('GET', `/${segment(id)}${filterQuery(filter)}`, options).catch(orNull),
    count: async (where: unknown = {}, options?: CallOptions) =>
      countIn(await ask('GET', `/count${whereQuery(where)}`, options)),
    create: (data: unknown, options?: WriteOptions) => write('POST', '', data, options),
    updateById: async (id: Id, data: unknown, options?: WriteOptions) =>
      write('PATCH', `/${segment(id)}`, data, options),
    updateAll: async (where: unknown, data: unknown, options?: CallOptions) =>
      countIn(await ask('PATCH', whereQuery(where), options, data)),
  };
  return { ask, write, calls };
}

function relationCalls(send: Send, base: string): object {
  const { ask, calls } = sharedCalls(send, base);
  return {
    ...calls,
    deleteById: async (id: Id, options?: CallOptions) => ask('DELETE', `/${segment(id)}`, options),
    link: async (id: Id, data?: unknown, options?: CallOptions) => ask('PUT', `/rel/${segment(id)}`, options, data),
    unlink: async (id: Id, options?: CallOptions) => ask('DELETE', `/rel/${segment(id)}`, options),
  };
}

export function resourceCalls(send: Send, base: string): object {
  const { ask, write, calls } = sharedCalls(send, base);
  return {
    ...calls,
    findOne: async (filter?: AnyFilter, options?: CallOptions) =>
      ask('GET', `/findOne${filterQuery(filter)}`, options).catch(orNull),
    exists: async (id: Id, options?: CallOptions) =>
      ((await ask('GET', `/${segment(id)}/exists`, options)) as { exists: boolean }).exists,
    // PATCH merges even where the app makes PUT replace.
    upsert: (data: unknown, options?: WriteOptions) => write('PATCH', '', data, options),
    replaceById: async (id: Id, data: unknown, options?: WriteOptions) =>
      write('POST', `/${segment(id)}/replace`, data, options),
    deleteById: async (id: Id, options?: CallOptions) => countIn(await ask('DELETE', `/${segment(id)}`, options)),
    related: (id: Id, relation: string) =>
      relationCalls(send, `${base}/${segment(id)}/${encodeURIComponent(relation)}`),
  };
}
