// The ways to try a generated app.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../../../toolkit/discover/write-files.ts';
import { loadWorker } from '../../../toolkit/load-app.ts';
import { previewMigration } from '../../../toolkit/migrate/migrate.ts';
import { serve } from '../../../toolkit/server/index.ts';
import { TEST_JWT_SECRET } from '../../support/start-api.ts';
import { REPOSITORY, run } from './scratch-folder.ts';

const WORKER = `
import { createApi } from 'rowgate';
import model from '../policies/model.conf';
import lines from '../policies/policy.csv';
import { roles } from '../policies/roles.ts';
import * as schema from '../schema/index.ts';
import { resources, settings } from '../schema/resources.ts';

export default createApi({ schema, policy: { model, lines }, roles, resources, ...settings });
`;

/** The compiler's complaints about the folder's files, under the repository's own settings. */
export async function typeErrors(folder: string): Promise<string> {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(REPOSITORY, join(folder, 'node_modules/rowgate'));
  for (const name of ['drizzle-orm', 'zod', '@types']) {
    symlinkSync(join(REPOSITORY, 'node_modules', name), join(folder, 'node_modules', name));
  }
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  const config = { extends: join(REPOSITORY, 'tsconfig.json'), include: ['schema', 'policies'] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  const { code, stdout, stderr } = await run(join(REPOSITORY, 'node_modules/.bin/tsc'), [], folder);
  return code === 0 ? '' : stdout + stderr || `tsc exited with ${code}`;
}

/** What `rowgate migrate` would run. */
export async function pendingStatements(folder: string, url: string): Promise<readonly string[]> {
  return (await previewMigration(url, join(folder, 'schema/index.ts'))).statements;
}

/** Serves the folder's schema and policy through the Worker of an app that has no methods. */
export async function serveFolder(folder: string, url: string) {
  writeFiles(folder, { 'functions/worker.ts': WORKER });
  const worker = (await loadWorker(folder)) as Parameters<typeof serve>[0];
  return serve(worker, { port: 0, hostname: '127.0.0.1', env: { DATABASE_URL: url, JWT_SECRET: TEST_JWT_SECRET } });
}
