// Remote methods as they are declared -> as the router and the policy know them.

import { ROW_ACTIONS } from '../access/check-lines.ts';
import { ConfigurationError, quote } from '../errors.ts';
import { requireKnown } from '../model/require-known.ts';
import type { AppFunction, Model, Resource } from '../model/resource.ts';
import type { MethodShape, Verb } from './types.ts';

export interface Method {
  readonly name: string;
  readonly resource: Resource;
  readonly verbs: readonly Verb[];
  readonly segments: readonly string[];
  readonly definition: MethodShape & { readonly statements?: AppFunction; readonly handler?: AppFunction };
}

const VERBS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

export function buildMethod(model: Model, name: string, definition: Method['definition']): Method {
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
