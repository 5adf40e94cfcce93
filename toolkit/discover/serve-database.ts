// A discovered database as an API on Node.

import { readFile } from 'node:fs/promises';
import { createApi } from 'rowgate';
import { serve } from '../server/index.ts';
import { buildSchema } from './build-schema.ts';
import { dialectOf } from './connect.ts';
import type { SchemaScope } from './read-database.ts';
import { readBlueprint } from './read-database.ts';

export interface ServeDatabaseOptions extends SchemaScope {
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

export async function serveDatabase(url: string, { port, policy, host, ...scope }: ServeDatabaseOptions) {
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
