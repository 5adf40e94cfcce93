// An operation's result as an answer, with its ETag or its link to the next page.
import type { Limits } from '../limits.ts';
import { isPlainObject } from '../model/validators.ts';
import { nextCursor } from '../query/cursor.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { pairsOf } from '../query/parse-query-string.ts';
import type { Operation } from '../query/tree.ts';
import type { Result } from '../run/state.ts';
import { missing } from '../sql/compile.ts';
import { type Answer, type Asked, isSafe } from './route.ts';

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
export type Continuation = (query: string, cursor: string) => string;

function keep(query: string, dropped: RegExp): string[] {
  // A token in a link would be handed on with it.
  return pairsOf(query).flatMap(({ name, raw }) =>
    name === 'access_token' || dropped.test(name) ? [] : raw.replace(/[<>\s"]|[^!-~]/gu, encodeURIComponent),
  );
}

export const afterInFilter: Continuation = (query, cursor) => {
  const json = pairsOf(query).find(({ name, value }) => name === 'filter' && value !== '')?.value;
  const filter = json === undefined ? undefined : parseTrustedJson(json);
  const rest = keep(query, /^filter(\[(after|skip|offset)\])?$/);
  if (!isPlainObject(filter)) return [...rest, `filter%5Bafter%5D=${cursor}`].join('&');
  return [
    ...rest,
    `filter=${encodeURIComponent(JSON.stringify({ ...filter, skip: undefined, offset: undefined, after: cursor }))}`,
  ].join('&');
};

export const afterAsParameter: Continuation = (query, cursor) =>
  [...keep(query, /^after$/), `after=${cursor}`].join('&');

export function answerOperation(
  limits: Limits,
  asked: Asked,
  operation: Operation<unknown>,
  { body, mark }: Result,
  next: Continuation,
): Answer {
  if (body === null) throw missing(operation);
  if (mark === null) return { status: 200, body };
  if (operation.kind === 'list') {
    const cursor = nextCursor(operation.selection, mark, operation.selection.limit ?? limits.pageRows);
    return { status: 200, body, headers: { Link: `<${asked.address}?${next(asked.query, cursor)}>; rel="next"` } };
  }
  const headers = { ETag: `"${mark}"` };
  const cached = isSafe(asked.method) ? tagsIn(asked.header('If-None-Match')) : undefined;
  return cached?.includes(mark) || cached?.includes('*') ? { status: 304, headers } : { status: 200, body, headers };
}
