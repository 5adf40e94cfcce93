// Which row of a body with nested writes broke a constraint, as far as Postgres's error tells.

import { failedResource, keyColumns, type PostgresError } from '../db/translate-error.ts';
import { fieldsByColumn } from '../model/constraints.ts';
import type { Field, Model, Resource } from '../model/resource.ts';
import { commonPlace, type Place } from '../query/place.ts';
import { linkAt, routeKeysAt } from '../query/row-source.ts';
import { nestedIn, type Query, type RowData, rowsIn } from '../query/tree.ts';

/** A row that the request writes. */
interface Suspect {
  readonly place: Place;
  readonly resource: Resource;
  readonly isDeleted?: boolean;
  /** A field's value as Postgres would quote it, if the caller knows that value. */
  known?(field: Field): string | undefined;
  /** Whether the field may hold something that the caller cannot read. */
  isSecret?(field: Field): boolean;
}

/** Types that Postgres spells as they were sent. */
const PLAIN = ['text', 'enum', 'uuid', 'integer', 'bigint'];

function knownValue(query: Query, { values, sent, defaults }: RowData, field: Field): string | undefined {
  if (!PLAIN.includes(field.type.kind) || field.type.dimensions > 0) return undefined;
  if (values.has(field)) return sent.get(field) === values.get(field) ? (values.get(field) ?? 'null') : undefined;
  const isFilled = field.hasDefault || defaults.has(field) || routeKeysAt(query).includes(field);
  return query.kind === 'create' && !isFilled ? 'null' : undefined;
}

function isSecret(query: Query, { values, sent }: RowData, field: Field): boolean {
  if (values.has(field)) return sent.get(field) !== values.get(field);
  if (query.kind === 'create') return field.hidden;
  return ![...query.resource.key, ...routeKeysAt(query)].includes(field);
}

function madeWith({ createWith }: Resource): Resource[] {
  return createWith.flatMap(({ relation: { target, join } }) => [target, join.target, ...madeWith(target)]);
}

function suspectsAt(place: Place, query: Query, data: RowData | undefined): Suspect[] {
  const { resource, kind } = query;
  const link = linkAt(query)?.resource;
  if (!data) return [{ place, resource, isDeleted: true }];
  if (kind === 'link' && link) return [{ place, resource: link }];
  const beside = kind === 'create' ? [...madeWith(resource), ...(link ? [link] : [])] : [];
  return [
    {
      place,
      resource,
      known: (field) => knownValue(query, data, field),
      isSecret: (field) => isSecret(query, data, field),
    },
    ...beside.map((other) => ({ place, resource: other })),
  ];
}

/** The values in `Key (a, b)=(1, 2)` or in `Failing row contains (1, 2)`, unless a comma in one of them hides which is which. */
function quotedValues(resource: Resource, { code, detail = '' }: PostgresError): [Field, string][] {
  // The code tells the two apart, since a row's own text can look like a key.
  const isRow = code === '23502' || code === '23514';
  const fields = isRow ? [...resource.fields.values()] : fieldsByColumn(resource, keyColumns(detail));
  const texts = (isRow ? /\((.*)\)/s : /\)=\((.*)\)/s).exec(detail)?.[1]?.split(', ') ?? [];
  return texts.length === fields.length ? fields.map((field, i) => [field, texts[i] as string]) : [];
}

/** The place that holds every row which may be at fault. It is empty for a query that nests nothing. */
export function findPlace(model: Model, query: Query, error: PostgresError): Place {
  const nested = nestedIn(query);
  const resource = failedResource(error, model);
  if (nested.length === 0 || !resource) return [];
  const all = [
    ...rowsIn(query).flatMap((data, row, rows) => suspectsAt(rows.length > 1 ? [row] : [], query, data)),
    ...nested.flatMap((write) => suspectsAt(write.place, write.query, rowsIn(write.query)[0])),
  ];
  // Then the error names the table that refers to the row.
  const isReferenced = error.code === '23001' || error.message.startsWith('update or delete');
  const suspects = all.filter((one) => (isReferenced ? one.isDeleted : !one.isDeleted && one.resource === resource));
  const values = quotedValues(resource, error);
  // The place would tell whether a secret has a comma, or, where the table has its columns in another order than the
  // schema, whether another row had guessed it.
  const hasSecret = values.some(([field]) => suspects.some((one) => one.isSecret?.(field)));
  const clues = values.filter(([field]) => !hasSecret && suspects.every(({ known }) => known?.(field) !== undefined));
  const quoted = suspects.filter(({ known }) => clues.every(([field, text]) => known?.(field) === text));
  return commonPlace((quoted.length > 0 ? quoted : suspects).map(({ place }) => place));
}
