// The aggregate functions, which fields each takes, and the type of what it gives.
import { type FieldType, isSortable, type Kind, sampleOf } from './field-type.ts';

export const AGGREGATES = ['count', 'countDistinct', 'sum', 'avg', 'min', 'max'] as const;
export type Aggregate = (typeof AGGREGATES)[number];

/** An `int8` that code gets as a plain number. */
export const WHOLE: FieldType = { kind: 'integer', sql: 'int8', dimensions: 0 };
const NUMERIC: FieldType = { kind: 'numeric', sql: 'numeric', dimensions: 0 };
export const DOUBLE: FieldType = { kind: 'float', sql: 'float8', dimensions: 0 };

// Only Postgres knows whether an `other` type, such as an interval or a domain, can be added up.
const NUMBERS: readonly Kind[] = ['integer', 'bigint', 'numeric', 'float', 'other'];
const ORDERED: readonly Kind[] = [...NUMBERS, 'text', 'enum', 'timestamp', 'date', 'time'];

/** The result's type, or why a field of this type has no such result. */
export function aggregateType(aggregate: Aggregate, type: FieldType): FieldType | string {
  const isAmong = (kinds: readonly Kind[]): boolean =>
    kinds.includes(type.kind) && type.dimensions === 0 && isSortable(type);
  switch (aggregate) {
    case 'count':
      return WHOLE;
    case 'countDistinct':
      return isSortable(type) ? WHOLE : 'has no values that can be compared';
    case 'min':
    case 'max':
      return isAmong(ORDERED) ? type : 'is not a number, a text or a time';
    default:
      if (!isAmong(NUMBERS)) return 'is not a number';
      if (type.kind === 'other') return { ...type, sample: `(select ${aggregate}(${sampleOf(type)}))` };
      if (type.kind === 'float') return aggregate === 'sum' ? type : DOUBLE;
      return aggregate === 'sum' && type.kind === 'integer' ? WHOLE : NUMERIC;
  }
}
