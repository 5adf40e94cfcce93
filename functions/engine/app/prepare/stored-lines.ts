// Writes to `casbin_rule` are held to the rules of the policy file, since one malformed line stops the API.
import { checkStoredLine, type Line, LineError } from '../../access/check-lines.ts';
import { CELLS, storedRow } from '../../access/policy-cache.ts';
import { buildRoleGraph, checkReach } from '../../access/role-graph.ts';
import { validationError } from '../../errors.ts';
import type { Field } from '../../model/resource.ts';
import { notFound, rowsAt } from '../../query/row-source.ts';
import type { Change, Operation } from '../../query/tree.ts';
import type { Preparation } from './row.ts';

function cellsOf(line: Line): string[] {
  return line.type === 'p' ? ['p', line.subject, line.object, line.action, line.effect] : ['g', line.member, line.role];
}

/**
 * Gives the operation with each line whole and spelled as Casbin expects it. `lines` is the policy as the transaction
 * will leave it, and is brought up to date.
 */
export async function checkStoredLines(
  preparation: Preparation,
  operation: Operation,
  lines: Line[],
): Promise<Operation> {
  if (operation.kind !== 'create' && !('body' in operation)) return operation;
  const { resource, id } = operation;
  const { vocabulary } = preparation.call.engine;
  const changes = operation.kind === 'create' ? operation.rows : [operation.body];
  const rows = changes.map(({ values }) => Object.fromEntries([...values].map(([field, text]) => [field.name, text])));
  // A line can only be judged whole, so a change to part of one costs a read of the rest.
  const isWhole = ('replace' in operation && operation.replace) || CELLS.every((cell) => rows[0]?.[cell] !== undefined);
  const [stored] = id && !isWhole ? await preparation.find(resource, rowsAt(operation)) : [{}];
  if (!stored) throw notFound(operation);

  try {
    const added = rows.map((row) => checkStoredLine(storedRow({ ...stored, ...row, id: id?.[0] }), vocabulary));
    const others = lines.filter(({ source }) => !id || source !== added[0]?.source);
    checkReach(added, buildRoleGraph([...others, ...added]), vocabulary, others);
    lines.length = 0;
    for (const line of [...others, ...added]) lines.push(line);

    const whole = changes.map((change, i): Change => {
      const cells = cellsOf(added[i] as Line);
      const values = CELLS.map((name, at) => [resource.fields.get(name) as Field, cells[at] ?? null] as const);
      return { ...change, values: new Map([...change.values, ...values]) };
    });
    return operation.kind === 'create' ? { ...operation, rows: whole } : { ...operation, body: whole[0] as Change };
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    throw validationError(resource.name, [
      { field: CELLS[error.cell] ?? 'ptype', code: 'policy', message: `is wrong: ${error.problem}` },
    ]);
  }
}
