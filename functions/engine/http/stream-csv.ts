// A list as one CSV response. Each page is an ordinary read, made when the client has taken the page before it.

import { run } from '../app/execute.ts';
import { badToken } from '../auth/authenticate.ts';
import { ApiError } from '../errors.ts';
import { isUntyped, storedAs } from '../model/resource.ts';
import { nextCursor, parseCursor, splitTotal } from '../query/cursor.ts';
import { missing } from '../query/row-source.ts';
import { NEVER, type Query, type Selection, shownBy } from '../query/tree.ts';
import type { Result } from '../run/commit.ts';
import type { RequestState } from '../run/state.ts';
import { createUsage } from '../run/usage.ts';
import { type CsvColumn, csvHeader, csvRows } from './csv.ts';
import { totalHeaders } from './respond.ts';
import type { HttpResponse } from './route.ts';

type List = Query<unknown> & { readonly kind: 'list' | 'one' };

/** Pages grow to this many times `pageRows`, since a Worker may make only so many requests. */
const MAX_GROWTH = 16;
/** A page grows only while it uses less than this share of the bytes and the time that it may. */
const SMALL = 1 / 8;

/** What is still to be read, and how many rows to try at once. */
interface Rest {
  readonly list: List;
  readonly size: number;
}

interface Page {
  readonly json: string;
  readonly total: string | undefined;
  readonly rest: Rest | undefined;
}

async function readPage(state: RequestState, { list, size: tried }: Rest): Promise<Page> {
  const { limits } = state.engine;
  const { selection } = list;
  const size = Math.min(tried, selection.limit ?? tried);
  const query = { ...list, selection: { ...selection, limit: size } };
  let result: Result;
  try {
    [result] = (await run(state, [query])) as [Result];
  } catch (error) {
    if (size === 1 || !(error instanceof ApiError) || error.details?.limit !== 'responseBytes') throw error;
    return readPage(state, { list, size: Math.ceil(size / 4) });
  }
  if (result.body === null) throw missing(query);
  const { total, last } = splitTotal(query, result.meta);
  if (last === null || size === selection.limit) return { json: result.body, total, rest: undefined };
  const after = parseCursor(nextCursor(selection, last, size), selection.order);
  const next: Selection = { ...selection, after, skip: 0, limit: selection.limit && selection.limit - size };
  const isSmall =
    result.body.length < limits.responseBytes * SMALL && state.usage.databaseMs() < limits.statementMs * SMALL;
  return {
    json: result.body,
    total,
    rest: {
      list: { ...list, selection: next, counted: false },
      size: isSmall ? Math.min(size * 2, limits.pageRows * MAX_GROWTH) : size,
    },
  };
}

/** They follow from the request and the policy alone, so they tell nothing about any row. */
function columnsOf({ engine, caller }: RequestState, selection: Selection): CsvColumn[] {
  const grants = engine.policyCache.snapshot(caller).grants();
  return [
    ...shownBy(selection)
      .filter((field) => selection.groups || grants.field(field, 'read') !== NEVER)
      .map((field) => (isUntyped(storedAs(field) ?? field) ? { name: field.name } : field)),
    ...selection.includes.map(({ relation: { name } }) => ({ name })),
  ];
}

/** The first page is read before the headers go out, so that a refusal has its usual status. */
export async function streamCsv(state: RequestState, list: List): Promise<HttpResponse> {
  const first = await readPage(state, { list, size: state.engine.limits.pageRows });
  const columns = columnsOf(state, list.selection);
  const encoder = new TextEncoder();
  let { rest } = first;
  const source: UnderlyingDefaultSource<Uint8Array> = {
    start: (stream) => stream.enqueue(encoder.encode(csvHeader(columns) + csvRows(columns, first.json))),
    async pull(stream) {
      if (!rest) return stream.close();
      try {
        // A client could otherwise hold the stream open, and read on for as long as it liked.
        if (Number(state.caller.claims.exp) * 1000 < Date.now()) throw badToken('has expired');
        const page = await readPage({ ...state, usage: createUsage() }, rest);
        ({ rest } = page);
        stream.enqueue(encoder.encode(csvRows(columns, page.json)));
      } catch (error) {
        state.report(error);
        throw new Error('A CSV response was broken off. The line before this one says why.');
      }
    },
  };
  const name = encodeURIComponent(list.resource.path).replace(/['()*]/g, '_');
  return {
    status: 200,
    stream: new ReadableStream(source, { highWaterMark: 0 }),
    headers: {
      'Content-Type': 'text/csv; charset=utf-8; header=present',
      'Content-Disposition': `attachment; filename*=UTF-8''${name}.csv`,
      // Without it, Node's server may take a stream that breaks early for a short one.
      'Transfer-Encoding': 'chunked',
      ...totalHeaders(first.total),
    },
  };
}
