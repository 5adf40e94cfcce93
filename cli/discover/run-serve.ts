// `rowgate serve`: a discovered database as an API on Node.
import { readFile } from 'node:fs/promises';
import { createApi } from 'rowgate';
import { serve } from '../node/index.ts';
import { buildSchema } from './build-schema.ts';
import { dialectOf } from './connect.ts';
import { readBlueprint, type SchemaScope } from './read-database.ts';
import { counted, printWarnings } from './report.ts';

export interface ServeFlags extends SchemaScope {
  port: number;
  policy?: string;
  host?: string;
}

const READ_ONLY = 'p, $everyone, *, read, allow';
// One person looking at a database would rather wait for a slow view than be refused.
const PATIENT = { statementMs: 60_000 };

async function readPolicy(file: string): Promise<Uint8Array> {
  return readFile(file).catch((error: NodeJS.ErrnoException) => {
    throw new Error(
      `Cannot read the policy ${file}: ${error.code === 'ENOENT' ? 'there is no such file' : error.message}.`,
    );
  });
}

export async function serveDatabase(url: string, { port, policy, host, ...scope }: ServeFlags) {
  if (dialectOf(url) === 'mysql')
    throw new Error('Only Postgres can be served. Move the data with `rowgate import URL --copy-data`.');
  if (host !== undefined && policy === undefined)
    throw new Error('--host needs --policy, since without one anybody reads every table.');
  const lines = policy === undefined ? READ_ONLY : await readPolicy(policy);
  const { blueprint, warnings } = await readBlueprint(url, scope);
  const api = createApi({
    schema: await buildSchema(blueprint),
    policy: { lines },
    limits: policy === undefined ? PATIENT : {},
  });
  const server = await serve(api, { port, hostname: host ?? '127.0.0.1', env: { ...process.env, DATABASE_URL: url } });
  return { server, warnings, resources: blueprint.resources.map(({ resource }) => resource) };
}

export async function runServe(url: string, flags: ServeFlags): Promise<void> {
  const { server, warnings, resources } = await serveDatabase(url, flags);
  printWarnings(warnings);
  const access = flags.policy === undefined ? 'read-only' : `under ${flags.policy}`;
  console.log(`Serving ${counted(resources.length, 'resource')} at ${server.url}, ${access}:`);
  console.log(resources.map((resource) => `  /${resource}`).join('\n'));
  console.log(`The explorer is at ${server.url}/explorer.`);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close());
}
