// The optional files beside an app's schema that run against its database.
import { existsSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import type pg from 'pg';
import { loadModule } from '../load-app.ts';
import { type Query, queryOn } from './connect.ts';

export type StepName = 'after-migrate' | 'demo-data';

/** The default export of `schema/after-migrate.ts` or `schema/demo-data.ts`. */
export type Step = (context: { query: Query }) => Promise<unknown>;

export function fileBeside(schemaFile: string, name: StepName | 'renames'): string | undefined {
  const file = join(dirname(schemaFile), `${name}.ts`);
  return existsSync(file) ? file : undefined;
}

/** Undefined if the app has no such step. */
export async function loadStep(schemaFile: string, name: StepName) {
  const file = fileBeside(schemaFile, name);
  if (!file) return undefined;
  const step = (await loadModule(file)).default;
  const shown = relative('.', file);
  if (typeof step !== 'function') throw new Error(`${shown} must default-export async ({ query }) => { ... }.`);
  return async (client: pg.Client): Promise<void> => {
    try {
      await (step as Step)({ query: queryOn(client) });
    } catch (error) {
      throw new Error(`${shown} failed: ${error instanceof Error ? error.message : error}.`, { cause: error });
    }
  };
}
