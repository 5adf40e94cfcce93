// For drizzle-kit's `push` and its migration files. `rowgate migrate` does not read this file.
import { existsSync } from 'node:fs';
import { defineConfig } from 'drizzle-kit';
import { pushFilters } from 'rowgate/discover';
import * as schema from './schema/index.ts';

// `rowgate db` writes the local database's URL there. The environment wins over the file.
if (existsSync('.dev.vars')) process.loadEnvFile('.dev.vars');
const url = process.env.DATABASE_URL ?? '';

// These commands never compare the schema with a database.
const worksOnFiles = ['generate', 'migrate', 'check', 'up', 'export'].includes(process.argv[2] ?? '');

export default defineConfig({
  dialect: 'postgresql',
  schema: './schema/index.ts',
  out: './migrations',
  dbCredentials: { url },
  // Keeps `push` from dropping other Postgres schemas, such as Neon Auth's, and the tables and views of extensions.
  ...(worksOnFiles ? {} : await pushFilters(schema, url)),
});
