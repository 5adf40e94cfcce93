// What a request for a list asks for in its headers.

import { parseAccept } from 'hono/utils/accept';
import type { HttpRequest } from './route.ts';

/** JSON wins a tie, unless only a wildcard stands for it. */
export function prefersCsv(request: HttpRequest): boolean {
  const header = request.header('Accept')?.toLowerCase();
  if (!header?.includes('text/csv')) return false;
  const accepted = parseAccept(header);
  const weight = (type: string): number | undefined => accepted.find((item) => item.type === type)?.q;
  const [csv = 0, json] = [weight('text/csv'), weight('application/json')];
  return json === undefined ? csv > 0 && csv >= (weight('application/*') ?? weight('*/*') ?? 0) : csv > json;
}

export function prefersTotal(request: HttpRequest): boolean {
  const preferences = request.header('Prefer')?.split(',') ?? [];
  return preferences.some((one) => /^count ?= ?(exact|"exact") ?(;|$)/i.test(one.trim()));
}
