// A query's result as a response, with its ETag or its link to the next page.

import type { Limits } from '../limits.ts';
import { isPlainObject } from '../model/validators.ts';
import { nextCursor, splitTotal } from '../query/cursor.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { pairsOf } from '../query/parse-query-string.ts';
import { missing } from '../query/row-source.ts';
import type { Query } from '../query/tree.ts';
import type { Result } from '../run/commit.ts';
import { type HttpRequest, type HttpResponse, isSafe } from './route.ts';

/** The tags of `If-Match` or `If-None-Match`. Cloudflare weakens a tag when it compresses, so weak ones count too. */
export function tagsIn(header: string | undefined): string[] | undefined {
  return header?.split(',').map((tag) =>
    tag
      .trim()
      .replace(/^(?:W\/)?"(.*)"$/, '$1')
      .replace(/[^\w*-]/g, '?'),
  );
}

/** A query string that asks for the same list from the cursor on. */
export type NextPage = (queryString: string, cursor: string) => string;

function keep(queryString: string, dropped: RegExp): string[] {
  // A token in a link would be handed on with it.
  return pairsOf(queryString).flatMap(({ name, raw }) =>
    name === 'access_token' || dropped.test(name) ? [] : raw.replace(/[<>\s"]|[^!-~]/gu, encodeURIComponent),
  );
}

export const afterInFilter: NextPage = (queryString, cursor) => {
  const json = pairsOf(queryString).find(({ name, value }) => name === 'filter' && value !== '')?.value;
  const filter = json === undefined ? undefined : parseTrustedJson(json);
  const rest = keep(queryString, /^filter(\[(after|skip|offset)\])?$/);
  if (!isPlainObject(filter)) return [...rest, `filter%5Bafter%5D=${cursor}`].join('&');
  return [
    ...rest,
    `filter=${encodeURIComponent(JSON.stringify({ ...filter, skip: undefined, offset: undefined, after: cursor }))}`,
  ].join('&');
};

export const afterAsParameter: NextPage = (queryString, cursor) =>
  [...keep(queryString, /^after$/), `after=${cursor}`].join('&');

export function totalHeaders(total: string | undefined): Record<string, string> {
  return total === undefined ? {} : { 'X-Total-Count': total, 'Preference-Applied': 'count=exact' };
}

export function respondWith(
  limits: Limits,
  request: HttpRequest,
  query: Query<unknown>,
  { body, meta }: Result,
  next: NextPage,
): HttpResponse {
  if (body === null) throw missing(query);
  if (meta === null) return { status: 200, body };
  if (query.kind === 'list') {
    const { total, last } = splitTotal(query, meta);
    const cursor = last && nextCursor(query.selection, last, query.selection.limit ?? limits.pageRows);
    const link = cursor && { Link: `<${request.address}?${next(request.queryString, cursor)}>; rel="next"` };
    return { status: 200, body, headers: { ...link, ...totalHeaders(total) } };
  }
  const headers = { ETag: `"${meta}"` };
  const cached = isSafe(request.method) ? tagsIn(request.header('If-None-Match')) : undefined;
  return cached?.includes(meta) || cached?.includes('*') ? { status: 304, headers } : { status: 200, body, headers };
}
