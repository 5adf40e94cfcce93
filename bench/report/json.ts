import type { Comparison } from '../compare.ts';
import type { Measured } from '../measure.ts';
import { median, valuesOf } from './figures.ts';

function byWorkload(cells: readonly Measured[], figure: 'throughput' | 'p50') {
  const figures: Record<string, Record<string, number>> = {};
  for (const cell of cells) {
    const value = Number(median(valuesOf(cell, (sample) => sample[figure])).toFixed(2));
    figures[cell.workload] = { ...figures[cell.workload], [cell.label]: value };
  }
  return figures;
}

export function writeJson({ direct, delayed }: Comparison): string {
  const figures = { throughput: byWorkload(direct, 'throughput'), delayedP50: byWorkload(delayed, 'p50') };
  return `${JSON.stringify(figures, null, 2)}\n`;
}
