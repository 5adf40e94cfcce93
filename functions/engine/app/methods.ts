// Remote methods as they are declared -> as the router and the policy know them.

import { ROW_ACTIONS } from '../access/check-lines.ts';
import { ConfigurationError, quote } from '../errors.ts';
import { indexesOf } from '../model/indexes.ts';
import { requireKnown } from '../model/require-known.ts';
import type { AppFunction, Field, Model, Resource } from '../model/resource.ts';
import type { MethodShape, Verb } from './types.ts';

export interface Method {
  readonly name: string;
  readonly resource: Resource;
  readonly verbs: readonly Verb[];
  readonly segments: readonly string[];
  /** The unique field that finds its row, in place of the id. */
  readonly by: Field | undefined;
  readonly definition: MethodShape & { readonly statements?: AppFunction; readonly handler?: AppFunction };
}

const VERBS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

const STATUSES = [200, 201, 202, 204];

function findBy(resource: Resource, { by: name, path }: MethodShape, refuse: (problem: string) => never): Field {
  const field = resource.fields.get(name ?? '') ?? refuse(`\`by\` takes a field of ${quote(resource.name)}`);
  const isUnique = indexesOf(resource).some(
    ({ unique, about }) => unique && about.length > 0 && about.every((one) => one === field),
  );
  if (!isUnique || field.hidden || resource.key.length === 0)
    refuse('`by` needs a field that is unique by itself and not hidden, in a table with a primary key');
  if (!path.includes(`{${name}}`) || path.includes('{id}'))
    refuse(`with \`by\`, the path has \`{${name}}\` and no \`{id}\``);
  return field;
}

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
  const { status = 200, body, bodyBytes } = definition;
  if (!STATUSES.includes(status))
    refuse(`\`status\` is one of ${STATUSES.join(', ')}. For any other, return a \`Response\``);
  if (body !== undefined && (body !== 'raw' || !definition.handler))
    refuse("`body` takes 'raw', and needs a `handler`");
  if (bodyBytes !== undefined && (!body || !Number.isSafeInteger(bodyBytes) || bodyBytes < 1))
    refuse("`bodyBytes` takes a whole number from 1, and needs `body: 'raw'`");
  const by = definition.by === undefined ? undefined : findBy(resource, definition, refuse);
  return { name, resource, verbs, segments, by, definition };
}
