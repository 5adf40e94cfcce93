// JSON from Postgres as the rows that an app's code works with.
import { Decimal } from '../model/decimal.ts';
import { type Field, type Resource, storedAs } from '../model/resource.ts';
import { isPlainObject } from '../model/validators.ts';
import type { Selection } from '../query/tree.ts';

function exact(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(exact);
  return value === null || value instanceof Decimal ? value : new Decimal(String(value));
}

function isExact(field: Field): boolean {
  if (field.derived?.kind === 'grouped' && field.derived.aggregate === 'avg') return field.type.kind !== 'other';
  return ['numeric', 'bigint'].includes(field.type.kind) && !storedAs(field)?.column?.dataType.startsWith('number');
}

/** Makes a `Decimal` of each numeric and bigint, in place, unless its column asks for JavaScript numbers. */
export function decodeRows(resource: Resource, rows: unknown, selection?: Selection): unknown {
  const { fields, computed, relations } = selection?.groups?.resource ?? resource;
  for (const row of [rows].flat().filter(isPlainObject)) {
    for (const [name, value] of Object.entries(row)) {
      const field = fields.get(name) ?? computed.get(name);
      const relation = relations.get(name);
      if (relation)
        decodeRows(relation.target, value, selection?.includes.find((one) => one.relation === relation)?.selection);
      else if (field && isExact(field)) row[name] = exact(value);
      // Code can name a hidden field, but a row that is returned or logged whole goes without it.
      if (field?.hidden) Object.defineProperty(row, name, { enumerable: false });
    }
  }
  return rows;
}
