// `npm run bench`. Progress goes to stderr and the results to stdout.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createLifetime, type Lifetime } from '../toolkit/local/lifetime.ts';
import { compare } from './compare.ts';
import { USERS } from './data-set.ts';
import { type Databases, startDatabase } from './database.ts';
import { installPeers } from './install-peers.ts';
import { startMeter } from './measure.ts';
import { ROWGATES, SIZES } from './names.ts';
import { type Options, readOptions } from './options.ts';
import { drawChart } from './report/chart.ts';
import { writeJson } from './report/json.ts';
import { writeMarkdown } from './report/markdown.ts';
import { measureScaling } from './scaling/measure-scaling.ts';
import { measureTracker } from './tracker/measure-tracker.ts';

/** On a first run the larger tracker takes the longest to seed, so the rest is made beside it. */
async function setUp(databases: Databases, options: Options): Promise<void> {
  const { compare, workloads, tracker, scale, pick, contestants } = options;
  async function rest() {
    if (tracker && pick(SIZES).includes('1x')) await databases.tracker(scale);
    if (!compare) return;
    await databases.reference(USERS);
    if (workloads.length > 0 && contestants(['loopback4', 'zenstack']).length > 0) installPeers();
  }
  const larger = tracker && pick(SIZES).includes('10x') && contestants(ROWGATES).length > 0;
  await Promise.all([larger && databases.tracker(scale * 10), rest()]);
}

async function run(lifetime: Lifetime, options: Options): Promise<undefined> {
  const { json, report } = options;
  // A folder that cannot be made should fail now, not after the rounds.
  for (const folder of [json && dirname(json), report]) if (folder) mkdirSync(folder, { recursive: true });
  const databases = await startDatabase(lifetime);
  await setUp(databases, options);
  const meter = startMeter(lifetime);
  const comparison = options.compare
    ? await compare(lifetime, meter, await databases.reference(USERS), options)
    : { direct: [], delayed: [] };
  const tracker = options.tracker ? await measureTracker(lifetime, meter, databases, options) : [];
  const scaled = options.scaling
    ? await measureScaling(lifetime, meter, databases, options)
    : { loads: [], startups: undefined };

  const results = { comparison, tracker, scaled };
  const markdown = writeMarkdown(results, options);
  process.stdout.write(`\n${markdown}`);
  if (json) writeFileSync(json, writeJson(results));
  if (report) writeFileSync(join(report, 'benchmark.md'), markdown);
  if (report && options.compare) writeFileSync(join(report, 'benchmark.svg'), drawChart(comparison));
}

const options = readOptions();
process.chdir(join(import.meta.dirname, '..'));
const lifetime = createLifetime();
const interrupted = lifetime.ended.then(() => new Error('Stopped before the end.'));
const failure = await Promise.race([run(lifetime, options).catch((error: Error) => error), interrupted]);
if (failure) console.error(`error: ${failure.message}`);
await lifetime.close();
process.exitCode = failure ? 1 : 0;
