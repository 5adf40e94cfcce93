// A panel of bars for each workload: throughput on the left, latency with the delay on the right.
import type { Comparison } from '../compare.ts';
import type { Measured } from '../measure.ts';
import { COMPARED, DELAY_MS, WORKLOADS } from '../names.ts';
import { type Figure, findCell, format, median, valuesOf } from './figures.ts';

const [LEFT, BAR, COLUMN, ROW, TOP] = [190, 270, 350, 19, 58];
const COLOURS: Record<string, string> = { rowgate: '#1f6feb', floor: '#afb8c1' };
const PEER_COLOUR = '#d4883b';

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${x.toFixed(1)}" y="${y}" ${attributes}>${content}</text>`;
}

/** Each panel has its own scale, from zero. */
function bars(cells: readonly (Measured | undefined)[], figure: Figure, x: number, top: number): string[] {
  const values = cells.map((cell) => median(valuesOf(cell, figure)));
  const longest = Math.max(...values.filter(Number.isFinite));
  return cells.flatMap((cell, i) => {
    if (!cell) return [];
    const value = values[i] as number;
    const [width, y] = [Math.max(1, (value / longest) * BAR), top + i * ROW];
    const fill = COLOURS[cell.label.split('-')[0] as string] ?? PEER_COLOUR;
    return [
      `<rect x="${x}" y="${y}" width="${width.toFixed(1)}" height="${ROW - 5}" fill="${fill}"/>`,
      text(x + width + 6, y + 11, format(value)),
    ];
  });
}

export function drawChart({ direct, delayed }: Comparison): string {
  const all = [...direct, ...delayed];
  const workloads = WORKLOADS.filter((name) => all.some(({ workload }) => workload === name));
  // Each floor goes below the Rowgate that it is a floor for.
  const rank = (name: string) => (name.endsWith('-workerd') ? 0 : name.endsWith('-node') ? 1 : 2);
  const labels = COMPARED.filter((name) => all.some(({ label }) => label === name)).sort((a, b) => rank(a) - rank(b));
  const panel = (labels.length + 1) * ROW;
  const [width, height] = [LEFT + 2 * COLUMN, TOP + workloads.length * panel];
  const panels = workloads.flatMap((workload, i) => {
    const top = TOP + i * panel;
    const cellsOf = (cells: readonly Measured[]) => labels.map((label) => findCell(cells, workload, label));
    return [
      `<rect x="12" y="${top - 12}" width="${width - 24}" height="1" fill="#d8dee4"/>`,
      text(12, top + 11, workload, 'font-weight="bold"'),
      ...labels.map((label, row) => text(LEFT - 8, top + row * ROW + 11, label, 'text-anchor="end"')),
      ...bars(cellsOf(direct), (sample) => sample.throughput, LEFT, top),
      ...bars(cellsOf(delayed), (sample) => sample.p50, LEFT + COLUMN, top),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    '<title>Throughput and latency of each contestant, by workload</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(LEFT, 20, 'Requests a second, on loopback', 'font-weight="bold"'),
    text(LEFT, 36, 'longer is better; each workload has its own scale', 'fill="#59636e"'),
    text(LEFT + COLUMN, 20, `p50 in ms, with ${DELAY_MS} ms to the database`, 'font-weight="bold"'),
    text(LEFT + COLUMN, 36, 'shorter is better', 'fill="#59636e"'),
    ...panels,
    '</svg>\n',
  ].join('\n');
}
