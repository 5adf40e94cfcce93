// JSON from Postgres as the rows that an app's code works with.
import { Decimal } from '../model/decimal.ts';
import type { Resource } from '../model/resource.ts';
import { isPlainObject } from '../model/validators.ts';

function exact(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(exact);
  return value === null || value instanceof Decimal ? value : new Decimal(String(value));
}

/** Makes a `Decimal` of each numeric and bigint, in place, unless its column asks for JavaScript numbers. */
export function decodeRows(resource: Resource, rows: unknown): unknown {
  for (const row of [rows].flat().filter(isPlainObject)) {
    for (const [name, value] of Object.entries(row)) {
      const field = resource.fields.get(name);
      const target = resource.relations.get(name)?.target;
      if (target) decodeRows(target, value);
      else if (
        field &&
        ['numeric', 'bigint'].includes(field.type.kind) &&
        !field.column?.dataType.startsWith('number')
      ) {
        row[name] = exact(value);
      }
      // Code can name a hidden field, but a row that is returned or logged whole goes without it.
      if (field?.hidden) Object.defineProperty(row, name, { enumerable: false });
    }
  }
  return rows;
}
