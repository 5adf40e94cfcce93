// The column that LoopBack's Postgres connector makes of a property.
import type { Field } from '../../discover/blueprint.ts';
import { literal } from '../../discover/source/literals.ts';
import { fitName, quoteLiteral } from '../../discover/sql-text.ts';
import type { Property } from './file-shapes.ts';

const BY_PROPERTY_TYPE: Record<string, string> = {
  string: 'text',
  text: 'text',
  uuid: 'text',
  number: 'integer',
  boolean: 'boolean',
  date: 'timestamp with time zone',
  timestamp: 'timestamp with time zone',
  geopoint: 'point',
  point: 'point',
};

const SYNONYMS: Record<string, string> = {
  int: 'integer',
  int2: 'smallint',
  int4: 'integer',
  int8: 'bigint',
  bool: 'boolean',
  decimal: 'numeric',
  float: 'double precision',
  float4: 'real',
  float8: 'double precision',
  varchar: 'character varying',
  char: 'character',
  timestamp: 'timestamp without time zone',
  timestamptz: 'timestamp with time zone',
  time: 'time without time zone',
  timetz: 'time with time zone',
};

const SERIALS: Record<string, string> = { smallint: 'smallserial', integer: 'serial', bigint: 'bigserial' };
const RANDOM_UUID = 'crypto.randomUUID()';
const DEFAULT_FUNCTIONS: Record<string, string> = {
  now: 'new Date()',
  guid: RANDOM_UUID,
  uuid: RANDOM_UUID,
  uuidv4: RANDOM_UUID,
};

type WarnOfKey = (key: string, text: string) => void;

export function columnNameOf(name: string, { postgresql, name: given }: Property): string {
  return fitName(postgresql?.column ?? postgresql?.columnName ?? given ?? name.toLowerCase());
}

/** The type that `postgresql.dataType` asks for, as Postgres would print it. */
function declaredType({ postgresql = {}, length, limit }: Property, dataType: string): string {
  const [, written = '', inline, rest = ''] = /^([^(]*)(?:\(([\d, ]*)\))?(.*)$/s.exec(dataType.toLowerCase()) ?? [];
  const spelled = `${written.trim()} ${rest.trim()}`.trim();
  const name = SYNONYMS[spelled] ?? spelled;
  const { dataLength, dataPrecision, dataScale } = postgresql;
  const precision = dataPrecision && dataScale ? `${dataPrecision},${dataScale}` : dataPrecision;
  const size = inline?.replaceAll(' ', '') || dataLength || length || limit || precision;

  if (spelled === 'float') return size && Number(size) <= 24 ? 'real' : name;
  if (name.startsWith('time')) {
    const digits = inline ?? (dataPrecision != null && dataPrecision < 6 ? dataPrecision : undefined);
    return digits === undefined ? name : name.replace(' ', `(${digits}) `);
  }
  if (name === 'character') return `character(${size ?? 1})`;
  return size && (inline || /^(character varying|numeric|bit)/.test(name)) ? `${name}(${size})` : name;
}

function typeOf(property: Property, warn: WarnOfKey): Pick<Field, 'type' | 'dimensions'> {
  const dataType = property.postgresql?.dataType?.trim();
  if (dataType) {
    const element = dataType.replace(/(\[\])+$/, '');
    return { type: declaredType(property, element), dimensions: (dataType.length - element.length) / 2 };
  }
  // The connector numbers every generated id, whatever its declared type.
  if (property.id && property.generated) return { type: 'integer' };
  const name = typeof property.type === 'string' ? property.type.toLowerCase() : '';
  if (Object.hasOwn(BY_PROPERTY_TYPE, name)) return { type: BY_PROPERTY_TYPE[name] ?? 'text' };
  warn('type', `the connector stores ${JSON.stringify(property.type)} in a text column, so it is served as a string`);
  return { type: 'text' };
}

function isNotNull({ required, id, nullable, null: isNull, allowNull }: Property): boolean {
  const refusals: unknown[] = [false, 0, 'N', 'NO'];
  return Boolean(required || id) || [nullable, isNull, allowNull].some((flag) => refusals.includes(flag));
}

function generation(property: Property, type: string, warn: WarnOfKey): Partial<Field> {
  const { defaultFn, extension } = property.postgresql ?? {};
  if (type === 'uuid') return { default: (extension && defaultFn) || 'uuid_generate_v4()', notNull: true };
  if (type in SERIALS || type.endsWith('serial')) return { type: SERIALS[type] ?? type, notNull: true };
  warn('generated', `Postgres cannot generate a ${type}, so it has to be sent`);
  return {};
}

function defaultsOf(property: Property, type: string, warn: WarnOfKey): Partial<Field> {
  const { default: value, defaultFn, postgresql } = property;
  const defaults: Partial<Field> = {};
  if (value === '$now' && type.startsWith('timestamp')) defaults.runtimeDefault = 'new Date()';
  else if (typeof value === 'string') defaults.default = quoteLiteral(value);
  else if (typeof value === 'number' || typeof value === 'boolean') defaults.default = `${value}`;
  else if (value != null) {
    // The connector cannot write an object as a column's default, so LoopBack supplied it.
    defaults.runtimeDefault = `(${literal(type === 'text' && !postgresql?.dataType?.endsWith('[]') ? JSON.stringify(value) : value)})`;
  }
  if (postgresql?.dbDefault) defaults.default = postgresql.dbDefault;

  if (defaultFn && !Object.hasOwn(DEFAULT_FUNCTIONS, defaultFn)) warn('defaultFn', `${defaultFn} is left out`);
  else if (defaultFn === 'now' && !type.startsWith('timestamp')) defaults.runtimeDefault = 'new Date().toISOString()';
  else if (defaultFn) defaults.runtimeDefault = DEFAULT_FUNCTIONS[defaultFn];
  return defaults;
}

export function buildColumn(name: string, property: Property, warn: WarnOfKey): Field {
  const { type, dimensions } = typeOf(property, warn);
  return {
    field: name,
    name: columnNameOf(name, property),
    type,
    dimensions,
    notNull: isNotNull(property),
    ...(property.generated ? generation(property, type, warn) : defaultsOf(property, type, warn)),
  };
}
