// The reference app's options, for the larger apps to add to.
import * as methods from '../../functions/methods/index.ts';
import model from '../../policies/model.conf';
import file from '../../policies/policy.csv';
import { roles } from '../../policies/roles.ts';
import * as schema from '../../schema/index.ts';
import { resources, settings } from '../../schema/resources.ts';

export function referenceWith(lines: readonly string[]) {
  const policy = { model, lines: [new TextDecoder().decode(file), ...lines].join('\n') };
  return { schema, policy, roles, resources, methods, ...settings };
}
