// A LoopBack 2 or 3 app's folder as the files of a Rowgate app.
import { appFiles, type Files } from '../../discover/source/app-files.ts';
import { literal } from '../../discover/source/literals.ts';
import { accountOptions, accountsSource, findAccounts, roleStepSource } from './accounts.ts';
import { addLoginIndexes } from './build-indexes.ts';
import { buildPolicy } from './build-policy.ts';
import { buildResources } from './build-resources.ts';
import type { Warn } from './model.ts';
import { MODEL_CONFIG, readApp } from './read-app.ts';
import { resolveLinks } from './resolve-links.ts';
import { resolveModels } from './resolve-models.ts';
import { isServed, pathOf, replacesOnPut, resourceOptions } from './serving-options.ts';
import { warnOfCode } from './warn-of-code.ts';

export interface LoopbackImport {
  files: Files;
  /** Each `file: key: what cannot be carried over`. */
  warnings: string[];
  /** Where the resources are served. */
  paths: string[];
}

export function importLoopback(folder: string): LoopbackImport {
  const warnings = new Set<string>();
  const warn: Warn = (file, key, text) => void warnings.add(`${file}: ${key}: ${text}`);

  const app = readApp(folder, warn);
  const models = resolveModels(app, warn);
  if (models.length === 0) throw new Error(`${MODEL_CONFIG} attaches none of the models to a database.`);
  const links = resolveLinks(models, warn);
  const resources = buildResources(models, links, warn);
  const served = new Map([...resources].filter(([model]) => isServed(model, warn)));
  const accounts = findAccounts(app, resources, warn);
  if (accounts?.canLogIn) addLoginIndexes(accounts.resource);
  warnOfCode(app, models, warn);

  const paths = new Map([...served.keys()].map((model) => [model, pathOf(app, model, warn)]));
  const options = [...resources]
    .map(([model, resource]) => [resource.resource, resourceOptions(model, resource, paths.get(model), warn)] as const)
    .filter(([, value]) => literal(value) !== '{}');
  const basePath = (app.config.restApiRoot ?? '/api').replace(/\/+$/, '');

  const files = appFiles(
    { resources: [...resources.values()], enums: [], sequences: [] },
    {
      ...buildPolicy({ app, links, resources, served, accounts, warn }),
      resources: Object.fromEntries(options),
      settings: {
        basePath: basePath || undefined,
        replaceOnPut: replacesOnPut(app, [...served.keys()], warn),
        accounts: accounts?.canLogIn ? accountOptions(accounts) : undefined,
      },
      modules: accounts && { 'accounts.ts': accountsSource(accounts, resources) },
    },
  );
  const roleStep = accounts && roleStepSource(accounts, resources);
  if (roleStep) files['schema/after-migrate.ts'] = roleStep;
  return { files, warnings: [...warnings].sort(), paths: [...paths.values()].map((path) => `${basePath}/${path}`) };
}
