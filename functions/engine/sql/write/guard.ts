// Deciding an action on one row before anything else happens.

import { refusal, UNGUARDED } from '../../access/grants.ts';
import { isOneRow, notFound, rowsAt, severalMatch } from '../../query/row-source.ts';
import { ALWAYS, and, type Condition, type RowSource } from '../../query/tree.ts';
import { type Builder, FIRST, LAST } from '../builder.ts';
import { aliasRow, granted } from '../condition.ts';
import { objectJson } from '../json.ts';
import { matching } from '../read/select.ts';
import type { RowLock } from './lock.ts';
import { lockedRows } from './lock.ts';
import { hasTag, stale } from './parts.ts';

export interface Guard {
  readonly action?: string;
  /** Holds the row as it was judged until the transaction ends. */
  readonly lock?: RowLock | undefined;
  readonly where?: Condition | undefined;
  /** `where` names one row, and the statement gives that row's key as JSON. */
  readonly givesKey?: boolean;
  readonly ifMatch?: readonly string[] | undefined;
}

export function guardRow(b: Builder, source: RowSource, guard: Guard = {}): void {
  const { action, lock, where = ALWAYS, ifMatch, givesKey } = guard;
  const row = aliasRow(b, 'probe');
  const grant = action === undefined ? ALWAYS : b.grants.row(source.resource, action);
  const here = and(rowsAt(source), where);
  // A guard without an action only finds a parent, and the statements after it decide with what they see then.
  const rows =
    lock && action !== undefined
      ? lockedRows(b, { resource: source.resource, key: [], ifMatch }, here, row, lock, [grant])
      : `${matching(b, source, here, row)}${lock ? ` for ${lock} of ${row.alias}` : ''}`;
  const arms = [
    grant !== ALWAYS &&
      action !== undefined &&
      `when (${granted(b, grant, row)}) is not true then ${b.refusal(() => refusal(b.grants, action, source.resource.name))}`,
    ifMatch && `when not ${hasTag(b, source.resource, ifMatch, row)} then ${b.refusal(stale)}`,
  ].filter(Boolean);
  // The row's verdict is empty if all is well. An aggregate costs more to plan, so it is kept for when several can match.
  const decision = arms.length > 0 ? `case ${arms.join(' ')} else '' end` : "''";
  const refused = (found: string): string =>
    `nullif(coalesce(${found}, ${b.refusal(() => notFound(source))}), '')::int`;
  if (givesKey) {
    const key = objectJson(b, source.resource.key, { ...row, grants: UNGUARDED });
    const found = `select ${key} as key, ${decision} as verdict ${rows}`;
    b.add(`select concat(x.key, ${refused('x.verdict')})${LAST} from (select) o left join (${found}) x on true`);
    return;
  }
  const verdict = `select ${decision} as verdict ${rows}`;
  const several = (): string =>
    source.id
      ? `case when count(*) > 1 then ${b.refusal(() => severalMatch(source))} else max(x.verdict) end`
      : 'max(x.verdict)';
  const found = isOneRow(source) ? verdict : `select ${several()} from (${verdict}) x`;
  b.add(`select ${FIRST}${refused(`(${found})`)}${LAST}`);
}
