// A Postgres catalog with the API's names and relations: all that is needed to write `schema/`.
import type { Catalog, Column, Table } from './catalog.ts';

export interface Field extends Column {
  field: string;
}

export interface Relation {
  name: string;
  kind: 'one' | 'many';
  target: Resource;
  /** Column names, here and in `to` and `through`. */
  from: string[];
  to: string[];
  through?: { link: Resource; from: string[]; to: string[] };
}

export interface Resource extends Table {
  resource: string;
  columns: Field[];
  relations: Relation[];
}

export interface Blueprint extends Pick<Catalog, 'enums' | 'sequences'> {
  resources: Resource[];
}

export function fieldOf(resource: Resource, column: string): string {
  const found = resource.columns.find((it) => it.name === column);
  if (!found) throw new Error(`The table ${resource.name} has no column ${column}.`);
  return found.field;
}
