// The command line.
import { resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { Timing } from './measure.ts';
import { CONTESTANTS, LINKS, SCALINGS, WORKLOADS } from './names.ts';

const NAMES: readonly string[] = [...CONTESTANTS, ...WORKLOADS, 'deep', ...LINKS, ...SCALINGS];
const FULL = { rounds: 5, seconds: 3, warmUp: 3 };
const QUICK = { rounds: 3, seconds: 1, warmUp: 1 };

export interface Options {
  readonly compare: boolean;
  readonly scaling: boolean;
  readonly timing: Timing;
  readonly json: string | undefined;
  readonly report: string | undefined;
  /** Those of the names that `--only` picks, or all if it picks none of them. */
  pick<Name extends string>(names: readonly Name[]): readonly Name[];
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
  const parsePath = (path: string) => resolve(process.env.INIT_CWD ?? '.', path);
  const given = new Command('npm run bench --')
    .option('--quick', 'three short rounds, under five minutes')
    .option('--scaling', 'measure more rows, more policy lines and more tables instead')
    .addOption(new Option('--all', 'the comparison, then the scaling').conflicts('scaling'))
    .option('--only <names>', `any of ${NAMES.join(', ')}; "node", "floor" and the like pick both`, parseNames)
    .option('--seconds <n>', 'seconds of load on each cell in each round', parseSeconds)
    .option('--rounds <n>', 'how many rounds', parseRounds)
    .option('--json <file>', 'write {throughput, delayedP50}', parsePath)
    .option('--report <folder>', 'write benchmark.md and benchmark.svg', parsePath)
    .parse()
    .opts();
  const only: string[] = given.only ?? [];
  const defaults = given.quick ? QUICK : FULL;
  const seconds = given.seconds ?? defaults.seconds;
  const scalingOnly = given.scaling || (!given.all && [...SCALINGS, 'deep'].some((name) => only.includes(name)));
  return {
    compare: !scalingOnly,
    scaling: Boolean(scalingOnly || given.all),
    timing: { rounds: given.rounds ?? defaults.rounds, seconds, warmUp: Math.min(seconds, defaults.warmUp) },
    json: given.json,
    report: given.report,
    pick(names) {
      const picked = names.filter((name) => only.includes(name));
      return picked.length > 0 ? picked : names;
    },
  };
}
