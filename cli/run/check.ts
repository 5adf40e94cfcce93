// `rowgate check`. Loading the app finds the errors, exactly as the Worker would.
import pluralize from 'pluralize';
import { findingsOf } from '../../toolkit/check/findings.ts';
import { loadEngines } from '../../toolkit/check/load-engine.ts';

export async function runCheck({ strict = false }): Promise<void> {
  const { warnings, notes } = findingsOf(await loadEngines());
  for (const note of notes) console.log(`note: ${note}`);
  for (const warning of warnings) console.warn(`warning: ${warning}`);
  const found = pluralize('warning', warnings.length, true);
  if (strict && warnings.length > 0) throw new Error(`${found}, and --strict allows none.`);
  console.log(`The schema and the policy have no errors and ${found}.`);
}
