// The statements behind `rowgate explain`.
import type { Resource } from '../../functions/engine/model/resource.ts';
import { byKey } from '../../functions/engine/query/row-source.ts';
import type { Address, Condition } from '../../functions/engine/query/tree.ts';
import type { Builder } from '../../functions/engine/sql/builder.ts';
import { granted, newRow } from '../../functions/engine/sql/condition.ts';

/** Gives a JSON array that says which conditions hold on the row, whoever may read it, or no row if it is missing. */
export function testConditions(b: Builder, address: Address, conditions: readonly Condition[]): void {
  const row = newRow(b, 'probe');
  const tests = conditions.map((condition) => `(${granted(b, condition, row)}) is true`);
  const where = granted(b, byKey(address), row);
  b.step(`select to_json(array[${tests.join(', ')}]::bool[]) from ${address.resource.sql} ${row.alias} where ${where}`);
}

/** The rows that meet a grant, in the shape that a request for one row, or for a list, would give it. */
export function selectGranted(b: Builder, resource: Resource, grant: Condition, isOneRow: boolean): void {
  const row = newRow(b, isOneRow ? 'probe' : 'set');
  b.step(`select * from ${resource.sql} ${row.alias} where ${granted(b, grant, row)}`);
}
