// Whether two pieces of SQL mean the same. Postgres stores SQL in its own spelling, so it is asked to spell both.
import pg from 'pg';
import type { Stored } from '../catalog/objects.ts';
import { probe, type Query, quoteTable } from '../connect.ts';

/** Planning runs nothing, and prints expressions with their constants folded. Undefined if the SQL is unfit. */
async function spellByPlan(query: Query, select: string): Promise<string | undefined> {
  const rows = await probe(query, `explain (verbose, costs off) ${select} where false`);
  return rows && JSON.stringify(rows).replace(/Query Identifier: -?\d+/, '');
}

async function spellByView(query: Query, select: string): Promise<string | undefined> {
  const rows = await probe<{ text: string }>(
    query,
    `create temp view rowgate_probe as (${select}\n); select pg_get_viewdef('rowgate_probe'::regclass, true) as text`,
  );
  return rows?.[0]?.text;
}

/** SQL that leaves out the name of its own schema keeps its meaning, even if `public` has objects of the same names. */
function sameText({ schema }: Stored, stored: string, declared: string): boolean {
  return (
    stored === declared ||
    stored.replaceAll(`${schema}.`, '').replaceAll(`${pg.escapeIdentifier(schema)}.`, '') === declared
  );
}

export async function sameQuery(query: Query, view: Stored, declared: string): Promise<boolean> {
  const stored = view.definition ?? '';
  if (sameText(view, stored, declared)) return true;
  const spelled = await spellByView(query, declared);
  return spelled !== undefined && spelled === (await spellByView(query, stored));
}

/** A stand-in for the table, without its rows and its policies, under the names before or after the pending renames. */
function standIn(table: Stored, isRenamed: boolean): string {
  const columns = [...table.dependents].flatMap((it) =>
    it.kind === 'columns' && it.relation === table
      ? `${pg.escapeIdentifier(it.storedName)} as ${pg.escapeIdentifier(isRenamed ? it.name : it.storedName)}`
      : [],
  );
  return `(select ${columns} from unnest(null::${table.identity.name}[]) r) as ${pg.escapeIdentifier(table.name)}`;
}

/** Compares expressions over the columns of the table that `object` is a part of. */
export async function sameExpression(
  query: Query,
  object: Stored,
  stored: string | null,
  declared: string | null,
): Promise<boolean> {
  const { relation, schema, table = '' } = object;
  if (stored === null || declared === null || !relation) return stored === declared;
  if (sameText(object, stored, declared)) return true;
  // A plan leaves out subqueries, which only a policy can have.
  const spell = /\bselect\b/i.test(stored + declared) ? spellByView : spellByPlan;
  const select = (text: string, isRenamed: boolean) =>
    spell(query, `select (${text}\n) as value from ${standIn(relation, isRenamed)}`);
  const spelled = await select(
    declared.replaceAll(`${quoteTable(schema, table)}.`, `${pg.escapeIdentifier(table)}.`),
    true,
  );
  return spelled !== undefined && spelled === (await select(stored, false));
}

export async function sameType(query: Query, stored: string, declared: string): Promise<boolean> {
  // `discover` writes the type "Pos" as Pos, which is how drizzle-kit knows it.
  const plain = (type: string) => type.replace(/^"([^"]*)"(?=(\[\])?$)/, '$1').replace('character varying', 'varchar');
  if (plain(stored) === plain(declared)) return true;
  const spelled = await spellByPlan(query, `select null::${declared}`);
  return spelled !== undefined && spelled === (await spellByPlan(query, `select null::${stored}`));
}
