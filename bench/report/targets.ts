// The speed targets. Each is a set of ratios of two medians from the same run, and is met if all of them are.
import { TENANTS, type Tenant } from '../../test/fixtures/tracker/data.ts';
import { BASELINE, READS, type Read } from '../../test/fixtures/tracker/reads.ts';
import { FEATURES, ROWGATES, RUNTIMES, WORKLOADS } from '../names.ts';
import { VARIANTS } from '../scaling/measure-scaling.ts';
import { labelOf, workloadOf } from '../tracker/measure-tracker.ts';
import { median, reader } from './figures.ts';
import type { Results } from './results.ts';

type Goal = readonly [bound: '≥' | '≤', value: number];

export interface Ratio {
  /** Who is measured, or what is divided by what. */
  readonly of: string;
  readonly workload: string;
  readonly value: number;
  readonly goal: string;
  /** How far the value is on the good side of its goal: below 1 it is missed. */
  readonly margin: number;
}

export interface Target {
  readonly what: string;
  readonly ratios: readonly Ratio[];
}

export const isMet = ({ margin }: Ratio): boolean => margin >= 1;

export function resultOf({ ratios }: Target): 'met' | 'missed' | 'not measured' {
  if (ratios.length === 0) return 'not measured';
  return ratios.every(isMet) ? 'met' : 'missed';
}

export const worstOf = ({ ratios }: Target): Ratio | undefined => ratios.toSorted((a, b) => a.margin - b.margin)[0];

/** Nothing if either side was not measured. */
function ratio(of: string, workload: string, [bound, goal]: Goal, above: number, below: number): Ratio[] {
  if (Number.isNaN(above) || Number.isNaN(below)) return [];
  // A read that timed out at both sizes must count as missed.
  const value = above === Infinity ? above : above / below;
  const margin = bound === '≥' ? value / goal : goal / value;
  return [{ of, workload, value, goal: `${bound} ${goal.toFixed(2)}`, margin }];
}

function judgeTracker({ tracker }: Results) {
  const p50 = reader(tracker, 'p50');
  const eachRead = (
    reads: readonly Read[],
    judge: (name: (typeof ROWGATES)[number], workload: string, tenant: Tenant) => Ratio[],
  ) =>
    ROWGATES.flatMap((name) =>
      reads.flatMap((read) => TENANTS.flatMap((tenant) => judge(name, workloadOf(read, tenant), tenant))),
    );
  function slowest(label: string): { workload: string; ms: number } {
    const times = tracker
      .filter((cell) => cell.label === label)
      .map(({ workload }) => ({ workload, ms: p50(workload, label) }));
    return times.sort((a, b) => b.ms - a.ms)[0] ?? { workload: '', ms: Number.NaN };
  }
  return {
    reads: {
      what: 'Each tracker read, against one note by its id',
      ratios: eachRead(
        READS.filter((read) => read !== BASELINE),
        (name, w, tenant) => ratio(name, w, ['≤', 4], p50(w, name), p50(workloadOf(BASELINE, tenant), name)),
      ),
    },
    growth: {
      what: 'Each tracker read, with ten times the rows',
      ratios: eachRead(READS, (name, w) => ratio(name, w, ['≤', 1.5], p50(w, labelOf(name, '10x')), p50(w, name))),
    },
    rls: {
      what: "Row-level security's slowest tracker read, against Rowgate's",
      ratios: RUNTIMES.flatMap((runtime) => {
        const [ours, theirs] = [slowest(`rowgate-${runtime}`), slowest(`rls-${runtime}`)];
        return ratio(`rowgate-${runtime}`, ours.workload, ['≥', 10], theirs.ms, ours.ms);
      }),
    },
  };
}

function judgeThroughput({ comparison }: Results) {
  const rate = reader(comparison.direct, 'throughput');
  const fasterPeer = (workload: string) => Math.max(rate(workload, 'loopback4'), rate(workload, 'zenstack'));
  return {
    floor: {
      what: 'Throughput against the floor',
      ratios: RUNTIMES.flatMap((runtime) => {
        const [ours, floor] = [`rowgate-${runtime}`, `floor-${runtime}`];
        return WORKLOADS.flatMap((w) =>
          ratio(`${ours} / ${floor}`, w, ['≥', w === 'write' ? 0.7 : 0.8], rate(w, ours), rate(w, floor)),
        );
      }),
    },
    peers: {
      what: 'Throughput on Node against the faster of LoopBack 4 and ZenStack',
      ratios: WORKLOADS.flatMap((w) =>
        ratio('rowgate-node / faster peer', w, ['≥', 2.5], rate(w, 'rowgate-node'), fasterPeer(w)),
      ),
    },
    features: {
      what: 'A search, a grouped sum and a nested create on Node, against the floor',
      ratios: FEATURES.flatMap((w) =>
        ratio('rowgate-node / floor-node', w, ['≥', 0.7], rate(w, 'rowgate-node'), rate(w, 'floor-node')),
      ),
    },
  };
}

export function judge(results: Results) {
  return { ...judgeTracker(results), ...judgeThroughput(results) } satisfies Record<string, Target>;
}

/** The lesser goals: the time with the delay, and how the reference app scales. */
export function judgeOthers({ comparison, scaled: { loads, startups } }: Results): Ratio[] {
  const [p50, rate] = [reader(comparison.delayed, 'p50'), reader(loads, 'throughput')];
  const sooner = (ours: string, theirs: string, goal: number, workloads: readonly string[] = WORKLOADS) =>
    workloads.flatMap((w) => ratio(`delayed p50: ${ours} / ${theirs}`, w, ['≤', goal], p50(w, ours), p50(w, theirs)));
  const costs = (variant: string, goal: number) =>
    ROWGATES.flatMap((name) =>
      [...WORKLOADS, 'deep'].flatMap((w) =>
        ratio(`cost with ${variant}: ${name}`, w, ['≤', goal], rate(w, name), rate(w, `${name} ${variant}`)),
      ),
    );
  const start = (app: 'reference' | 'large') => median(startups?.[app] ?? []) - median(startups?.empty ?? []);
  return [
    ...RUNTIMES.flatMap((runtime) => sooner(`rowgate-${runtime}`, `floor-${runtime}`, 1.15)),
    ...ROWGATES.flatMap((name) => sooner(name, 'loopback4', 1 / 3, ['nested'])),
    ...costs(VARIANTS.rows, 1.5),
    ...costs(VARIANTS.policy, 1.1),
    ...ratio('start-up: 200 tables / reference app', 'one', ['≤', 2], start('large'), start('reference')),
  ];
}
