// Checks, indexes, views and generated columns that kept their name and changed their definition.
//
// drizzle-kit passes over these when it compares with a database, because Postgres stores SQL in its own spelling.
// So Postgres is asked to spell both sides.
import { generateMigration } from 'drizzle-kit/api-postgres';
import pg from 'pg';
import { probe, type Query, quoteTable } from './connect.ts';
import type { Entity, Snapshot } from './declared-schema.ts';
import { readStatement } from './read-statement.ts';

type EntityOf<Type> = Extract<Entity, { entityType: Type }>;

interface StoredKey {
  value: string;
  asc: boolean;
  nullsFirst: boolean;
  opclass: string;
  isDefaultOpclass: boolean;
  where: string | null;
}

async function sameExpressions(query: Query, table: string, stored: string, declared: string): Promise<boolean> {
  if (stored === declared) return true;
  // Planning runs nothing, and prints expressions with their constants folded.
  const spell = async (list: string) =>
    JSON.stringify(await probe(query, `explain (verbose, costs off) select ${list} from only ${table} where false`));
  const withoutId = (plan: string | undefined) => plan?.replace(/Query Identifier: -?\d+/, '');
  return withoutId(await spell(stored)) === withoutId(await spell(declared));
}

async function checkChanged(query: Query, { schema, table, name, value }: EntityOf<'checks'>): Promise<boolean> {
  const [stored] = await query<{ value: string }>(
    `select pg_get_expr(conbin, conrelid) as value from pg_constraint
     where conrelid = to_regclass($1) and conname = $2 and contype = 'c'`,
    [quoteTable(schema, table), name],
  );
  return stored !== undefined && !(await sameExpressions(query, quoteTable(schema, table), stored.value, value));
}

async function indexChanged(query: Query, index: EntityOf<'indexes'>): Promise<boolean> {
  const table = quoteTable(index.schema, index.table);
  const stored = await query<StoredKey>(
    `select pg_get_indexdef(indexrelid, k + 1, false) as value, pg_get_expr(indpred, indrelid) as where,
       indoption[k] & 1 = 0 as asc, indoption[k] & 2 = 2 as "nullsFirst",
       opcname as opclass, opcdefault as "isDefaultOpclass"
     from pg_index, generate_series(0, indnkeyatts - 1) k, pg_opclass o
     where indexrelid = to_regclass($1) and indrelid = to_regclass($2) and o.oid = indclass[k] order by k`,
    [quoteTable(index.schema, index.name), table],
  );
  if (stored.length === 0) return false;
  const declared = index.columns.map((key) =>
    key.isExpression ? readKey(key) : { ...key, value: pg.escapeIdentifier(key.value), opclass: key.opclass?.name },
  );
  const sameOrder = declared.every(({ asc, nullsFirst, opclass }, position) => {
    const key = stored[position];
    const sameOpclass = opclass ? opclass.split('.').at(-1) === key?.opclass : key?.isDefaultOpclass;
    return key?.asc === asc && key.nullsFirst === nullsFirst && sameOpclass;
  });
  const list = (keys: { value: string }[], where?: string | null) =>
    [...keys.map(({ value }) => value), where || 'true'].map((value) => `(${value})`).join();
  return (
    !sameOrder || !(await sameExpressions(query, table, list(stored, stored[0]?.where), list(declared, index.where)))
  );
}

/** A key written as SQL carries its operator class and its order in its text: `lower(email) text_ops desc`. */
function readKey(key: EntityOf<'indexes'>['columns'][number]) {
  const [, value = '', opclass, direction, nulls] =
    /^(.*?)(?:\s+collate\s+\S+)?(?:\s+([\w.]+_ops)(?:\s*\(.*\))?)?(?:\s+(asc|desc))?(?:\s+nulls\s+(first|last))?\s*$/is.exec(
      key.value,
    ) ?? [];
  const asc = direction ? direction.toLowerCase() === 'asc' : key.asc;
  const usualNullsFirst = direction ? !asc : key.nullsFirst;
  const nullsFirst = nulls ? nulls.toLowerCase() === 'first' : usualNullsFirst;
  return { value, asc, nullsFirst, opclass: opclass ?? key.opclass?.name };
}

