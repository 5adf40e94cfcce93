// One column as a Drizzle builder chain.
import type { Field, Resource } from '../blueprint.ts';
import type { QualifiedName, SequenceOptions } from '../catalog.ts';
import { call, literal, quote, sqlTemplate } from './literals.ts';

export interface Scope {
  /** Notes that the module needs this export of `drizzle-orm/pg-core`, and gives its name back. */
  use(name: string): string;
  enumName(name: QualifiedName): string;
}

const SAME_NAME =
  /^(smallint|integer|real|boolean|text|uuid|json|jsonb|date|bytea|inet|cidr|macaddr8?|interval|serial|smallserial)$/;
const SERIALS: Record<string, string> = { smallint: 'smallserial', integer: 'serial', bigint: 'bigserial' };
const LARGEST: Record<string, string> = { smallint: '32767', integer: '2147483647', bigint: '9223372036854775807' };

function builderFor(type: string): [builder: string, options: object] | undefined {
  const [, first, second] = /\((\d+)(?:,(\d+))?\)/.exec(type) ?? [];
  const size = first === undefined ? undefined : Number(first);
  const name = type.replace(/\(\d+(,\d+)?\)/, '');
  if (SAME_NAME.test(type)) return [type, {}];
  if (type === 'bigint' || type === 'bigserial') return [type, { mode: 'bigint' }];
  if (type === 'double precision') return ['doublePrecision', {}];
  if (type === 'point') return ['point', { mode: 'xy' }];
  if (name === 'character varying') return ['varchar', { length: size }];
  if (name === 'character') return ['char', { length: size }];
  if (name === 'numeric')
    return ['numeric', { precision: size, scale: second === undefined ? undefined : Number(second) }];
  if (name === 'bit' && size) return ['bit', { dimensions: size }];
  const [, clock, zone] = /^(timestamp|time) (with|without) time zone$/.exec(name) ?? [];
  return clock ? [clock, { precision: size, withTimezone: zone === 'with' || undefined }] : undefined;
}

/** drizzle-kit reads an integer that defaults to such a sequence as a serial, so it has to be declared as one. */
function serialType(field: Field, schema: string): string | undefined {
  const sequence = /^nextval\('(.*_seq\d*)"?'::regclass\)$/.exec(field.default ?? '')?.[1];
  const isLocal = schema === 'public' || sequence?.replace(/^"/, '').startsWith(schema);
  return sequence && isLocal && field.notNull ? SERIALS[field.type] : undefined;
}

/** The options that differ from those of a plain sequence of that type. */
export function sequenceOptions(sequence: SequenceOptions, type = 'bigint'): object {
  const isDescending = sequence.increment.startsWith('-');
  const unless = (value: string, usual?: string) => {
    if (value === usual && !isDescending) return undefined;
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  };
  return {
    startWith: unless(sequence.startWith, sequence.minValue),
    increment: unless(sequence.increment, '1'),
    minValue: unless(sequence.minValue, '1'),
    maxValue: unless(sequence.maxValue, LARGEST[type]),
    cache: unless(sequence.cache, '1'),
    cycle: sequence.cycle || undefined,
  };
}

/** A plain value where it means exactly the same, else the SQL. */
function defaultSource(field: Field, sql: string): string {
  if (!field.dimensions) {
    if (sql === 'now()' && field.type.startsWith('timestamp')) return '.defaultNow()';
    if (field.type === 'boolean' && /^(true|false)$/.test(sql)) return `.default(${sql})`;
    // drizzle-kit finds drift unless a numeric's default is quoted and any other number's is bare.
    const number = /^'?(-?[\d.]+(?:e[-+]?\d+)?)'?(::[\w ]+)?$/.exec(sql)?.[1];
    if (number && field.type.startsWith('numeric')) return `.default(${quote(number)})`;
    if (number && /^(smallint|integer|bigint|real|double precision)$/.test(field.type)) {
      return `.default(${field.type !== 'bigint' && String(Number(number)) === number ? number : sqlTemplate(number)})`;
    }
    const text = /^'([^'\\]*)'(::[\w ."]+)?$/.exec(sql)?.[1];
    if (text !== undefined && (field.enum || /^(text|character varying)/.test(field.type)))
      return `.default(${quote(text)})`;
  }
  return `.default(${sqlTemplate(sql)})`;
}

function builderSource(scope: Scope, field: Field, type: string): string {
  if (field.enum) return call(scope.enumName(field.enum), field.name);
  const builder = builderFor(type);
  if (builder) return call(scope.use(builder[0]), field.name, builder[1]);
  scope.use('customType');
  return call('sqlType', field.name, type.replace(/^"([^"]*)"$/, '$1'));
}

/** Whether `.primaryKey()` on the column gives the constraint the name that it has. */
export function hasInlineKey({ name, primaryKey }: Resource): boolean {
  return primaryKey?.columns.length === 1 && primaryKey.name === `${name}_pkey`;
}

export function columnSource(scope: Scope, resource: Resource, field: Field): string {
  const serial = serialType(field, resource.schema);
  let source = builderSource(scope, field, serial ?? field.type);
  if (field.dimensions)
    source += field.dimensions > 1 ? `.array(${literal('[]'.repeat(field.dimensions))})` : '.array()';
  if (hasInlineKey(resource) && resource.primaryKey?.columns[0] === field.name) source += '.primaryKey()';
  else if (field.notNull) source += '.notNull()';

  if (field.identity) {
    const { always, sequence } = field.identity;
    const name = sequence?.name === `${resource.name}_${field.name}_seq` ? undefined : sequence?.name;
    const options = sequence ? { name, ...sequenceOptions(sequence, field.type) } : {};
    source += call(always ? '.generatedAlwaysAsIdentity' : '.generatedByDefaultAsIdentity', options);
  }
  if (field.generated) source += `.generatedAlwaysAs(${sqlTemplate(field.generated)})`;
  if (field.default !== undefined && !serial) source += defaultSource(field, field.default);
  if (field.runtimeDefault) source += `.$defaultFn(() => ${field.runtimeDefault})`;
  if (field.filledBy) source += `.$defaultFn(() => ${sqlTemplate(field.filledBy)})`;
  if (field.touchedOnUpdate) source += '.$onUpdate(() => new Date())';
  return source;
}
