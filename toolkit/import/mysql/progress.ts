// A progress bar on a terminal. Anywhere else, one line for each table.
import { counted } from '../../counted.ts';

const WIDTH = 30;
const ROWS_PER_DRAW = 2000;

export interface Progress {
  addRow(): void;
  endTable(name: string, rows: number): void;
  clear(): void;
}

export function startProgress(total: number, output: NodeJS.WriteStream = process.stderr): Progress {
  let done = 0;
  function clear(): void {
    if (output.isTTY) output.write('\r\x1b[K');
  }
  function draw(): void {
    if (!output.isTTY || total === 0) return;
    const share = Math.min(done / total, 1);
    const bar = '#'.repeat(Math.floor(share * WIDTH)).padEnd(WIDTH, '-');
    output.write(`\r[${bar}] ${Math.floor(share * 100)}% of ${counted(total, 'row')}`);
  }
  return {
    addRow() {
      if (++done % ROWS_PER_DRAW === 0) draw();
    },
    endTable(name, rows) {
      clear();
      output.write(`${name}: ${counted(rows, 'row')}\n`);
      draw();
    },
    clear,
  };
}
