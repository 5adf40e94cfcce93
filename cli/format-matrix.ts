// The matrix for a terminal, or for a pull request.
import type { Matrix } from '../functions/engine/access/matrix.ts';

function cellsOf({ roles, rows }: Matrix): string[][] {
  const hasNotes = rows.some(({ notes }) => notes);
  return [
    ['object', 'action', ...roles, ...(hasNotes ? ['notes'] : [])],
    ...rows.map(({ object, action, access, notes = [] }) => [
      object,
      action,
      ...roles.map((role) => (Object.hasOwn(access, role) && access[role]) || ''),
      ...(hasNotes ? [notes.join('; ')] : []),
    ]),
  ];
}

export function alignColumns(lines: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const cells of lines) for (const [i, cell] of cells.entries()) widths[i] = Math.max(widths[i] ?? 0, cell.length);
  return lines.map((cells) =>
    cells
      .map((cell, i) => cell.padEnd(widths[i] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function matrixTable(matrix: Matrix): string {
  return alignColumns(cellsOf(matrix)).join('\n');
}

/** Not padded, so that a longer name does not change every line of a diff. */
export function matrixMarkdown(matrix: Matrix): string {
  const [head = [], ...body] = cellsOf(matrix).map((cells) =>
    cells.map((cell) => cell.replace(/[\\|`*_<[$&~]/g, '\\$&')),
  );
  return [head, head.map(() => '---'), ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** One row a line, for the same reason. */
export function matrixJson({ roles, rows }: Matrix): string {
  const lines = rows.map((row) => `    ${JSON.stringify(row)}`).join(',\n');
  return `{\n  "roles": ${JSON.stringify(roles)},\n  "rows": [\n${lines}\n  ]\n}`;
}
