// From the differences to the changes that remove them, in an order that Postgres accepts.
import pg from 'pg';
import { type Catalog, depthOf, type Kind, keyOf, type Stored, show, showName } from '../catalog/objects.ts';
import { type Query, quoteName } from '../connect.ts';
import type { Entity } from '../declared-schema.ts';
import { alterColumn, type Passed } from './columns.ts';
import { sameOptions, sameValue } from './compare.ts';
import type { Differences } from './differences.ts';
import { canPutBack } from './removals.ts';
import * as write from './statements.ts';
import { alterTable, type Change, quote } from './statements.ts';

const NOUNS = {
  schemas: 'schema',
  enums: 'enum',
  sequences: 'sequence',
  tables: 'table',
  columns: 'column',
  pks: 'primary key',
  uniques: 'unique constraint',
  checks: 'check',
  indexes: 'index',
  fks: 'foreign key',
  views: 'view',
  policies: 'policy',
};

const setAside = (object: Stored) => `rowgate_old_${object.id.split(':')[1]}`;
const rowSecurity = ({ schema, name }: Entity<'tables'>, isOn: boolean) =>
  `ALTER TABLE ${quoteName(schema, name)} ${isOn ? 'ENABLE' : 'DISABLE'} ROW LEVEL SECURITY`;

function createStatements(catalog: Catalog, { missing }: Differences, entity: Entity, former?: Stored): string[] {
  switch (entity.entityType) {
    case 'schemas':
      return [`CREATE SCHEMA ${quote(entity.name)}`];
    case 'enums':
      // The columns still have the old type, which is dropped last.
      return [
        ...(former ? [`ALTER TYPE ${former.identity.name} RENAME TO ${setAside(former)}`] : []),
        write.createEnum(entity),
      ];
    case 'sequences':
      return [write.words('CREATE SEQUENCE', quoteName(entity.schema, entity.name), ...write.sequenceClauses(entity))];
    case 'tables': {
      const parts = missing.filter((it) => 'table' in it && it.table === entity.name && it.schema === entity.schema);
      const lines = [
        ...parts.flatMap((it) => (it.entityType === 'columns' ? write.columnDefinition(it) : [])),
        ...parts.flatMap((it) => (it.entityType === 'pks' ? write.constraintDefinition(it) : [])),
      ];
      const create = `CREATE TABLE ${quoteName(entity.schema, entity.name)} (\n  ${lines.join(',\n  ')}\n)`;
      return entity.isRlsEnabled ? [create, rowSecurity(entity, true)] : [create];
    }
    case 'columns':
      return [`${alterTable(entity)} ADD COLUMN ${write.columnDefinition(entity, former)}`];
    case 'indexes': {
      const keys = former?.kind === 'indexes' ? former.keys : [];
      const formerKey = (position: number) =>
        keys.find(({ column }, place) =>
          column
            ? catalog.byId.get(column)?.name === entity.columns[position]?.value
            : place === position && entity.columns[position]?.isExpression,
        );
      return [write.createIndex(entity, former, formerKey)];
    }
    case 'views':
      return [write.createView(entity, former as Stored<'views'> | undefined)];
    case 'policies':
      return [write.createPolicy(entity)];
    default:
      return [`${alterTable(entity)} ADD ${write.constraintDefinition(entity, former)}`];
  }
}

