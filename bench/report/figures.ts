// From the rounds' samples to one figure, and how figures are written.
import type { Measured, Sample } from '../measure.ts';

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? Number.NaN) + (sorted[sorted.length >> 1] ?? Number.NaN)) / 2;
}

export type Figure = (sample: Sample) => number | undefined;

export function valuesOf(cell: Measured | undefined, figure: Figure): number[] {
  return cell?.samples.flatMap((sample) => figure(sample) ?? []) ?? [];
}

export function findCell(cells: readonly Measured[], workload: string, label: string): Measured | undefined {
  return cells.find((cell) => cell.workload === workload && cell.label === label);
}

/** Gives a cell's median, or NaN if the cell was not measured. */
export function reader(cells: readonly Measured[], figure: 'throughput' | 'p50') {
  return (workload: string, label: string) => median(valuesOf(findCell(cells, workload, label), (s) => s[figure]));
}

/** Empty for NaN, which stands for a figure that was not measured. */
export function format(value: number, digits = value < 100 ? 1 : 0): string {
  if (Number.isNaN(value)) return '';
  if (value === Infinity) return 'timeout';
  return value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** The median, and half the range as a share of it. */
export function withSpread(values: readonly number[], digits?: number): string {
  const middle = median(values);
  const written = format(middle, middle < 100 ? digits : undefined);
  if (values.length < 2 || values.includes(Infinity)) return written;
  return `${written} ±${format(((Math.max(...values) - Math.min(...values)) / middle) * 50, 0)}%`;
}
