// The statements behind `rowgate explain`.
import type { Resource } from '../model/resource.ts';
import { byKey } from '../query/place.ts';
import type { Address, Condition } from '../query/tree.ts';
import type { Builder } from './builder.ts';
import { granted, newRow } from './compile-condition.ts';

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
