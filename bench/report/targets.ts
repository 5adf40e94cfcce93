// The speed targets, each a ratio of two medians from the same run.
import type { Comparison } from '../compare.ts';
import type { Measured } from '../measure.ts';
import { ROWGATES, WORKLOADS } from '../names.ts';
import { type Scaled, VARIANTS } from '../scaling/measure-scaling.ts';
import { findCell, median, valuesOf } from './figures.ts';

export interface Target {
  readonly what: string;
  readonly workload: string;
  readonly ratio: number;
  readonly goal: string;
  readonly met: boolean;
}

function reader(cells: readonly Measured[], figure: 'throughput' | 'p50') {
  return (workload: string, label: string) => median(valuesOf(findCell(cells, workload, label), (s) => s[figure]));
}

function target(
  what: string,
  bound: '≥' | '≤',
  goal: number,
  workloads: readonly string[],
  ratioOf: (workload: string) => number,
): Target[] {
  return workloads
    .map((workload) => ({ workload, ratio: ratioOf(workload) }))
    .filter(({ ratio }) => !Number.isNaN(ratio))
    .map(({ workload, ratio }) => {
      const met = bound === '≥' ? ratio >= goal : ratio <= goal;
      return { what, workload, ratio, goal: `${bound} ${goal.toFixed(2)}`, met };
    });
}

/** Leaves out those whose cells were not run. */
export function judge({ direct, delayed }: Comparison, { loads, startups }: Scaled): Target[] {
  const [rate, p50, scaled] = [reader(direct, 'throughput'), reader(delayed, 'p50'), reader(loads, 'throughput')];
  const faster = (ours: string, theirs: string, goal: number, workloads: readonly string[] = WORKLOADS) =>
    target(`throughput: ${ours} / ${theirs}`, '≥', goal, workloads, (w) => rate(w, ours) / rate(w, theirs));
  const sooner = (ours: string, theirs: string, goal: number, workloads: readonly string[] = WORKLOADS) =>
    target(`delayed p50: ${ours} / ${theirs}`, '≤', goal, workloads, (w) => p50(w, ours) / p50(w, theirs));
  const costs = (variant: string, goal: number) =>
    ROWGATES.flatMap((name) =>
      target(
        `cost with ${variant}: ${name}`,
        '≤',
        goal,
        [...WORKLOADS, 'deep'],
        (w) => scaled(w, name) / scaled(w, `${name} ${variant}`),
      ),
    );
  const fasterPeer = (workload: string) => Math.max(rate(workload, 'loopback4'), rate(workload, 'zenstack'));
  const start = (app: 'reference' | 'large') => median(startups?.[app] ?? []) - median(startups?.empty ?? []);
  return [
    ...faster('rowgate-workerd', 'floor-workerd', 0.8),
    ...faster('rowgate-node', 'floor-node', 0.7),
    ...target(
      'throughput: rowgate-node / faster peer',
      '≥',
      2,
      WORKLOADS,
      (w) => rate(w, 'rowgate-node') / fasterPeer(w),
    ),
    ...faster('rowgate-node', 'loopback4', 4, ['one']),
    ...faster('rowgate-workerd', 'loopback4', 1),
    ...sooner('rowgate-workerd', 'floor-workerd', 1.15),
    ...sooner('rowgate-node', 'floor-node', 1.15),
    ...ROWGATES.flatMap((name) => sooner(name, 'loopback4', 1 / 3, ['nested'])),
    ...costs(VARIANTS.rows, 1.5),
    ...costs(VARIANTS.policy, 1.1),
    ...target('start-up: 200 tables / reference app', '≤', 2, ['one'], () => start('large') / start('reference')),
  ];
}
