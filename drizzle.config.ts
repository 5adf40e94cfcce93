import { existsSync } from 'node:fs';
import { defineConfig } from 'drizzle-kit';

// `rowgate db` writes the local database's URL there. The environment wins over the file.
if (existsSync('.dev.vars')) process.loadEnvFile('.dev.vars');

export default defineConfig({
  dialect: 'postgresql',
  schema: './schema/index.ts',
  out: './migrations',
  dbCredentials: { url: process.env.DATABASE_URL ?? '' },
});
