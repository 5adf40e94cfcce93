// A validated wire value in Postgres's text form, which is how every parameter travels.
import { Buffer } from 'node:buffer';
import type { FieldType } from './field-type.ts';
import type { Point } from './validators.ts';

export function arrayText(items: readonly (string | null)[]): string {
  return `{${items.map((item) => (item === null ? 'NULL' : `"${item.replace(/["\\]/g, '\\$&')}"`)).join(',')}}`;
}

export function postgresText(type: FieldType, value: unknown, dimensions = type.dimensions): string {
  if (dimensions > 0) {
    const items = (value as unknown[]).map((item) => (item === null ? null : postgresText(type, item, dimensions - 1)));
    return dimensions === 1 ? arrayText(items) : `{${items.join(',')}}`;
  }
  switch (type.kind) {
    case 'json':
      return JSON.stringify(value);
    case 'bytea':
      return `\\x${Buffer.from(value as string, 'base64').toString('hex')}`;
    case 'point':
      return `(${(value as Point).lng},${(value as Point).lat})`;
    default:
      return String(value);
  }
}
