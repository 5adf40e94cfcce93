// Deciding an action on one row before anything else happens.
import { refusal } from '../access/grants.ts';
import { isOneRow, notFound, rowsAt, severalMatch } from '../query/place.ts';
import { ALWAYS, and, type Condition, type Place } from '../query/tree.ts';
import type { Builder, Check } from './builder.ts';
import { granted, newRow } from './compile-condition.ts';
import { matching } from './compile-read.ts';
import { hasTag, stale } from './write-parts.ts';

export interface Guard {
  readonly action?: string;
  /** Holds the row as it was judged until the transaction ends. */
  readonly lock?: 'key share' | 'no key update' | 'update' | undefined;
  readonly where?: Condition;
  readonly ifMatch?: readonly string[] | undefined;
}

export function guardRow(b: Builder, place: Place, { action, lock, where = ALWAYS, ifMatch }: Guard = {}): void {
  const row = newRow(b, 'probe');
  const grant = action === undefined ? ALWAYS : b.grants.row(place.resource, action);
  const found = `select ${granted(b, grant, row)} as granted${ifMatch ? `, ${hasTag(b, place.resource, ifMatch, row)} as current` : ''} ${matching(b, place, and(rowsAt(place), where), row)}`;
  const checks: Check[] = [['count(*) = 0', () => notFound(place)]];
  if (place.id && !isOneRow(place)) checks.push(['count(*) > 1', () => severalMatch(place)]);
  if (action !== undefined)
    checks.push(['not bool_and(x.granted is true)', () => refusal(b.grants, action, place.resource.name)]);
  if (ifMatch) checks.push(['not bool_and(x.current)', stale]);
  b.step(`select ${b.raise(...checks)} from (${found}${lock ? ` for ${lock} of ${row.alias}` : ''}) x`);
}
