// Which of a plan's statements would destroy data that is there now. drizzle-kit's own warnings miss changes of type,
// though its casts cut text short and round numbers without complaint.
import pg from 'pg';
import { probe, type Query, quoteTable } from './connect.ts';
import { readStatement } from './read-statement.ts';
import { formerName, type Rename } from './renames.ts';

async function count(query: Query, table: string, condition: string): Promise<number | undefined> {
  const rows = await probe<{ count: string }>(query, `select count(*) from ${table} where ${condition}`);
  return rows && Number(rows[0]?.count);
}

/** A value survives a change of type if casting it back gives the same value. */
async function countAltered(query: Query, table: string, column: string, cast: string, oldType: string) {
  const altered = await count(query, table, `to_jsonb(${column}${cast}::${oldType}) <> to_jsonb(${column})`);
  // With no way back, every value counts. With no way there either, the statement itself fails, and says why.
  return altered ?? count(query, table, `${column}${cast} is not null`);
}

const DEFINITION =
  /^(DROP|CREATE)(?: OR REPLACE)? (?:MATERIALIZED )?(VIEW|PROCEDURE|POLICY) (?:IF EXISTS )?(?:"(?:[^"]|"")*"\.)?"((?:[^"]|"")*)"/;

/** A view, procedure or row-level security policy that is dropped for good may be written down nowhere else. */
function lostDefinitions(statements: readonly string[]): string[] {
  const found = statements.flatMap((statement) => {
    const [, verb, kind, name] = DEFINITION.exec(statement) ?? [];
    return kind ? { verb, what: `the ${kind.toLowerCase()} ${name}` } : [];
  });
  const remade = new Set(found.filter(({ verb }) => verb === 'CREATE').map(({ what }) => what));
  return found.map(({ what }) => what).filter((what) => !remade.has(what));
}

/** Describes each loss. With `lock`, no row can arrive between the count and the drop. */
export async function findLosses(
  query: Query,
  statements: readonly string[],
  renames: readonly Rename[],
  lock: boolean,
): Promise<string[]> {
  const losses = lostDefinitions(statements);
  for (const statement of statements) {
    const change = readStatement(statement);
    if (!change || change.kind === 'setDefault') continue;
    const { schema, table: name, column: field, value: newType, cast } = change;
    const [oldSchema, oldName, oldField] = formerName(renames, [schema, name, field ?? ''] as const);
    const table = quoteTable(oldSchema, oldName);
    const shown = [schema === 'public' ? undefined : schema, name, field].filter(Boolean).join('.');
    const report = (amount: number | undefined, unit: string, what: string) => {
      if (amount) losses.push(`${amount} ${unit}${amount === 1 ? '' : 's'} ${what}`);
    };
    if (lock) await query(`lock table ${table}`);
    if (field === undefined) {
      report(await count(query, table, 'true'), 'row', `by dropping table ${shown}`);
      continue;
    }
    const [stored] = await query<{ type: string }>(
      `select format_type(atttypid, atttypmod) as type from pg_attribute
       where attrelid = $1::regclass and attname = $2 and attgenerated = ''`,
      [table, oldField],
    );
    if (!stored) continue;
    const column = pg.escapeIdentifier(oldField);
    if (cast === undefined) {
      report(await count(query, table, `${column} is distinct from null`), 'value', `by dropping column ${shown}`);
    } else {
      const altered = await countAltered(query, table, column, cast, stored.type);
      report(altered, 'exact value', `by changing ${shown} from ${stored.type} to ${newType}`);
    }
  }
  return losses;
}