/** The change to an object other than a column that needs no rebuilding. */
function alterInPlace(stored: Stored, entity: Entity): Change | undefined {
  if (stored.kind === 'tables' && entity.entityType === 'tables' && stored.rowSecurity !== entity.isRlsEnabled) {
    const says = `Turned row-level security ${entity.isRlsEnabled ? 'on' : 'off'} for ${show(stored)}`;
    return { says, sql: [rowSecurity(entity, entity.isRlsEnabled)] };
  }
  const alter = `ALTER ${stored.identity.type} ${quoteName(stored.schema, stored.name)}`;
  if (stored.kind === 'enums' && entity.entityType === 'enums' && entity.values.length > stored.values.length) {
    const added = entity.values.filter((value) => !stored.values.includes(value));
    const sql = added.map((value) => {
      const next = entity.values.slice(entity.values.indexOf(value)).find((it) => stored.values.includes(it));
      return write.words(
        alter,
        'ADD VALUE',
        pg.escapeLiteral(value),
        next !== undefined && `BEFORE ${pg.escapeLiteral(next)}`,
      );
    });
    return { says: `Added ${added.join(', ')} to ${show(stored)}`, sql };
  }
  if (stored.kind === 'sequences' && entity.entityType === 'sequences') {
    const clauses = write.sequenceClauses(entity);
    if (`${clauses}` === `${write.sequenceClauses(stored)}`) return undefined;
    // Drizzle's sequences have no type but their bounds.
    const isResized = stored.minValue !== entity.minValue || stored.maxValue !== entity.maxValue;
    return {
      says: `Changed the options of ${show(stored)}`,
      sql: [write.words(alter, isResized && 'AS bigint', ...clauses)],
    };
  }
  if (stored.kind === 'views' && entity.entityType === 'views') {
    const options = write.viewOptions(entity, stored);
    if (sameOptions(stored.options, options)) return undefined;
    const reset = stored.options.length > 0 && `RESET (${stored.options.map((it) => it.split('=')[0]).join(', ')})`;
    const actions = [reset, options.length > 0 && `SET (${options.join(', ')})`].filter(Boolean);
    return { says: `Changed the options of ${show(stored)}`, sql: [`${alter} ${actions.join(', ')}`] };
  }
  return undefined;
}

