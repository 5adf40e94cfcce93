// The table of groups that an aggregate gives in place of rows.
import { UNGUARDED } from '../../access/grants.ts';
import type { GroupColumn, Groups, Selection } from '../../query/tree.ts';
import { type Builder, literal } from '../builder.ts';
import { type AliasedRow, aliasRow } from '../condition.ts';
import { isStored } from '../leakproof.ts';
import { aggregated } from '../other-types.ts';
import { rowsWithin } from '../shapes/find-rows.ts';
import { reached } from './order.ts';

function columnSql(b: Builder, { input, aggregate, period, timeZone }: GroupColumn, value: string): string {
  if (aggregate === 'countDistinct') return `count(distinct ${value})`;
  if (aggregate) return `${aggregate}(${input ? aggregated(value, input.field.type) : '*'})`;
  if (!period) return value;
  if (timeZone === undefined) return `date_trunc(${literal(period)}, ${value}::timestamp)::date`;
  const instant = input?.field.type.sql === 'timestamptz' ? value : `${value} at time zone 'UTC'`;
  return `date_trunc(${literal(period)}, ${instant}, ${b.param(timeZone)}::text)`;
}

/**
 * The same request, as one for plain rows of that table. They are made of what the caller may read and nothing else, so
 * they need no grant of their own.
 */
export function asGroups(
  b: Builder,
  selection: Selection,
  { resource, columns, having }: Groups,
  row: AliasedRow,
  within: string,
): [Selection, AliasedRow] {
  const own = b.alias();
  const inputs = columns.flatMap(({ field, input }) => (input ? `${reached(b, input, row)} as ${field.sql}` : []));
  // The offsets keep whatever can fail on a value, `having` too, from meeting a row before its grant is tested.
  const canFail = columns.some(({ input, period }) => period || (input && (input.via || !isStored(input))));
  const rows = `select ${inputs.join(', ')} from ${rowsWithin(b, selection, row, within)}${canFail ? ' offset 0' : ''}`;
  const results = columns.map(
    (column) => `${columnSql(b, column, `${own}.${column.field.sql}`)} as ${column.field.sql}`,
  );
  const keys = resource.key.map((_, i) => i + 1).join(', ') || '()';
  const sql = `(select ${results.join(', ')} from (${rows}) ${own} group by ${keys} offset 0)`;
  return [
    { ...selection, resource: { ...resource, sql }, where: having, groups: undefined },
    { ...aliasRow(b, 'each', UNGUARDED), disclosed: row.disclosed },
  ];
}
