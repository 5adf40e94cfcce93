// The engine -> its OpenAPI 3.1 document. It says what exists, not who may use it: the policy can change at any time.
import type { Accounts } from '../accounts/options.ts';
import type { Method } from '../app/methods.ts';
import type { Env } from '../db/connect.ts';
import type { Resource } from '../model/resource.ts';
import type { Engine } from '../run/state.ts';
import { ACCOUNTS_TAG, describeAccounts } from './describe-accounts.ts';
import { API_TAG, describeApiRoutes } from './describe-built-ins.ts';
import { describeResource } from './describe-generated.ts';
import { describeMethod, methodSchemas } from './describe-methods.ts';
import { publicRelations, resourceSchemas } from './describe-rows.ts';
import { withWriteSchemas } from './describe-writes.ts';
import { type Described, sharedComponents } from './shared-parts.ts';

export type DescribedApi = Engine & { readonly methods: readonly Method[]; readonly accounts: Accounts | undefined };

export interface DocumentInfo {
  readonly title?: string;
  readonly version?: string;
  readonly description?: string;
}

const NAME = /\{(\w+)\}/g;
const namesIn = (path: string): string[] => [...path.matchAll(NAME)].map(([, name = '']) => name);

/** OpenAPI allows one spelling for each shape of path. Of two operations in one place, the router takes the first. */
function pathsOf(operations: readonly Described[]): object {
  const paths: Record<string, Record<string, object>> = {};
  const spellings = new Map<string, string>();
  const ids = new Set<string>();
  for (const { method, path: own, ...operation } of operations) {
    const shape = own.replace(NAME, '{}').toLowerCase();
    const path = spellings.get(shape) ?? own;
    spellings.set(shape, path);
    const parameters = operation.parameters?.map((parameter) =>
      parameter.in === 'path'
        ? { ...parameter, name: namesIn(path)[namesIn(own).indexOf(parameter.name ?? '')] }
        : parameter,
    );
    let { operationId } = operation;
    while (ids.has(operationId)) operationId += '_';
    ids.add(operationId);
    paths[path] ??= {};
    paths[path][method.toLowerCase()] ??= { ...operation, operationId, parameters };
  }
  return paths;
}

/** A resource that is not public still shows its rows as a link, or as a method's result. */
function shownResources({ methods, accounts }: DescribedApi, served: readonly Resource[]): Set<Resource> {
  const links = served.flatMap(publicRelations).flatMap(({ join, onward }) => (onward ? join.target : []));
  const results = methods.flatMap(({ resource, definition }) =>
    typeof definition.output === 'string' ? resource : [],
  );
  return new Set([...served, ...links, ...results, ...(accounts ? [accounts.users] : [])]);
}

export function buildDocument(engine: DescribedApi, info: DocumentInfo, env?: Env): object {
  const { model, methods, accounts, limits } = engine;
  const served = [...model.resources.values()].filter((resource) => resource.public);
  const operations = [
    ...methods.flatMap((method) => describeMethod(engine, method)),
    ...(accounts ? describeAccounts(accounts) : []),
    ...served.flatMap((resource) => describeResource(engine, resource)),
    ...describeApiRoutes(engine),
  ];
  const components = sharedComponents();
  for (const resource of shownResources(engine, served))
    Object.assign(components.schemas, withWriteSchemas(resource, resourceSchemas(resource, limits)));
  for (const method of methods) Object.assign(components.schemas, methodSchemas(method));
  const headers = engine.authenticate.headers(env);
  const schemes = Object.fromEntries(headers.map((name) => [`header.${name}`, { type: 'apiKey', in: 'header', name }]));
  components.securitySchemes = { ...components.securitySchemes, ...schemes };
  const resources = [...served, ...methods.map(({ resource }) => resource)].map(({ name }) => name).sort();
  return {
    openapi: '3.1.0',
    info: { title: 'Rowgate API', version: '1.0.0', ...info },
    // A token is optional: whether a guest is let in is for the policy to say.
    security: [...Object.keys(components.securitySchemes).map((name) => ({ [name]: [] })), {}],
    tags: [...new Set([...(accounts ? [ACCOUNTS_TAG] : []), ...resources, API_TAG])].map((name) => ({ name })),
    paths: pathsOf(operations),
    components,
  };
}
