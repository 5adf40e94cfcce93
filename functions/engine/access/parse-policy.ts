// A policy file -> rows of cells, each with its line number.
import { parse } from 'csv-parse/sync';
import { ConfigurationError } from '../errors.ts';
import { type FileContent, linesOf } from './decode-text.ts';

export interface PolicyRow {
  /** `policy.csv:12` or `casbin_rule:7`. */
  readonly source: string;
  readonly cells: readonly string[];
}

export function withoutTrailingBlanks(cells: readonly string[]): string[] {
  return cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1);
}

function split(line: string, source: string): string[] {
  const delimiter = /[,;\t|]/.exec(line)?.[0] ?? ',';
  if (!line.includes('"')) return line.split(delimiter);
  try {
    // The separator is the one after the first cell, which may have others inside its quotes.
    const after = /^"(?:[^"]|"")*" *([,;\t|])/.exec(line)?.[1] ?? delimiter;
    return (parse(line, { delimiter: after, trim: after !== '\t' }) as string[][])[0] ?? [];
  } catch {
    throw new ConfigurationError(
      `${source}: a quotation mark is misplaced or not closed. Quote a whole cell or none of it.`,
    );
  }
}

function cellsOf(line: string, source: string): string[] {
  const cells = withoutTrailingBlanks(split(line, source).map((cell) => cell.trim()));
  const [only] = cells;
  // A spreadsheet that expects another separator keeps the whole line in its first column.
  return cells.length === 1 && only !== undefined && only !== line ? cellsOf(only, source) : cells;
}

export function parsePolicyFile(content: FileContent): PolicyRow[] {
  return linesOf(content).flatMap((line, index) => {
    if (/^"?\s*#|^"?sep=.?"?$/i.test(line)) return [];
    const source = `policy.csv:${index + 1}`;
    const cells = cellsOf(line.replace(/;+$/, ''), source);
    return cells.length === 0 ? [] : [{ source, cells }];
  });
}
