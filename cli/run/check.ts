// `rowgate check`. Loading the app finds the errors, exactly as the Worker would.
import pluralize from 'pluralize';
import { loadEngines } from '../../toolkit/check/load-engine.ts';
import { policyWarnings } from '../../toolkit/check/policy-warnings.ts';
import { schemaWarnings } from '../../toolkit/check/schema-warnings.ts';

export async function runCheck({ strict = false }): Promise<void> {
  const engines = await loadEngines();
  const warnings = new Set(engines.flatMap((engine) => [...policyWarnings(engine), ...schemaWarnings(engine)]));
  for (const warning of warnings) console.warn(`warning: ${warning}`);
  const found = pluralize('warning', warnings.size, true);
  if (strict && warnings.size > 0) throw new Error(`${found}, and --strict allows none.`);
  console.log(`The schema and the policy have no errors and ${found}.`);
}
