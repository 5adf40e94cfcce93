// An app's declarations -> the engine. Every mistake in them stops the start, by name.
import { checkModel } from './access/casbin-model.ts';
import { checkLine, ROW_ACTIONS } from './access/check-lines.ts';
import type { FileContent } from './access/decode-text.ts';
import { parsePolicyFile } from './access/parse-policy.ts';
import { createPolicy } from './access/policy.ts';
import { createLivePolicy } from './access/policy-cache.ts';
import { checkReach } from './access/role-graph.ts';
import { declared, parseRowRoles } from './access/row-roles.ts';
import { type AccountOptions, findAccounts } from './accounts/options.ts';
import type { MethodShape, Resources } from './app/types.ts';
import { createAuthenticate, type IssuerList } from './auth/authenticate.ts';
import { ConfigurationError, quote } from './errors.ts';
import { type Limits, resolveLimits } from './limits.ts';
import { buildModel, type ModelOptions, requireKnown } from './model/build-model.ts';
import { CallerValue } from './model/caller.ts';
import type { Model, Resource } from './model/resource.ts';
import type { ResourceName, Roles } from './model/row-types.ts';
import { scopeOf } from './query/parse-where.ts';
import type { Engine, Method } from './run/state.ts';
import { fitted } from './sql/bind.ts';

export interface EngineOptions<S> {
  /** The schema's module: its tables and views, and its `relations`. */
  readonly schema: S;
  /** `policy.csv` and `model.conf`, as text or bytes. The model is optional, since only one is accepted. */
  readonly policy: { readonly lines: FileContent; readonly model?: FileContent };
  readonly roles?: NoInfer<Roles<S>>;
  readonly resources?: NoInfer<Resources<S>>;
  /** Remote methods by name. The name is the action in the policy. */
  readonly methods?: Readonly<Record<string, MethodShape>>;
  /** Needed only if the users are not the resource `users` with its hashes in `credentials`. */
  readonly accounts?: AccountOptions<NoInfer<ResourceName<S>>>;
  /** Outside issuers to trust, or a function from the Worker's variables to them. */
  readonly issuers?: IssuerList;
  readonly limits?: Partial<Limits>;
  /** Makes every PUT replace, as in LoopBack 3. */
  readonly replaceOnPut?: boolean;
}

const VERBS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const HOOKS = ['beforeSave', 'beforeDelete', 'afterSave', 'afterDelete'];

function buildMethod(model: Model, name: string, definition: Method['definition']): Method {
  const where = `In the method ${quote(name)}`;
  const refuse = (problem: string): never => {
    throw new ConfigurationError(`${where}: ${problem}.`);
  };
  const verbs = [definition.verb].flat();
  requireKnown(where, 'resource', [String(definition.resource)], [...model.resources.keys()]);
  requireKnown(where, 'verb', verbs, VERBS);
  const resource = model.resources.get(definition.resource) as Resource;
  const segments = definition.path.split('/').slice(1);
  if (ROW_ACTIONS.includes(name) || !/^[\w-]+$/.test(name))
    refuse(`its name is its action, so it must be one word and none of ${ROW_ACTIONS.join(', ')}`);
  // A path with `:id` would otherwise be a method that is not authorized on its row.
  if (!/^(\/([\w.~-]+|\{\w+\}))+$/.test(definition.path)) refuse('`path` must be like /projects/{id}/donate');
  if (segments.includes('{id}') && resource.key.length === 0) refuse('`{id}` needs a resource with a primary key');
  if (!definition.statements === !definition.handler) refuse('it needs either `statements` or `handler`');
  return { name, resource, verbs, segments, definition };
}

function checkResource(resource: Resource): void {
  for (const relation of resource.relations.values()) {
    declared(`The relation ${quote(`${resource.name}.${relation.name}`)}`, () => scopeOf(relation));
  }
  for (const { name, type, fallback } of resource.fields.values()) {
    if (fallback !== undefined && !(fallback instanceof CallerValue) && fitted(type, fallback) === null) {
      throw new ConfigurationError(
        `In the options of ${quote(resource.name)}: the default of ${quote(name)} does not fit its column.`,
      );
    }
  }
}

export function buildEngine<S extends object>(options: EngineOptions<S>): Engine {
  const declaredResources = (options.resources ?? {}) as Record<
    string,
    (ModelOptions & { hooks?: object }) | undefined
  >;
  const model = buildModel(options.schema, declaredResources);
  const resources = [...model.resources.values()];
  const accounts = findAccounts(model, options.accounts);
  const rowRoles = parseRowRoles(model, options.roles);
  const methods = Object.entries(options.methods ?? {}).map(([name, definition]) =>
    buildMethod(model, name, definition),
  );
  const hooks = new Map<Resource, object>();
  const actions = new Map<Resource, string[]>();
  for (const resource of resources) {
    checkResource(resource);
    const own = declaredResources[resource.name]?.hooks;
    requireKnown(`In the options of ${quote(resource.name)}`, 'hook', Object.keys(own ?? {}), HOOKS);
    if (own) hooks.set(resource, own);
    const remote = methods.filter((method) => method.resource === resource).map(({ name }) => name);
    actions.set(resource, [...ROW_ACTIONS, ...remote, ...(resource === accounts?.users ? ['signup'] : [])]);
  }

  if (options.policy.model !== undefined) checkModel(options.policy.model);
  const vocabulary = { resources: model.resources, actions, rowRoles };
  const policy = createPolicy(parsePolicyFile(options.policy.lines).map((row) => checkLine(row, vocabulary)));
  checkReach(policy.lines, policy.graph, vocabulary);
  return {
    model,
    limits: resolveLimits(options.limits),
    methods,
    hooks,
    accounts,
    authenticate: createAuthenticate(options.issuers ?? [], accounts !== undefined),
    vocabulary,
    rowRoles,
    policy,
    live: createLivePolicy(policy, vocabulary, rowRoles),
    replaceOnPut: options.replaceOnPut ?? false,
  };
}
