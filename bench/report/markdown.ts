// The results as Markdown, padded so that it also reads in a terminal.
import { availableParallelism, cpus } from 'node:os';
import type { Comparison } from '../compare.ts';
import type { Measured, Timing } from '../measure.ts';
import { CONNECTIONS, DELAY_MS, POOL_SIZE } from '../names.ts';
import type { Scaled } from '../scaling/measure-scaling.ts';
import { type Figure, format, median, valuesOf, withSpread } from './figures.ts';
import { judge } from './targets.ts';

type Column = readonly [heading: string, write: (cell: Measured) => string];

const middle = (figure: Figure) => (cell: Measured) => format(median(valuesOf(cell, figure)));
const RATE: Column = ['requests/s', (cell) => withSpread(valuesOf(cell, (s) => s.throughput))];
const P50: Column = ['p50 ms', (cell) => withSpread(valuesOf(cell, (s) => s.p50))];
const P99: Column = ['p99 ms', middle((s) => s.p99)];
const TRIPS: Column = ['round trips', middle((s) => s.trips)];
const CPU = ['server', 'gateway', 'postgres', 'load'].map((name): Column => [`${name} µs`, middle((s) => s.cpu[name])]);

/** The first `words` columns are text, and the rest figures. */
function table(title: string, words: number, headings: readonly string[], rows: readonly string[][]): string[] {
  if (rows.length === 0) return [];
  const widths = headings.map((heading, i) => Math.max(heading.length, ...rows.map((row) => row[i]?.length ?? 0)));
  const line = (cells: readonly string[]) =>
    `| ${cells.map((cell, i) => cell[i < words ? 'padEnd' : 'padStart'](widths[i] ?? 0)).join(' | ')} |`;
  const rule = widths.map((width, i) => (i < words ? '' : ':').padStart(width, '-'));
  return [`### ${title}`, [headings, rule, ...rows].map(line).join('\n')];
}

function cellTable(title: string, cells: readonly Measured[], columns: readonly Column[]): string[] {
  const rows = cells.map((cell) => [cell.workload, cell.label, ...columns.map(([, write]) => write(cell))]);
  return table(title, 2, ['workload', 'contestant', ...columns.map(([heading]) => heading)], rows);
}

export function writeMarkdown(comparison: Comparison, scaled: Scaled, { rounds, seconds }: Timing): string {
  const apps = { empty: 'an empty Worker', reference: 'the reference app', large: '200 tables' };
  const startups = Object.entries(scaled.startups ?? {}).map(([app, times]) => [
    apps[app as keyof typeof apps],
    withSpread(times),
  ]);
  const targets = judge(comparison, scaled);
  const verdicts = targets.map((t) => [t.what, t.workload, format(t.ratio, 2), t.goal, t.met ? 'met' : 'MISSED']);
  const parts = [
    [
      `${availableParallelism()} cores (${cpus()[0]?.model.trim()}), shared by every process; Node ${process.versions.node}; pools of ${POOL_SIZE}.`,
      `Medians of ${rounds} interleaved rounds of ${seconds} s (${seconds / 2} s with the delay); ± is half their range.`,
      'The µs columns are CPU time for one request, by process. Round trips include those made side by side.',
    ].join('\n'),
    ...cellTable(`On loopback, ${CONNECTIONS.direct} connections`, comparison.direct, [RATE, P50, P99, ...CPU]),
    ...cellTable(`With ${DELAY_MS} ms to the database, one connection`, comparison.delayed, [RATE, P50, P99, TRIPS]),
    ...cellTable('Scaling', scaled.loads, [RATE, P50, P99, ...CPU]),
    ...table(
      "Start-up on workerd (the target takes off the empty Worker's time)",
      1,
      ['app', 'ms to the first answer'],
      startups,
    ),
    ...table(
      `Targets: ${targets.filter(({ met }) => met).length} of ${targets.length} met`,
      2,
      ['target', 'workload', 'ratio', 'goal', 'result'],
      verdicts,
    ),
  ];
  return `${parts.join('\n\n')}\n`;
}
