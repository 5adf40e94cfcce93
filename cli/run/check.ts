// `rowgate check`. Loading the app finds the errors, exactly as the Worker would.
import pluralize from 'pluralize';
import type { Api } from '../../functions/engine/build-engine.ts';
import { findingsOf } from '../../toolkit/check/findings.ts';
import { loadEngines } from '../../toolkit/check/load-engine.ts';
import { readDevVars } from '../../toolkit/local/dev-vars.ts';
import { noteUnchecked, reportExposure } from '../report-exposure.ts';

/** The database is optional here, so one that does not answer is not waited for long. */
const TIMEOUT_MS = 5000;

async function checkDatabase(engines: readonly Api[]): Promise<void> {
  const given = process.env.DATABASE_URL?.trim();
  const resources = engines.flatMap(({ model }) => [...model.resources.values(), ...Object.values(model.engineTables)]);
  try {
    const url = given || readDevVars().DATABASE_URL;
    if (url)
      await reportExposure(
        url,
        resources.map(({ table }) => table),
        TIMEOUT_MS,
      );
  } catch (error) {
    // .dev.vars outlives the local database that it names.
    const isStopped = ((error as Error).cause as NodeJS.ErrnoException | undefined)?.code === 'ECONNREFUSED';
    if (given || !isStopped) noteUnchecked(error);
  }
}

export async function runCheck({ strict = false }): Promise<void> {
  const engines = await loadEngines();
  const { warnings, notes } = findingsOf(engines);
  for (const note of notes) console.log(`note: ${note}`);
  for (const warning of warnings) console.warn(`warning: ${warning}`);
  // Not counted: the same files must pass or fail whichever database happens to be at hand.
  await checkDatabase(engines);
  const found = pluralize('warning', warnings.length, true);
  if (strict && warnings.length > 0) throw new Error(`${found}, and --strict allows none.`);
  console.log(`The schema and the policy have no errors and ${found}.`);
}
