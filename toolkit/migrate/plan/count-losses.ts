// How much of the data that is there now a drop or a change of type would destroy.
import { type Stored, show, showName } from '../catalog/objects.ts';
import { probe, type Query } from '../connect.ts';
import { quote } from './statements.ts';

/** Lets the owner of a table with forced row-level security see all of its rows. This locks the table. */
export async function seeingAllRows<T>(
  query: Query,
  tables: readonly (Stored | undefined)[],
  work: () => Promise<T>,
): Promise<T> {
  const withPartitions = (table: Stored | undefined): Stored[] =>
    table ? [table, ...[...table.dependents].filter(({ source }) => source === table).flatMap(withPartitions)] : [];
  const forced = tables
    .flatMap(withPartitions)
    .flatMap((it) => (it.kind === 'tables' && it.hidesRows && it.canUnforce ? it.identity.name : []));
  for (const name of forced) await query(`alter table ${name} no force row level security`);
  const result = await work();
  for (const name of forced) await query(`alter table ${name} force row level security`);
  return result;
}

const WIDENINGS =
  /^(smallint>integer|(smallint|integer)>bigint|(smallint|integer|bigint|numeric\(.*\))>numeric|character varying(\(\d+\))?>(text|varchar))$/;

function isWidening(from: string, to: string): boolean {
  const [, before, after] = /^character varying\((\d+)\)>varchar\((\d+)\)$/.exec(`${from}>${to}`) ?? [];
  return Number(after) > Number(before) || WIDENINGS.test(`${from}>${to}`);
}

/** With `lock`, no row can arrive between the count and the change. Each count gives the loss in words, if there is one. */
export function createCounter(query: Query, lock: boolean) {
  /** Counts by the first condition that Postgres can evaluate. */
  async function count(table: Stored | undefined, only: boolean, conditions: string[], unit: string, cause: string) {
    if (table?.kind !== 'tables') return undefined;
    if (table.hidesRows && !(lock && table.canUnforce))
      return `the ${unit}s, if any, that row-level security hides, ${cause}`;
    const rows = `${only && !table.isPartitioned ? 'only ' : ''}${table.identity.name}`;
    if (lock) await query(`lock table ${rows}`);
    const amount = await seeingAllRows(query, [table], async () => {
      for (const condition of conditions) {
        const found = await probe<{ count: string }>(query, `select count(*) from ${rows} where ${condition}`);
        if (found) return Number(found[0]?.count);
      }
      return 0;
    });
    return amount ? `${amount} ${unit}${amount === 1 ? '' : 's'} ${cause}` : undefined;
  }

  return {
    async dropping(object: Stored): Promise<string | undefined> {
      const cause = `by dropping ${show(object)}`;
      if (object.kind !== 'columns') return count(object, true, ['true'], 'row', cause);
      if (object.generated) return undefined;
      return count(object.relation, true, [`${quote(object.storedName)} is distinct from null`], 'value', cause);
    },

    /** A value survives if casting it back gives the same value. */
    async converting(column: Stored<'columns'>, type: string, cast: string): Promise<string | undefined> {
      if (column.generated || isWidening(column.type, type)) return undefined;
      const name = quote(column.storedName);
      const altered = (via: string) =>
        `to_jsonb(${name}${cast}${via}::${column.type}) is distinct from to_jsonb(${name})`;
      // With no way back, every value counts. With no way there either, the statement itself fails, and says why.
      const conditions = [altered(''), altered('::text'), `${name}${cast} is not null`];
      return count(
        column.relation,
        false,
        conditions,
        'exact value',
        `by changing ${showName(column)} from ${column.type} to ${type}`,
      );
    },
  };
}
