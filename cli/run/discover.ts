// `rowgate discover`: its flags and what it prints.
import { counted } from '../../toolkit/counted.ts';
import { describeDatabase } from '../../toolkit/discover/describe-database.ts';
import type { DiscoveryOptions } from '../../toolkit/discover/describe-tables.ts';
import { readBlueprint } from '../../toolkit/discover/read-database.ts';
import { appFiles } from '../../toolkit/discover/source/app-files.ts';
import { listUndeclarable } from '../../toolkit/discover/undeclarable.ts';
import { writeFiles } from '../../toolkit/discover/write-files.ts';
import { printWarnings } from '../report.ts';

export interface DiscoverFlags extends DiscoveryOptions {
  json?: boolean;
  force?: boolean;
  table?: string;
}

export async function runDiscover(url: string, flags: DiscoverFlags): Promise<void> {
  if (flags.json) return console.log(JSON.stringify(await describeDatabase(url, flags), null, 2));
  const { table, relations, limit, disableCamelCase, views } = flags;
  if (views === false || [table, relations, limit, disableCamelCase].some((flag) => flag !== undefined)) {
    throw new Error(
      '--table, --relations, --no-views, --limit and --disable-camel-case need --json: `rowgate migrate` would drop what a partial schema leaves out.',
    );
  }
  const { blueprint, warnings } = await readBlueprint(url, flags);
  printWarnings([...warnings, ...(await listUndeclarable(url, blueprint))]);
  writeFiles('.', appFiles(blueprint), flags);
  console.log(
    `Wrote ${counted(blueprint.resources.length, 'resource')} to schema/. Grant access in policies/policy.csv.`,
  );
}
