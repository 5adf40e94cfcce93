// An app's declarations -> the engine. Every mistake in them stops the start, by name.

import { checkModel } from './access/casbin-model.ts';
import type { PolicySchema } from './access/check-lines.ts';
import { checkLine, ROW_ACTIONS } from './access/check-lines.ts';
import type { FileContent } from './access/decode-text.ts';
import { parsePolicyFile } from './access/parse-policy.ts';
import { createPolicy } from './access/policy.ts';
import { createPolicyCache } from './access/policy-cache.ts';
import { findRoleFields } from './access/role-fields.ts';
import { checkReach } from './access/role-graph.ts';
import { declared, parseRowRoles } from './access/row-roles.ts';
import type { Accounts } from './accounts/options.ts';
import { type AccountOptions, findAccounts } from './accounts/options.ts';
import { accountServices } from './accounts/services.ts';
import type { Method } from './app/methods.ts';
import { buildMethod } from './app/methods.ts';
import type { MethodShape, Resources } from './app/types.ts';
import { createAuthenticate, type IssuerList } from './auth/authenticate.ts';
import type { TokenFrom } from './auth/find-token.ts';
import { ConfigurationError, quote } from './errors.ts';
import { type Limits, resolveLimits } from './limits.ts';
import { buildModel, type ModelOptions } from './model/build-model.ts';
import { CallerValue } from './model/caller.ts';
import type { Resource } from './model/resource.ts';
import type { ResourceName, Roles } from './model/row-types.ts';
import { fitted } from './query/parse-value.ts';
import { computedScope, scopeOf } from './query/parse-where.ts';
import type { Engine } from './run/state.ts';
import { sourcesOf } from './sql/from-drizzle.ts';

export interface EngineOptions<S> {
  /** The schema's module: its tables and views, and its `relations`. */
  readonly schema: S;
  /** `policy.csv` and `model.conf`, as text or bytes. The model is optional, since only one is accepted. */
  readonly policy: { readonly lines: FileContent; readonly model?: FileContent };
  readonly roles?: NoInfer<Roles<S>>;
  readonly resources?: NoInfer<Resources<S>>;
  /** Remote methods by name. The name is the action in the policy. */
  readonly methods?: Readonly<Record<string, MethodShape>>;
  /** Where the built-in accounts live, how their mail is sent, and how long their tokens last. */
  readonly accounts?: AccountOptions<NoInfer<ResourceName<S>>>;
  /** Outside issuers to trust, or a function from the Worker's variables to them. */
  readonly issuers?: IssuerList;
  /** Finds a token that is sent in some other way than as a Bearer token. */
  readonly tokenFrom?: TokenFrom;
  /**
   * A field that a row role rests on needs a policy line of its own to be written, and a foreign key that a caller sets
   * must name a row that they may read. New apps have it on.
   */
  readonly strictWrites?: boolean;
  readonly limits?: Partial<Limits>;
  /** Makes every PUT replace, as in LoopBack 3. */
  readonly replaceOnPut?: boolean;
}

function checkResource(resource: Resource): void {
  for (const relation of resource.relations.values()) {
    declared(`The relation ${quote(`${resource.name}.${relation.name}`)}`, () => scopeOf(relation));
  }
  for (const { name, derived } of resource.computed.values()) {
    if (derived?.kind === 'computed')
      declared(`The computed field ${quote(`${resource.name}.${name}`)}`, () => computedScope(derived));
  }
  for (const { name, type, defaultValue } of resource.fields.values()) {
    if (defaultValue !== undefined && !(defaultValue instanceof CallerValue) && fitted(type, defaultValue) === null) {
      throw new ConfigurationError(
        `In the options of ${quote(resource.name)}: the default of ${quote(name)} does not fit its column.`,
      );
    }
  }
}

/** The engine, and the features that only add routes to it. */
export interface Api extends Engine {
  readonly methods: readonly Method[];
  readonly accounts: Accounts | undefined;
}

export function buildEngine<S extends object>(options: EngineOptions<S>): Api {
  const model = buildModel(options.schema, options.resources as Record<string, ModelOptions | undefined> | undefined);
  const accounts = findAccounts(model, options.accounts);
  const rowRoles = parseRowRoles(model, options.roles);
  const methods = Object.entries(options.methods ?? {}).map(([name, definition]) =>
    buildMethod(model, name, definition),
  );
  const actions = new Map<Resource, string[]>();
  const rowActions = new Map<Resource, string[]>();
  for (const resource of model.resources.values()) {
    checkResource(resource);
    const own = methods.filter((method) => method.resource === resource);
    const onRow = own.filter(({ segments, by }) => by ?? segments.includes('{id}'));
    const signup = resource === accounts?.users ? ['signup'] : [];
    actions.set(resource, [...ROW_ACTIONS, ...own.map(({ name }) => name), ...signup]);
    rowActions.set(resource, [...ROW_ACTIONS, ...onRow.map(({ name }) => name)]);
  }

  if (options.policy.model !== undefined) checkModel(options.policy.model);
  const { strictWrites = false } = options;
  if (typeof strictWrites !== 'boolean') throw new ConfigurationError('`strictWrites` must be true or false.');
  const schema: PolicySchema = {
    model,
    actions,
    rowActions,
    rowRoles,
    roleFields: findRoleFields(rowRoles, sourcesOf),
    strictWrites,
    loginFields: accounts?.logins ?? [],
  };
  const policy = createPolicy(parsePolicyFile(options.policy.lines).map((row) => checkLine(row, schema)));
  checkReach(policy.lines, policy.graph, schema);
  return {
    ...schema,
    limits: resolveLimits(options.limits),
    methods,
    accounts,
    authenticate: createAuthenticate(options.issuers ?? [], accounts !== undefined, options.tokenFrom),
    accountServices: accounts && accountServices(accounts),
    policy,
    policyCache: createPolicyCache(policy, schema),
    replaceOnPut: options.replaceOnPut ?? false,
  };
}
