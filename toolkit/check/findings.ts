// All that `rowgate check` has to say of an app that starts. Access comes first, and speed last.
import type { Api } from '../../functions/engine/build-engine.ts';
import { indexWarnings } from './index-warnings.ts';
import { policyWarnings } from './policy-warnings.ts';
import { schemaWarnings } from './schema-warnings.ts';
import { type Findings, writeFindings } from './write-warnings.ts';

export function findingsOf(engines: readonly Api[]): Findings {
  const writes = engines.map(writeFindings);
  const warnings = [
    ...engines.flatMap(policyWarnings),
    ...writes.flatMap((found) => found.warnings),
    ...engines.flatMap(schemaWarnings),
    ...indexWarnings(engines),
  ];
  return { warnings: [...new Set(warnings)], notes: [...new Set(writes.flatMap(({ notes }) => notes))] };
}
