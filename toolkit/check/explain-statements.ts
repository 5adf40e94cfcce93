// The statements behind `rowgate explain`.
import type { Resource } from '../../functions/engine/model/resource.ts';
import { byKey } from '../../functions/engine/query/row-source.ts';
import type { Condition, RowRef } from '../../functions/engine/query/tree.ts';
import type { Builder } from '../../functions/engine/sql/builder.ts';
import { aliasRow, granted } from '../../functions/engine/sql/condition.ts';

/** Gives a JSON array that says which conditions hold on the row, whoever may read it, or no row if it is missing. */
export function testConditions(b: Builder, rowRef: RowRef, conditions: readonly Condition[]): void {
  const row = aliasRow(b, 'probe');
  const tests = conditions.map((condition) => `(${granted(b, condition, row)}) is true`);
  const where = granted(b, byKey(rowRef), row);
  b.add(`select to_json(array[${tests.join(', ')}]::bool[]) from ${rowRef.resource.sql} ${row.alias} where ${where}`);
}

/** The rows that meet a grant, in the shape that a request for one row, or for a list, would give it. */
export function selectGranted(b: Builder, resource: Resource, grant: Condition, isOneRow: boolean): void {
  const row = aliasRow(b, isOneRow ? 'probe' : 'set');
  b.add(`select * from ${resource.sql} ${row.alias} where ${granted(b, grant, row)}`);
}
