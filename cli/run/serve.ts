// `rowgate serve`: what it prints.
import { counted } from '../../toolkit/counted.ts';

import type { ServeDatabaseOptions } from '../../toolkit/discover/serve-database.ts';
import { serveDatabase } from '../../toolkit/discover/serve-database.ts';
import { printWarnings } from '../report.ts';

export async function runServe(url: string, flags: ServeDatabaseOptions): Promise<void> {
  const { server, warnings, resources } = await serveDatabase(url, flags);
  printWarnings(warnings);
  const access = flags.policy === undefined ? 'read-only' : `under ${flags.policy}`;
  console.log(`Serving ${counted(resources.length, 'resource')} at ${server.url}, ${access}:`);
  console.log(resources.map((resource) => `  /${resource}`).join('\n'));
  console.log(`The explorer is at ${server.url}/explorer.`);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close());
}
