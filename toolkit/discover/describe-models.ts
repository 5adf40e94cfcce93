// Tables as LoopBack model definitions.
import { pascalCase } from 'change-case';
import type { Relation, Resource } from './blueprint.ts';
import { type Catalog, findTable, sameName, type Table } from './catalog.ts';
import { type DiscoveryOptions, describeColumns, type ModelProperty } from './describe-tables.ts';
import { nameResources } from './name-resources.ts';
import { identifier } from './names.ts';

type ColumnSettings = Omit<ModelProperty, 'owner' | 'tableName' | 'type' | 'columnType' | 'generated'>;

export type PropertySchema = {
  type: ModelProperty['type'];
  required: boolean;
  length: number | null;
  precision: number | null;
  scale: number | null;
  /** Its place in the primary key, from 1. */
  id?: number;
} & { [dialect in Catalog['dialect']]?: ColumnSettings };

export interface RelationSchema {
  model: string;
  type: 'belongsTo' | 'hasOne' | 'hasMany';
  /** A list for a composite key. */
  foreignKey: string | string[];
}

export interface ModelSchema {
  name: string;
  options: { idInjection: false; relations?: Record<string, RelationSchema> } & {
    [dialect in Catalog['dialect']]?: { schema: string; table: string };
  };
  properties: Record<string, PropertySchema>;
}

type NameMapper = NonNullable<DiscoveryOptions['nameMapper']>;

export function nameMapperOf({ nameMapper, disableCamelCase }: DiscoveryOptions): NameMapper {
  if (nameMapper !== undefined) return nameMapper ?? ((_, name) => name);
  return (type, name) => {
    if (type === 'table') return pascalCase(name, { mergeAmbiguousCharacters: true });
    if (type === 'fk') return identifier(`${name}rel`);
    return disableCamelCase ? name : identifier(name);
  };
}

/** The table and, with `relations`, every table that a chain of foreign keys joins it to, in either direction. */
export function withRelated(catalog: Catalog, table: Table, { relations }: DiscoveryOptions): Table[] {
  const found = new Set([table]);
  const refersTo = (child: Table, parent: Table) => child.foreignKeys.some((key) => sameName(key.target, parent));
  for (const current of relations ? found : []) {
    for (const other of catalog.tables) if (refersTo(current, other) || refersTo(other, current)) found.add(other);
  }
  return [...found];
}

function describeRelations(resource: Resource, mapName: NameMapper): Record<string, RelationSchema> {
  const describe = (type: RelationSchema['type'], table: string, columns: string[]): RelationSchema => {
    const names = columns.map((column) => mapName('column', column));
    return { model: mapName('table', table), type, foreignKey: names.length === 1 && names[0] ? names[0] : names };
  };
  const isReverse = (relation: Relation) =>
    !relation.through && relation.target.foreignKeys.some((key) => key.columns === relation.to);
  return Object.fromEntries([
    ...resource.foreignKeys.map((key) => [
      mapName('fk', key.name),
      describe('belongsTo', key.target.name, key.columns),
    ]),
    ...resource.relations
      .filter(isReverse)
      .map(({ name, kind, target, to }) => [name, describe(kind === 'one' ? 'hasOne' : 'hasMany', target.name, to)]),
  ]);
}

function describeProperties(catalog: Catalog, table: Table, mapName: NameMapper): ModelSchema['properties'] {
  const entries = describeColumns(catalog, table).map((column): [string, PropertySchema] => {
    const { columnName, dataType, dataLength, dataPrecision, dataScale, nullable } = column;
    const id = (table.primaryKey?.columns.indexOf(columnName) ?? -1) + 1;
    const property = {
      type: column.type,
      required: nullable.startsWith('N'),
      length: dataLength,
      precision: dataPrecision,
      scale: dataScale,
      ...(id > 0 && { id }),
      [catalog.dialect]: { columnName, dataType, dataLength, dataPrecision, dataScale, nullable },
    };
    return [mapName('column', columnName), property];
  });
  return Object.fromEntries(entries);
}

/** By `schema.table`. */
export function describeModels(
  catalog: Catalog,
  tables: Table[],
  options: DiscoveryOptions,
): Record<string, ModelSchema> {
  const mapName = nameMapperOf(options);
  const resources = options.relations ? nameResources(catalog).resources : [];
  const entries = tables.map((table): [string, ModelSchema] => {
    const resource = findTable(resources, table);
    const model: ModelSchema = {
      name: mapName('table', table.name),
      options: {
        idInjection: false,
        [catalog.dialect]: { schema: table.schema, table: table.name },
        ...(resource && { relations: describeRelations(resource, mapName) }),
      },
      properties: describeProperties(catalog, table, mapName),
    };
    return [`${table.schema}.${table.name}`, model];
  });
  return Object.fromEntries(entries);
}