async function viewChanged(query: Query, { schema, name, definition }: EntityOf<'views'>): Promise<boolean> {
  const [row] = await query<{ text: string | null }>('select pg_get_viewdef(to_regclass($1), true) as text', [
    quoteTable(schema, name),
  ]);
  if (!row?.text || !definition) return false;
  const stored = row.text.replace(/;$/, '');
  // What discovery writes is the stored text on one line.
  const oneLine = (text: string) => text.replace(/\s+/g, ' ').trim();
  if (oneLine(stored) === oneLine(definition)) return false;
  const spell = async (select: string) => {
    const rows = await probe<{ text: string }>(
      query,
      `create temp view rowgate_probe as (${select}\n); select pg_get_viewdef('rowgate_probe'::regclass, true) as text`,
    );
    return rows?.[0]?.text;
  };
  const declared = await spell(definition);
  return declared !== row.text && declared !== (await spell(stored));
}

async function changeOfExpression(query: Query, column: EntityOf<'columns'>): Promise<string[]> {
  if (!column.generated) return [];
  const table = quoteTable(column.schema, column.table);
  const [stored] = await query<{ value: string }>(
    `select pg_get_expr(adbin, adrelid) as value from pg_attrdef join pg_attribute on (attrelid, attnum) = (adrelid, adnum)
     where adrelid = to_regclass($1) and attname = $2 and attgenerated <> ''`,
    [table, column.name],
  );
  // Postgres adds the cast to the column's type when it stores the expression.
  const typed = (value: string) => `(${value})::${column.type}${'[]'.repeat(column.dimensions)}`;
  if (!stored || (await sameExpressions(query, table, typed(stored.value), typed(column.generated.as)))) return [];
  return [
    `ALTER TABLE ${table} ALTER COLUMN ${pg.escapeIdentifier(column.name)} SET EXPRESSION AS (${column.generated.as});`,
  ];
}

/** False for what drizzle-kit's statements already take care of. */
async function isRedefined(query: Query, entity: Entity, statements: readonly string[]): Promise<boolean> {
  const isUnplanned = (pattern: RegExp, name: string) =>
    !statements.some((text) => pattern.test(text) && text.includes(`"${name}"`));
  switch (entity.entityType) {
    case 'checks':
      return isUnplanned(/ ADD CONSTRAINT /, entity.name) && checkChanged(query, entity);
    case 'indexes':
      return isUnplanned(/^CREATE (UNIQUE )?INDEX /, entity.name) && indexChanged(query, entity);
    case 'views':
      return isUnplanned(/^DROP (MATERIALIZED )?VIEW /, entity.name) && viewChanged(query, entity);
    default:
      return false;
  }
}

/** Wraps drizzle-kit's statements: the old definitions go before them, and the new ones come after. */
export async function addRedefinitions(query: Query, snapshot: Snapshot, statements: string[]): Promise<string[]> {
  const changed = new Set<Entity>();
  const expressions: string[] = [];
  for (const entity of snapshot.ddl) {
    if (entity.entityType === 'columns') expressions.push(...(await changeOfExpression(query, entity)));
    else if (await isRedefined(query, entity, statements)) changed.add(entity);
  }
  if (changed.size === 0) return [...statements, ...expressions];
  const without = { ...snapshot, ddl: snapshot.ddl.filter((entity) => !changed.has(entity)) };
  const drops = await generateMigration(snapshot, without);
  return [...drops, ...statements, ...expressions, ...(await generateMigration(without, snapshot))];
}

/** The opposite mistake: drizzle-kit sets a default again on every run if it is spelled differently, as `'4.99'`. */
export async function dropRespelledDefaults(query: Query, statements: readonly string[]): Promise<string[]> {
  const needed: string[] = [];
  for (const statement of statements) {
    const change = readStatement(statement);
    // Another statement about the column may take its default away first.
    if (change?.kind === 'setDefault' && !needed.some((text) => text.includes(`"${change.column}"`))) {
      const table = quoteTable(change.schema, change.table);
      const [stored] = await query<{ value: string; type: string }>(
        `select pg_get_expr(adbin, adrelid) as value, format_type(atttypid, -1) as type
         from pg_attrdef join pg_attribute on (attrelid, attnum) = (adrelid, adnum)
         where adrelid = to_regclass($1) and attname = $2`,
        [table, change.column],
      );
      const typed = (value?: string) => `(${value})::${stored?.type}`;
      if (stored && (await sameExpressions(query, table, typed(stored.value), typed(change.value)))) continue;
    }
    needed.push(statement);
  }
  return needed;
}
