// A Markdown table under a heading, padded so that it also reads in a terminal.

/** The first `words` columns are text, and the rest figures. Without rows there is no table. */
export function table(title: string, words: number, headings: readonly string[], rows: readonly string[][]): string[] {
  if (rows.length === 0) return [];
  const widths = headings.map((heading, i) => Math.max(heading.length, ...rows.map((row) => row[i]?.length ?? 0)));
  const line = (cells: readonly string[]) =>
    `| ${cells.map((cell, i) => cell[i < words ? 'padEnd' : 'padStart'](widths[i] ?? 0)).join(' | ')} |`;
  const rule = widths.map((width, i) => (i < words ? '' : ':').padStart(width, '-'));
  return [`### ${title}`, [headings, rule, ...rows].map(line).join('\n')];
}
