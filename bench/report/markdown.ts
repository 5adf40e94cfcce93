// The results as Markdown, ready for docs/performance.md.
import { availableParallelism, cpus } from 'node:os';
import { sizeAt } from '../../test/fixtures/tracker/data.ts';
import type { Measured } from '../measure.ts';
import { CONNECTIONS, DELAY_MS, DELAYED_SHARE, POOL_SIZE, TRACKER_SHARE } from '../names.ts';
import type { Options } from '../options.ts';
import { type Figure, format, median, valuesOf, withSpread } from './figures.ts';
import { ratioTable, targetTable, trackerTables } from './ratio-tables.ts';
import type { Results } from './results.ts';
import { table } from './table.ts';
import { judge, judgeOthers } from './targets.ts';

type Column = readonly [heading: string, write: (cell: Measured) => string];

const middle = (figure: Figure) => (cell: Measured) => format(median(valuesOf(cell, figure)));
const RATE: Column = ['requests/s', (cell) => withSpread(valuesOf(cell, (s) => s.throughput))];
const P50: Column = ['p50 ms', (cell) => withSpread(valuesOf(cell, (s) => s.p50))];
const P99: Column = ['p99 ms', middle((s) => s.p99)];
const TRIPS: Column = ['round trips', middle((s) => s.trips)];
const CPU = ['server', 'gateway', 'postgres', 'load'].map((name): Column => [`${name} µs`, middle((s) => s.cpu[name])]);

function cellTable(title: string, cells: readonly Measured[], columns: readonly Column[]): string[] {
  const rows = cells.map((cell) => [cell.workload, cell.label, ...columns.map(([, write]) => write(cell))]);
  return table(title, 2, ['workload', 'contestant', ...columns.map(([heading]) => heading)], rows);
}

export function writeMarkdown(results: Results, { timing: { rounds, seconds }, scale, open }: Options): string {
  const { comparison, tracker, scaled } = results;
  const apps = { empty: 'an empty Worker', reference: 'the reference app', large: '200 tables' };
  const startups = Object.entries(scaled.startups ?? {}).map(([app, times]) => [
    apps[app as keyof typeof apps],
    withSpread(times),
  ]);
  const targets = judge(results);
  const share = (part: number) => format(seconds * part, 2);
  const parts = [
    [
      `${availableParallelism()} cores (${cpus()[0]?.model.trim()}), shared by every process; Node ${process.versions.node}; pools of ${POOL_SIZE}.`,
      `Medians of ${rounds} interleaved rounds of ${seconds} s (${share(DELAYED_SHARE)} s with the delay, ${share(TRACKER_SHARE)} s on the tracker); ± is half their range.`,
      'The µs columns are CPU time for one request, by process. Round trips include those made side by side.',
      ...(tracker.length > 0
        ? [
            `The tracker has ${format(sizeAt(scale).tickets, 0)} tickets, under ${open ? '`$member` and `$open`' : '`$member` alone'}.`,
          ]
        : []),
      'Bold marks a ratio that misses its goal.',
    ].join('\n'),
    ...cellTable(`On loopback, ${CONNECTIONS.direct} connections`, comparison.direct, [RATE, P50, P99, ...CPU]),
    ...cellTable(`With ${DELAY_MS} ms to the database, one connection`, comparison.delayed, [RATE, P50, P99, TRIPS]),
    ...trackerTables(tracker, targets),
    ...cellTable('Scaling', scaled.loads, [RATE, P50, P99, ...CPU]),
    ...table(
      "Start-up on workerd (the goal takes off the empty Worker's time)",
      1,
      ['app', 'ms to the first answer'],
      startups,
    ),
    ...ratioTable('Throughput ratios', [...targets.floor.ratios, ...targets.peers.ratios]),
    ...ratioTable('Search, grouped sum and nested create', targets.features.ratios),
    ...ratioTable('Other goals', judgeOthers(results)),
    ...targetTable(Object.values(targets)),
  ];
  return `${parts.join('\n\n')}\n`;
}
