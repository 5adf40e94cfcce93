// The opaque value of `after`. It holds only what the caller could read, so it needs no signature.

import { Buffer } from 'node:buffer';
import type { ApiError } from '../errors.ts';
import { isStorable } from '../model/validators.ts';
import { badFilter } from './parse-state.ts';
import { type Cursor, nameOf, type Query, type Selection, type Sort } from './tree.ts';

/** Sort values longer than this would make a URL that proxies refuse. */
const MAX_VALUES_LENGTH = 1500;

function signature(order: readonly Sort[]): string {
  return order.map((sort) => `${sort.descending ? '-' : ''}${sort.from ? '@' : ''}${nameOf(sort)}`).join();
}

/** `last` is the JSON array of the page's last sort values, or `null` where the order has no key to page by. */
export function nextCursor({ order, after, skip }: Selection, last: string, pageSize: number): string {
  const byKey = last !== 'null' && last.length <= MAX_VALUES_LENGTH;
  const values = byKey ? last : JSON.stringify(after?.values ?? null);
  const passed = byKey ? 0 : (after?.skip ?? 0) + skip + pageSize;
  return Buffer.from(`[${JSON.stringify(signature(order))},${values},${passed}]`).toString('base64url');
}

/** A list's `meta` is its last row's position if more rows remain, after its total and a space if it is counted. */
export function splitTotal(query: Query<unknown>, meta: string | null): { total?: string; last: string | null } {
  if (meta === null || query.kind !== 'list' || !query.counted) return { last: meta };
  const space = meta.indexOf(' ');
  return { total: meta.slice(0, space), last: meta.slice(space + 1) || null };
}

function decode(input: unknown): unknown[] {
  try {
    const parts: unknown = typeof input === 'string' && JSON.parse(Buffer.from(input, 'base64url').toString());
    return Array.isArray(parts) ? parts : [];
  } catch {
    return [];
  }
}

export function foreignCursor(): ApiError {
  return badFilter('`after` is not a cursor for this order. Take it from the `Link` header of the page before.');
}

export function parseCursor(input: unknown, order: readonly Sort[]): Cursor {
  const [signed, values, skip] = decode(input);
  const isValue = (value: unknown): boolean => value === null || (typeof value === 'string' && isStorable(value));
  const fits = values === null || (Array.isArray(values) && values.length === order.length && values.every(isValue));
  if (signed !== signature(order) || !fits || !Number.isSafeInteger(skip) || (skip as number) < 0) {
    throw foreignCursor();
  }
  return { values: (values as Cursor['values'] | null) ?? undefined, skip: skip as number };
}