/** Each view after those that it reads. For new SQL, that is judged by the names in it. */
function inViewOrder(views: readonly [Entity, Stored | undefined][], redefined: ReadonlySet<Stored>) {
  const seen = new Set<unknown>();
  function visit(view: [Entity, Stored | undefined]): [Entity, Stored | undefined][] {
    if (seen.has(view)) return [];
    seen.add(view);
    const [{ definition }, former] = view as [Entity<'views'>, Stored | undefined];
    const names = definition?.match(/(?<=")[^"]+(?=")|[\p{L}\p{N}_$]+/gu) ?? [];
    const reads = ([{ name }, other]: [Entity, Stored | undefined]) =>
      former && !redefined.has(former)
        ? [...former.needs].some((it) => (it.relation ?? it) === other)
        : names.some((it) => it === name || it.toLowerCase() === name);
    return [...views.filter(reads).flatMap(visit), view];
  }
  return views.flatMap(visit);
}

/** Sources first, since a change to a column also reaches the columns that inherit it. */
async function alterColumns(query: Query, catalog: Catalog, { pairs, conversions, gone, lifted }: Differences) {
  const changes: Change[] = [];
  const expressions: Change[] = [];
  const passes = new Map<Stored | undefined, Passed>();
  const altered: Stored[] = [];
  for (const stored of catalog.objects.toSorted((a, b) => depthOf(a) - depthOf(b))) {
    if (stored.kind !== 'columns' || gone.has(stored) || lifted.has(stored)) continue;
    const column = pairs.get(stored) as Entity<'columns'> | undefined;
    const inherited = passes.get(stored.source);
    const alter = `${alterTable(stored)} ALTER COLUMN ${quote(stored.name)}`;
    const { change, passed } = column
      ? await alterColumn(query, stored, column, conversions.get(stored), inherited ?? {})
      : { change: undefined, passed: { ...inherited } };
    if (change) changes.push(change);
    // A partition may have a default of its own, which no schema can declare.
    if (
      !column &&
      'default' in passed &&
      stored.default &&
      stored.default !== (stored.source as typeof stored).default
    ) {
      changes.push({
        says: `Put back the default of ${show(stored)}`,
        sql: [`${alter} SET DEFAULT ${stored.default}`],
      });
    }
    const expression = stored.source ? undefined : column?.generated?.as;
    const isNew = expression && !(await sameValue(query, stored, stored.generated, expression));
    if (isNew)
      expressions.push({
        says: `Changed the expression of ${show(stored)}`,
        sql: [`${alter} SET EXPRESSION AS (${expression})`],
      });
    if (!change && !isNew && !inherited) continue;
    passes.set(stored, passed);
    altered.push(stored);
  }
  return { changes, expressions, altered };
}

/** Gives the new Postgres schemas, the other changes, and the objects that they alter in place. */
export async function listChanges(query: Query, catalog: Catalog, differences: Differences) {
  const { pairs, missing, order, gone, lifted, redefined } = differences;
  const tables = new Map(
    catalog.objects.filter((it) => it.kind === 'tables' && !gone.has(it)).map((it) => [keyOf('tables', it), it]),
  );
  const tableOf = (schema: string, name: string) => tables.get(keyOf('tables', { schema, name }));
  const columns = await alterColumns(query, catalog, differences);
  const altered = [...columns.altered];

  /** A new table's columns and key come with it, and so does a column that is added to a table that it inherits from. */
  function comesUnasked(entity: Entity): boolean {
    if (entity.entityType !== 'columns' && entity.entityType !== 'pks') return false;
    const inheritsIt = (table: Stored): boolean =>
      [...table.needs].some(
        (parent) =>
          parent.kind === 'tables' &&
          (inheritsIt(parent) ||
            missing.some(
              (it) =>
                keyOf(it.entityType, it) ===
                keyOf('columns', { schema: parent.schema, table: parent.name, name: entity.name }),
            )),
      );
    const table = tableOf(entity.schema, entity.table);
    return table ? entity.entityType === 'columns' && inheritsIt(table) : true;
  }

  /** A new table is listed without its parts. */
  function describe(entity: Entity, former: Stored | undefined): string {
    if (former) return `${redefined.has(former) ? 'Changed' : 'Rebuilt'} ${show(former)}`;
    const isPart = 'table' in entity && !tableOf(entity.schema, entity.table);
    return isPart ? '' : `Added ${NOUNS[entity.entityType]} ${showName(entity)}`;
  }

  function create(kind: keyof typeof NOUNS): Change[] {
    const wanted = [
      ...[...pairs]
        .filter(([it]) => lifted.has(it))
        .map(([it, entity]): [Entity, Stored] => [{ ...entity, name: it.name }, it]),
      ...missing.map((entity): [Entity, undefined] => [entity, undefined]),
    ].filter(([entity, former]) => entity.entityType === kind && (former || !comesUnasked(entity)));
    return (kind === 'views' ? inViewOrder(wanted, redefined) : wanted).map(([entity, former]) => ({
      says: describe(entity, former),
      sql: createStatements(catalog, differences, entity, former),
      reads:
        entity.entityType === 'fks'
          ? [tableOf(entity.schema, entity.table), tableOf(entity.schemaTo, entity.tableTo)]
          : [],
    }));
  }

  function alter(kind: Kind): Change[] {
    return [...pairs].flatMap(([stored, entity]) => {
      const change = stored.kind === kind && !lifted.has(stored) ? alterInPlace(stored, entity) : undefined;
      if (change) altered.push(stored);
      return change ?? [];
    });
  }

  function drop(objects: readonly Stored[]): Change[] {
    return objects.map((object) => {
      const isAside = object.kind === 'enums' && lifted.has(object);
      const sql = [write.dropStatement(isAside ? { ...object, name: setAside(object) } : object)];
      return { says: gone.has(object) && !gone.has(object.relation as Stored) ? `Dropped ${show(object)}` : '', sql };
    });
  }

  // A table takes its parts along, but not in time for another table that they refer to.
  const dropped = order.filter((it) => !gone.has(it.relation as Stored) || it.kind === 'fks' || it.kind === 'policies');
  // A generated column may give up a plain one only when it gets its new expression.
  const plainColumns = dropped.filter((it) => it.kind === 'columns' && gone.has(it) && !it.generated);
  const lastOfAll = dropped.filter(({ kind }) => kind === 'enums' || kind === 'sequences');
  const first = dropped.filter((it) => !plainColumns.includes(it) && !lastOfAll.includes(it));
  const putBack = order.filter((it) => lifted.has(it) && canPutBack(it));

  const changes = [
    ...drop(first),
    ...(['enums', 'sequences'] as const).flatMap((kind) => [...create(kind), ...alter(kind)]),
    ...columns.changes,
    ...create('tables'),
    ...create('columns'),
    ...columns.expressions,
    ...drop(plainColumns.sort((a, b) => depthOf(a) - depthOf(b))),
    ...(['pks', 'uniques', 'checks', 'indexes', 'fks', 'views', 'policies'] as const).flatMap(create),
    ...alter('views'),
    ...alter('tables'),
    ...putBack.map((it) => ({ says: `Rebuilt ${show(it)}`, sql: [it.definition ?? ''] })),
    ...drop(lastOfAll),
  ];
  return { schemas: create('schemas'), changes, altered };
}
