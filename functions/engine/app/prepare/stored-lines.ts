// Writes to `casbin_rule` are held to the rules of the policy file, since one malformed line stops the API.
import { checkStoredLine, type Line, LineError } from '../../access/check-lines.ts';
import { CELLS, storedRow } from '../../access/policy-cache.ts';
import { buildRoleGraph, checkReach } from '../../access/role-graph.ts';
import { validationError } from '../../errors.ts';
import type { Field } from '../../model/resource.ts';
import { notFound, rowsAt } from '../../query/row-source.ts';
import type { Query, RowData } from '../../query/tree.ts';
import type { WriteState } from './row.ts';

function cellsOf(line: Line): string[] {
  return line.type === 'p' ? ['p', line.subject, line.object, line.action, line.effect] : ['g', line.member, line.role];
}

/**
 * Gives the query with each line whole and spelled as Casbin expects it. `lines` is the policy as the transaction
 * will leave it, and is brought up to date.
 */
export async function checkStoredLines(write: WriteState, query: Query, lines: Line[]): Promise<Query> {
  if (query.kind !== 'create' && !('body' in query)) return query;
  const { resource, id } = query;
  const schema = write.state.engine;
  const checked = query.kind === 'create' ? query.rows : [query.body];
  const rows = checked.map(({ values }) => Object.fromEntries([...values].map(([field, text]) => [field.name, text])));
  // A line can only be judged whole, so a change to part of one costs a read of the rest.
  const isWhole = ('replace' in query && query.replace) || CELLS.every((cell) => rows[0]?.[cell] !== undefined);
  const [stored] = id && !isWhole ? await write.find(resource, rowsAt(query)) : [{}];
  if (!stored) throw notFound(query);

  try {
    const added = rows.map((row) => checkStoredLine(storedRow({ ...stored, ...row, id: id?.[0] }), schema));
    const others = lines.filter(({ source }) => !id || source !== added[0]?.source);
    checkReach(added, buildRoleGraph([...others, ...added]), schema, others);
    lines.length = 0;
    for (const line of [...others, ...added]) lines.push(line);

    const whole = checked.map((data, i): RowData => {
      const cells = cellsOf(added[i] as Line);
      const values = CELLS.map((name, at) => [resource.fields.get(name) as Field, cells[at] ?? null] as const);
      return { ...data, values: new Map([...data.values, ...values]) };
    });
    return query.kind === 'create' ? { ...query, rows: whole } : { ...query, body: whole[0] as RowData };
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    throw validationError(resource.name, [
      { field: CELLS[error.cell] ?? 'ptype', code: 'policy', message: `is wrong: ${error.problem}` },
    ]);
  }
}
