// Changes a stored column into the declared one, and keeps its sequence in step with its type and its rows.
import pg from 'pg';
import { fitName } from '../../discover/sql-text.ts';
import { type Stored, show } from '../catalog/objects.ts';
import { type Query, quoteName, quoteTable } from '../connect.ts';
import type { Entity } from '../declared-schema.ts';
import { sameValue } from './compare.ts';
import {
  alterTable,
  type Change,
  defaultOf,
  identityOf,
  isSerial,
  quote,
  SERIALS,
  sequenceClauses,
  typeOf,
  words,
} from './statements.ts';

type Column = Stored<'columns'>;

/** What a change to a column also does to the columns that inherit it. */
export type Passed = Partial<Pick<Column, 'default' | 'notNull'>>;

/** How a column changes its type. */
export interface Conversion {
  /** Such as `::text::"mood"`. */
  readonly cast: string;
  readonly isCollatable: boolean;
}

const NEXT_VALUE = /^nextval\('((?:[^']|'')*)'(::regclass)?\)$/;
const sequenceIn = (value: string | null) => NEXT_VALUE.exec(value ?? '')?.[1]?.replaceAll("''", "'");
const POSITION = `'rowgate.position'`;

/** Moves a sequence past the column's values, and past the saved position of the sequence that it replaces. */
function advance(sequence: string, { schema, table, name }: Entity<'columns'>, isSuccessor: boolean): string {
  const saved = isSuccessor ? `, nullif(current_setting(${POSITION}), '')::bigint` : '';
  const [highest, lowest] = [`greatest(max(${quote(name)})${saved})`, `least(min(${quote(name)})${saved})`];
  return `SELECT setval(seqrelid, edge) FROM pg_sequence, ${sequence}, (SELECT ${highest}, ${lowest} FROM ${quoteName(schema, table)}) AS used(high, low),
  LATERAL (SELECT CASE WHEN seqincrement > 0 THEN high ELSE low END) AS last(edge)
  WHERE seqrelid = ${pg.escapeLiteral(sequence)}::regclass AND sign(seqincrement) * (edge::numeric - last_value) >= 0`;
}

/** `inherited` is what the change to the column's source has already done to it. */
export async function alterColumn(
  query: Query,
  stored: Column,
  column: Entity<'columns'>,
  conversion: Conversion | undefined,
  inherited: Passed,
): Promise<{ change: Change | undefined; passed: Passed }> {
  const sql: string[] = [];
  const said: string[] = [];
  const passed = { ...inherited };
  const current = { ...stored, ...inherited };
  const type = typeOf(column);
  const identity = identityOf(column);
  function alter(action: string, says?: string): void {
    sql.push(`${alterTable(column)} ALTER COLUMN ${quote(column.name)} ${action}`);
    if (says) said.push(says);
  }

  // The sequence that the column owns and counts with.
  const own = [...stored.dependents].find(
    (it): it is Stored<'sequences'> =>
      it.kind === 'sequences' && it.owner === stored && (stored.identityKind !== null || stored.needs.has(it)),
  );
  const ownName = own && quoteTable(own.schema, own.name);
  const keepsDefault = isSerial(column)
    ? sequenceIn(current.default) !== undefined
    : await sameValue(query, stored, current.default, defaultOf(column));
  const newSerial =
    isSerial(column) && !keepsDefault
      ? quoteTable(column.schema, fitName(`${column.table}_${column.name}`, '_seq'))
      : undefined;
  let fallback = newSerial ? `nextval(${pg.escapeLiteral(newSerial)})` : defaultOf(column);
  if (isSerial(column) && keepsDefault) fallback = current.default;
  const keepsOwn = stored.identityKind
    ? identity
    : !identity && !newSerial && (keepsDefault || fallback?.includes(own?.name ?? ''));
  const addsIdentity = identity && !stored.identityKind;
  const successor = addsIdentity ? identity.sequence : keepsDefault ? undefined : sequenceIn(fallback);
  const isInteger = Object.values(SERIALS).includes(type);

  // A new sequence goes on where the old one stopped, so that the ids of deleted rows are not given again.
  if (own && !keepsOwn && successor && isInteger) {
    sql.push(`LOCK TABLE ${quoteName(column.schema, column.table)}`);
    sql.push(
      `SELECT set_config(${POSITION}, CASE WHEN is_called THEN last_value::text ELSE '' END, true) FROM ${ownName}`,
    );
  }
  if (stored.generated && !column.generated) alter('DROP EXPRESSION', 'no longer generated');
  if (stored.identityKind && !identity) alter('DROP IDENTITY', 'no longer an identity');
  // The old default may have no cast to the new type.
  const resetsDefault = !keepsDefault || conversion;
  if (resetsDefault && current.default && (conversion || !fallback || (own && !keepsOwn))) alter('DROP DEFAULT');
  if (own && !keepsOwn && !stored.identityKind) sql.push(`DROP SEQUENCE ${ownName}`);

  if (conversion) {
    const using = !column.generated && `USING ${quote(column.name)}${conversion.cast}`;
    alter(
      words('SET DATA TYPE', type, conversion.isCollatable && stored.clauses.collation, using),
      `from ${stored.type} to ${type}`,
    );
    if (own && keepsOwn && !identity && isInteger) sql.push(`ALTER SEQUENCE ${ownName} AS ${type}`);
  }
  if (newSerial) {
    sql.push(
      `CREATE SEQUENCE ${newSerial} AS ${type} OWNED BY ${quoteTable(column.schema, column.table)}.${quote(column.name)}`,
    );
  }
  if (resetsDefault && fallback) alter(`SET DEFAULT ${fallback}`);
  if (resetsDefault && (fallback || current.default)) passed.default = fallback;
  if (!keepsDefault) said.push(fallback ? `default ${fallback}` : 'no default');

  // A column cannot be looser than the one that it inherits.
  const notNull = column.notNull || (inherited.notNull ?? (stored.source as Column | undefined)?.notNull ?? false);
  if (notNull !== current.notNull) {
    alter(notNull ? 'SET NOT NULL' : 'DROP NOT NULL', notNull ? 'required' : 'optional');
    passed.notNull = notNull;
  }

  if (addsIdentity) alter(`ADD ${identity.clause}`, 'an identity');
  const isRenumbered =
    identity &&
    own &&
    keepsOwn &&
    (conversion ||
      `${sequenceClauses(own)}` !== `${identity.options}` ||
      stored.identityKind !== column.identity?.type);
  if (isRenumbered)
    alter([identity.generated, ...identity.options].map((it) => `SET ${it}`).join(' '), 'new identity options');
  const sequence = successor ?? (isRenumbered || (conversion && keepsOwn) ? ownName : undefined);
  if (sequence && isInteger) sql.push(advance(sequence, column, Boolean(own && !keepsOwn)));

  // Postgres checks the column's foreign keys again, which reads the tables at both ends.
  const keys = conversion ? [...stored.dependents].filter(({ kind }) => kind === 'fks') : [];
  const reads = [stored, ...keys.flatMap((key) => [...key.needs])].map(({ relation }) => relation);
  const change = { says: `Changed ${show(stored)}: ${said.join(', ')}`, sql, reads };
  return { change: sql.length > 0 ? change : undefined, passed };
}
