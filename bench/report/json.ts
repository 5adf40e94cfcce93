import type { Measured } from '../measure.ts';
import { median, valuesOf } from './figures.ts';
import type { Results } from './results.ts';
import { judge, resultOf, worstOf } from './targets.ts';

function byWorkload(cells: readonly Measured[], figure: 'throughput' | 'p50') {
  const figures: Record<string, Record<string, number>> = {};
  for (const cell of cells) {
    const value = Number(median(valuesOf(cell, (sample) => sample[figure])).toFixed(2));
    figures[cell.workload] = { ...figures[cell.workload], [cell.label]: value };
  }
  return figures;
}

/** A read that timed out is null. */
export function writeJson(results: Results): string {
  const targets = Object.entries(judge(results)).map(([name, target]) => {
    const worst = worstOf(target);
    return [name, { result: resultOf(target), worst: worst && Number(worst.value.toFixed(2)), goal: worst?.goal }];
  });
  const figures = {
    throughput: byWorkload(results.comparison.direct, 'throughput'),
    delayedP50: byWorkload(results.comparison.delayed, 'p50'),
    trackerP50: byWorkload(results.tracker, 'p50'),
    targets: Object.fromEntries(targets),
  };
  return `${JSON.stringify(figures, null, 2)}\n`;
}
