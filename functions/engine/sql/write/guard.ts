// Deciding an action on one row before anything else happens.
import { refusal } from '../../access/grants.ts';
import { isOneRow, notFound, rowsAt, severalMatch } from '../../query/row-source.ts';
import { ALWAYS, and, type Condition, type Place } from '../../query/tree.ts';
import type { Builder } from '../builder.ts';
import { granted, newRow } from '../condition.ts';
import { matching } from '../read/select.ts';
import { hasTag, stale } from './parts.ts';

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
  const rows = `${matching(b, place, and(rowsAt(place), where), row)}${lock ? ` for ${lock} of ${row.alias}` : ''}`;
  const arms = [
    grant !== ALWAYS &&
      action !== undefined &&
      `when (${granted(b, grant, row)}) is not true then ${b.refusal(() => refusal(b.grants, action, place.resource.name))}`,
    ifMatch && `when not ${hasTag(b, place.resource, ifMatch, row)} then ${b.refusal(stale)}`,
  ].filter(Boolean);
  // The row's verdict is empty if all is well. An aggregate costs more to plan, so it is kept for when several can match.
  const verdict = `select ${arms.length > 0 ? `case ${arms.join(' ')} else '' end` : "''"} as verdict ${rows}`;
  const several = (): string =>
    place.id
      ? `case when count(*) > 1 then ${b.refusal(() => severalMatch(place))} else max(x.verdict) end`
      : 'max(x.verdict)';
  const found = isOneRow(place) ? verdict : `select ${several()} from (${verdict}) x`;
  b.step(`select nullif(coalesce((${found}), ${b.refusal(() => notFound(place))}), '')::int`);
}
