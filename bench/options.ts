// The command line.
import { resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { SMALLEST_SCALE, TENANTS } from '../test/fixtures/tracker/data.ts';
import { READS } from '../test/fixtures/tracker/reads.ts';
import type { Timing } from './measure.ts';
import {
  COMPARED,
  CONTESTANTS,
  type Contestant,
  FEATURES,
  LINKS,
  ON_FEATURES,
  ON_TRACKER,
  SCALINGS,
  SIZES,
  WORKLOADS,
  type Workload,
} from './names.ts';

const OF_COMPARISON = [...WORKLOADS, ...FEATURES, ...LINKS];
const OF_TRACKER = ['tracker', ...READS, ...TENANTS, ...SIZES];
const OF_SCALING = ['deep', ...SCALINGS];
const NAMES: readonly string[] = [...CONTESTANTS, ...OF_COMPARISON, ...OF_TRACKER, ...OF_SCALING];
const FULL = { rounds: 5, seconds: 2, warmUp: 2 };
const QUICK = { rounds: 3, seconds: 1, warmUp: 1 };

export interface Options {
  readonly compare: boolean;
  /** The comparison's picked workloads: those that every contestant runs, and those of `FEATURES`. */
  readonly workloads: readonly Workload[];
  readonly features: readonly Workload[];
  readonly tracker: boolean;
  readonly scaling: boolean;
  /** The tracker's size, and whether its policy has the role `$open` too. */
  readonly scale: number;
  readonly open: boolean;
  readonly timing: Timing;
  readonly json: string | undefined;
  readonly report: string | undefined;
  /** Those of the names that `--only` picks, or all if it picks none of them. */
  pick<Name extends string>(names: readonly Name[]): readonly Name[];
  /** The picked contestants among those of one part, which may be none. */
  contestants(entered: readonly Contestant[]): readonly Contestant[];
}

function parseNames(text: string, before: string[] = []): string[] {
  const found = text.split(',').flatMap((word) => {
    const meant = NAMES.filter((name) => name === word || name.split('-').includes(word));
    if (meant.length === 0) throw new InvalidArgumentError(`Choose from ${NAMES.join(', ')}.`);
    return meant;
  });
  return [...before, ...found];
}

function numberWhere(fits: (value: number) => boolean, advice: string) {
  return (text: string) => {
    if (!fits(Number(text))) throw new InvalidArgumentError(advice);
    return Number(text);
  };
}

export function readOptions(): Options {
  const parseSeconds = numberWhere((n) => n > 0 && n <= 600, 'Give a number above 0, up to 600.');
  const parseRounds = numberWhere((n) => Number.isInteger(n) && n > 0, 'Give a whole number above 0.');
  const parseScale = numberWhere((n) => n >= SMALLEST_SCALE && n <= 5, `Give a number from ${SMALLEST_SCALE} to 5.`);
  const parsePath = (path: string) => resolve(process.env.INIT_CWD ?? '.', path);
  const command = new Command('npm run bench --')
    .option('--quick', 'three short rounds, under eight minutes')
    .option('--scaling', 'measure more rows, more policy lines and more tables instead')
    .addOption(new Option('--all', 'the comparison and the tracker, then the scaling').conflicts('scaling'))
    .option('--only <names>', `any of ${NAMES.join(', ')}; "node", "floor" and the like pick both`, parseNames)
    .option('--seconds <n>', 'seconds of load on each cell in each round', parseSeconds)
    .option('--rounds <n>', 'how many rounds', parseRounds)
    .option('--scale <n>', "the tracker's size; 1 has 400,000 tickets", parseScale, 1)
    .option('--open', 'give the tracker a second role, which lets everybody read the open boards')
    .option('--json <file>', 'write {throughput, delayedP50, trackerP50, targets}', parsePath)
    .option('--report <folder>', 'write benchmark.md and benchmark.svg', parsePath)
    .parse();
  const given = command.opts();
  const only: string[] = given.only ?? [];
  const defaults = given.quick ? QUICK : FULL;
  const seconds = given.seconds ?? defaults.seconds;
  const names = (part: readonly string[]) => part.some((name) => only.includes(name));
  const pick: Options['pick'] = (all) => (names(all) ? all.filter((name) => only.includes(name)) : all);
  const contestants: Options['contestants'] = (entered) => entered.filter((name) => pick(CONTESTANTS).includes(name));
  // A name that belongs to one part leaves the others out.
  const scaling = Boolean(given.scaling) || names(OF_SCALING);
  const compare = given.all || (!scaling && (names(OF_COMPARISON) || !names(OF_TRACKER)));
  const tracker = given.all || names(OF_TRACKER) || (!scaling && !names(OF_COMPARISON));
  const picked = pick([...WORKLOADS, ...FEATURES]);
  const runsFeatures = contestants(ON_FEATURES).length > 0 && pick(LINKS).includes('direct');
  const workloads = WORKLOADS.filter((name) => picked.includes(name) && contestants(COMPARED).length > 0);
  const features = FEATURES.filter((name) => picked.includes(name) && runsFeatures);
  const parts = {
    compare: compare && workloads.length + features.length > 0,
    tracker: tracker && contestants(ON_TRACKER).length > 0,
    scaling: Boolean(given.all) || scaling,
  };
  if (!Object.values(parts).includes(true))
    command.error('error: --only picks no contestant that runs those workloads.');
  return {
    ...parts,
    workloads,
    features,
    scale: given.scale,
    open: Boolean(given.open),
    timing: { rounds: given.rounds ?? defaults.rounds, seconds, warmUp: Math.min(seconds, defaults.warmUp) },
    json: given.json,
    report: given.report,
    pick,
    contestants,
  };
}
