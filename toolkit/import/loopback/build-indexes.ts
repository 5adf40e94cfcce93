// A model's indexes and unique constraints, under the names that LoopBack's Postgres connector gives them.
import pg from 'pg';
import type { Resource } from '../../discover/blueprint.ts';
import type { Index, IndexPart } from '../../discover/catalog.ts';
import { fitName } from '../../discover/sql-text.ts';
import type { Model, Warn } from './model.ts';

type Settings = Record<string, unknown>;

const METHODS = /^(btree|hash|gist|spgist|gin|brin)$/;
const OTHER_CONNECTORS = ['mysql', 'mongodb', 'mssql', 'oracle', 'db2', 'cloudant', 'couchdb2', 'cassandra', 'sqlite3'];
const ORDERED = /^(.*?)(?:\s+(asc|desc))?(?:\s+nulls\s+(first|last))?$/is;

const asSettings = (value: unknown): Settings =>
  typeof value === 'object' && value !== null ? (value as Settings) : {};

/** A property's or a column's name as the column's. */
export function findColumn({ columns }: Resource, name: string): string | undefined {
  return (
    columns.find((it) => it.field === name) ?? columns.find((it) => it.name === name || it.name === name.toLowerCase())
  )?.name;
}

/** Splits at the commas that are outside brackets and quotes. */
function splitList(list: string): string[] {
  const items = [''];
  let depth = 0;
  for (const [token] of list.matchAll(/'[^']*'|"[^"]*"|./gs)) {
    depth += Number(token === '(') - Number(token === ')');
    items.push(token === ',' && depth === 0 ? '' : `${items.pop()}${token}`);
  }
  return items.map((item) => item.trim()).filter(Boolean);
}

/** `{ a: 1, b: 'DESC' }`, `['a', 'b DESC']` and `'a, b DESC'` all as the second. */
function listKeys(keys: unknown): string[] {
  if (typeof keys === 'string') return splitList(keys);
  if (Array.isArray(keys)) return keys.map((key) => [key].flat().join(' ').trim());
  const directions: Record<string, string> = { 1: 'asc', '-1': 'desc' };
  return Object.entries(asSettings(keys)).map(([name, order]) => `${name} ${directions[`${order}`] ?? order}`);
}

function readPart(resource: Resource, text: string): IndexPart {
  const [, subject = '', direction, nulls] = ORDERED.exec(text) ?? [];
  const column = findColumn(resource, subject.replace(/^"(.*)"$/, '$1'));
  return {
    ...(column === undefined ? { expression: subject } : { column }),
    descending: direction?.toLowerCase() === 'desc',
    nulls: nulls?.toLowerCase() as IndexPart['nulls'],
  };
}

/** The index, or why there is none. */
function modelIndex(resource: Resource, name: string, definition: unknown): Index | string {
  const settings = asSettings(definition);
  const own = asSettings(settings.postgresql);
  const isFull = ['keys', 'properties', 'columns', 'postgresql', ...OTHER_CONNECTORS].some(
    (key) =>
      !Array.isArray(definition) &&
      /^(object|string)$/.test(typeof settings[key]) &&
      !/^(asc|desc)$/i.test(`${settings[key]}`),
  );
  const keys = isFull ? [settings.keys, settings.properties].flatMap(listKeys) : listKeys(definition);
  const listed = own.columns ? listKeys(own.columns) : keys.length > 0 ? keys : listKeys(settings.columns);
  const all = listed.map((key) => readPart(resource, key));
  // A property that both `keys` and `properties` name keeps its first place and takes its last direction.
  const parts = [...new Map(all.map((part) => [part.column ?? part.expression, part])).values()];

  const unknown = own.columns ? undefined : parts.find((part) => part.expression !== undefined);
  if (unknown) return `"${unknown.expression}" is not a property with a direction of 1, -1, ASC or DESC`;
  if (parts.length === 0) return 'it names no columns for Postgres';
  const { kind = '', type = 'btree', unique, options } = isFull ? { ...settings, ...own } : ({} as Settings);
  const method = `${type}`.toLowerCase();
  if (!METHODS.test(method)) return `Postgres has no ${type} indexes`;
  if (!/^(unique)?$/i.test(`${kind}`)) return `Postgres has no ${kind} indexes`;
  return { name: fitName(name), method, parts, unique: Boolean(kind || unique || asSettings(options).unique) };
}

function warnOfOtherConnectors(
  settings: Settings,
  keys: string[] | undefined,
  warn: (key: string, text: string) => void,
): void {
  for (const connector of OTHER_CONNECTORS) {
    const found = Object.keys(asSettings(settings[connector])).filter((key) => keys?.includes(key) ?? true);
    for (const key of found) warn(`${connector}.${key}`, `is for ${connector}, and is left out`);
  }
}

function addPropertyIndexes(model: Model, resource: Resource, warn: Warn): void {
  for (const { field, name: column } of resource.columns) {
    const property = model.properties.get(field) ?? {};
    const warnOfKey = (key: string, text: string) => warn(model.file, `properties.${field}.${key}`, text);
    warnOfOtherConnectors(property, ['index', 'unique', 'references'], warnOfKey);
    const { index, unique } = { ...property, ...property.postgresql };
    if (unique) resource.uniques.push({ name: fitName(`${resource.name}_${column}`, '_key'), columns: [column] });
    if (!index) continue;

    const settings = index === true ? {} : index;
    const method = settings.type?.toLowerCase() ?? 'btree';
    warnOfOtherConnectors(settings, undefined, (key, text) => warnOfKey(`index.${key}`, text));
    if (!METHODS.test(method) || !/^(unique)?$/i.test(settings.kind ?? '')) {
      warnOfKey('index', `is left out: Postgres has no ${settings.kind ?? settings.type} indexes`);
      continue;
    }
    // To the connector any object with neither a kind nor a type means unique, even `{ "unique": false }`.
    const isBare = index !== true && !settings.kind && !settings.type;
    if (isBare && !settings.unique)
      warnOfKey('index', 'is unique, as the connector made it; write `true` for a plain index');
    const name = fitName(`${resource.name}_${column}_idx`);
    resource.indexes.push({
      name,
      method,
      parts: [{ column }],
      unique: isBare || Boolean(settings.kind || settings.unique),
    });
  }
}

export function addIndexes(model: Model, resource: Resource, warn: Warn): void {
  addPropertyIndexes(model, resource, warn);
  for (const [name, definition] of Object.entries(model.settings.indexes ?? {})) {
    if (!definition) continue;
    const index = modelIndex(resource, name, definition);
    if (typeof index === 'string') warn(model.file, `indexes.${name}`, `is left out: ${index}`);
    else resource.indexes.push(index);
    warnOfOtherConnectors(asSettings(definition), undefined, (key, text) =>
      warn(model.file, `indexes.${name}.${key}`, text),
    );
  }
}

/** LoopBack kept logins unique in its own code. Rowgate leaves that to Postgres, and ignores case as its login does. */
export function addLoginIndexes(users: Resource): void {
  for (const { field, name } of users.columns) {
    if (field !== 'email' && field !== 'username') continue;
    const parts = [{ expression: `lower(${pg.escapeIdentifier(name)})` }];
    users.indexes.push({ name: fitName(`${users.name}_${name}`, '_login_key'), method: 'btree', unique: true, parts });
  }
}
