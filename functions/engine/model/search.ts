// Full-text search: a resource's searchable text, and the index on it.
import { type SQL, sql } from 'drizzle-orm';
import { getTableConfig, type IndexBuilder, index, type PgColumn, type PgTable } from 'drizzle-orm/pg-core';
import { ConfigurationError, quote } from '../errors.ts';
import { type FieldType, quoteName } from './field-type.ts';
import { requireKnown } from './require-known.ts';
import { derivedField, type Field, type Resource } from './resource.ts';

export interface SearchOptions<Name> {
  readonly fields: readonly Name[];
  /** One of Postgres's text search configurations. Default: `english`. */
  readonly language?: string;
}

const DOCUMENT: FieldType = { kind: 'other', sql: 'tsvector', dimensions: 0 };
/** On an index's expression, its text. */
const SEARCHED = Symbol.for('rowgate.searched');

function languageOf(place: string, { fields, language = 'english' }: SearchOptions<unknown>): string {
  if (!Array.isArray(fields) || fields.length === 0)
    throw new ConfigurationError(`${place}: \`fields\` takes a list of text fields.`);
  if (typeof language !== 'string' || !/^\w+(\.\w+)?$/.test(language))
    throw new ConfigurationError(`${place}: \`language\` takes a name such as 'english' or 'simple'.`);
  return language.toLowerCase();
}

/** Postgres uses an index only for the very expression that it was made with, so both come from here. */
export function documentSql(language: string, texts: readonly string[]): string {
  return `to_tsvector('${language}'::regconfig, ${texts.map((text) => `coalesce(${text}::text, '')`).join(" || ' ' || ")})`;
}

/** The query for these words, in the document's language. */
export function wordsSql({ derived }: Field, words: string): string {
  return `websearch_to_tsquery('${derived?.kind === 'document' && derived.language}'::regconfig, ${words}::text)`;
}

/**
 * The GIN index for a resource's `search`. Give it the same fields, in the same order, and the same language.
 *
 * @example
 * (t) => [searchIndex('notes_search_idx', { fields: [t.title, t.body], language: 'english' })]
 */
export function searchIndex(name: string, options: SearchOptions<Pick<PgColumn, 'name'>>): IndexBuilder {
  const language = languageOf(`In the search index ${quote(name)}`, options);
  const columns = options.fields.map((column) => quoteName(column.name));
  const text = documentSql(language, columns);
  return index(name).using('gin', Object.assign(sql.raw(text), { [SEARCHED]: text }));
}

function hasIndex({ isView, table }: Resource, text: string): boolean {
  return (isView ? [] : getTableConfig(table as PgTable).indexes).some(
    ({ config: { columns, where } }) => !where && (columns[0] as SQL & { [SEARCHED]?: string })[SEARCHED] === text,
  );
}

/** The resource's searchable text, as a field that no request can name. */
export function buildDocument(resource: Resource, options: SearchOptions<string>): Field {
  const place = `In the \`search\` of ${quote(resource.name)}`;
  requireKnown(place, 'option', Object.keys(options), ['fields', 'language']);
  const language = languageOf(place, options);
  requireKnown(place, 'field', options.fields, [...resource.fields.keys()]);
  const fields = options.fields.map((name) => resource.fields.get(name) as Field);
  for (const { name, hidden, type } of fields) {
    // A domain or a `citext` is text too, which only Postgres knows.
    const isText = ['text', 'other'].includes(type.kind) && type.dimensions === 0 && type.sql !== 'tsvector';
    if (hidden || !isText)
      throw new ConfigurationError(
        `${place}: ${quote(name)} is ${hidden ? 'hidden, and a search would tell of it' : 'not text'}.`,
      );
  }
  const columns = fields.map((field) => field.sql);
  const isIndexed = hasIndex(resource, documentSql(language, columns));
  return derivedField(resource, '?search', DOCUMENT, { kind: 'document', fields, language, isIndexed });
}
