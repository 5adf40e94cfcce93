// The files of an app's `schema/` and `policies/`.
import { MODEL } from '../../../functions/engine/access/casbin-model.ts';
import type { Blueprint } from '../blueprint.ts';
import { block, literal, propertyKey } from './literals.ts';
import { relationsSource } from './relations-source.ts';
import { tablesSource } from './tables-source.ts';

/** Contents by path. */
export type Files = Record<string, string>;

export interface AppParts {
  /** By resource, the options for `defineResources`. */
  resources?: Record<string, object>;
  /** By resource, the row roles for `defineRoles`. */
  roles?: Record<string, object>;
  settings?: object;
  policy?: string;
  /** More modules for `schema/index.ts` to export, by file name. */
  modules?: Files;
}

function starterPolicy({ resources }: Blueprint): string {
  return `# p, subject, resource or resource.field, action, allow or deny
# Nothing is granted yet. Remove the # from a line to let everyone read that resource.

${resources.map(({ resource }) => `# p, $everyone, ${resource}, read, allow\n`).join('')}`;
}

function entryPerLine(object: object = {}): string {
  const entries = Object.entries(object).filter(([, value]) => value !== undefined);
  return block(
    '{',
    entries.map(([name, value]) => `${propertyKey(name)}: ${literal(value)}`),
    '}',
  );
}

export function appFiles(blueprint: Blueprint, parts: AppParts = {}): Files {
  const modules = {
    'relations.ts': relationsSource(blueprint),
    'tables.ts': tablesSource(blueprint),
    ...parts.modules,
  };
  const options = entryPerLine(parts.resources);
  const hasRoles = Object.keys(parts.roles ?? {}).length > 0;
  return {
    ...Object.fromEntries(Object.entries(modules).map(([name, source]) => [`schema/${name}`, source])),
    'schema/index.ts': Object.keys(modules)
      .sort()
      .map((name) => `export * from './${name}';\n`)
      .join(''),
    'schema/resources.ts': `import { defineResources } from 'rowgate';
${options.includes('z.string()') ? "import { z } from 'zod';\n" : ''}import * as schema from './index.ts';

export const resources = defineResources(schema, ${options});

export const settings = ${entryPerLine(parts.settings ?? { strictWrites: true })} as const;
`,
    'policies/model.conf': MODEL,
    'policies/policy.csv': parts.policy ?? starterPolicy(blueprint),
    'policies/roles.ts': `import { ${hasRoles ? 'caller, ' : ''}defineRoles } from 'rowgate';
import * as schema from '../schema/index.ts';

export const roles = defineRoles(schema, ${entryPerLine(parts.roles)});
`,
  };
}
