// A method and a path -> a route. One look-up by the first segment, however many tables there are.
import type { Method } from '../app/methods.ts';

import { ApiError, ConfigurationError, quote, suggest } from '../errors.ts';
import type { Relation, Resource } from '../model/resource.ts';
import { decode } from '../query/parse-query-string.ts';
import { parseIdText } from '../query/parse-value.ts';
import type { Engine } from '../run/state.ts';
import { parseGenerated } from './generated-route.ts';
import { methodRoute } from './method-route.ts';
import { matchPath, type Route } from './route.ts';
import { type RouteSpec, relationRoutes, resourceRoutes } from './route-table.ts';

export interface Router {
  /** `path` is below the API's root, and still percent-encoded. */
  find(method: string, path: string): Route | undefined;
  notFound(method: string, path: string): ApiError;
}

function segmentsOf(path: string): string[] {
  return path.replace(/^\/|\/$/g, '').split('/');
}

function matchSpec(
  specs: readonly RouteSpec[],
  method: string,
  segments: readonly string[],
): [RouteSpec, Record<string, string>] | undefined {
  for (const spec of specs) {
    const values =
      (spec.method === method || (spec.method === 'GET' && method === 'HEAD')) && matchPath(spec.path, segments);
    if (values) return [spec, values];
  }
  return undefined;
}

function relationAt(resource: Resource, segment: string): Relation | undefined {
  const name = decode(segment);
  return (
    resource.relations.get(name) ??
    [...resource.relations.values()].find((relation) => relation.name.toLowerCase() === name.toLowerCase())
  );
}

function generatedRoute(resource: Resource, method: string, segments: readonly string[]): Route | undefined {
  const own = matchSpec(resourceRoutes(resource), method, segments);
  if (own) {
    const [{ path, endpoint }, { id }] = own;
    return {
      template: ['', resource.path, ...path].join('/'),
      parse: (state, request) =>
        parseGenerated(
          state,
          endpoint,
          { resource, id: id === undefined ? undefined : parseIdText(resource, id) },
          request,
        ),
    };
  }
  const [id, name, ...rest] = segments;
  const relation = name === undefined ? undefined : relationAt(resource, name);
  const related = relation && matchSpec(relationRoutes(resource, relation), method, rest);
  if (!related || !id) return undefined;
  const [{ path, endpoint }, { fk }] = related;
  return {
    template: ['', resource.path, '{id}', relation.name, ...path].join('/'),
    parse(state, request) {
      const parent = { resource, id: parseIdText(resource, id), relation };
      return parseGenerated(
        state,
        endpoint,
        { resource: relation.target, parent, id: fk === undefined ? undefined : parseIdText(relation.target, fk) },
        request,
      );
    },
  };
}

/** A fixed word comes before a `{name}` that would match it too, whatever the methods are called. */
function inMatchingOrder(methods: readonly Method[]): Method[] {
  const shapeOf = ({ segments }: Method): string =>
    segments
      .join('/')
      .replace(/\{\w+\}/g, '\uffff')
      .toLowerCase();
  const taken = new Map<string, Method>();
  for (const method of methods) {
    for (const verb of method.verbs) {
      const twin = taken.get(`${verb} ${shapeOf(method)}`) ?? method;
      if (twin !== method) {
        throw new ConfigurationError(
          `The methods ${quote(twin.name)} and ${quote(method.name)} share a verb and a path.`,
        );
      }
      taken.set(`${verb} ${shapeOf(method)}`, method);
    }
  }
  return methods.toSorted((a, b) => (shapeOf(a) < shapeOf(b) ? -1 : 1));
}

/** A feature's routes. They are tried after the remote methods, and before a resource's own. */
export type FindRoute = (method: string, segments: readonly string[]) => Route | undefined;

/** `fixed` are the API's own routes, by method and path in lower case, such as `get /health`. */
export function createRouter(
  engine: Engine,
  declared: readonly Method[],
  fixed: ReadonlyMap<string, Route>,
  findRoute: FindRoute | undefined,
): Router {
  const methods = inMatchingOrder(declared);
  const byPath = new Map<string, Resource>();
  for (const resource of engine.model.resources.values()) {
    if (!resource.public) continue;
    const path = resource.path.toLowerCase();
    const taken =
      byPath.get(path)?.name ?? (fixed.has(`get /${path}`) || fixed.has(`post /${path}`) ? `/${path}` : undefined);
    if (taken)
      throw new ConfigurationError(
        `${quote(resource.name)} and ${quote(taken)} would share a path. Give the resource another with the option \`path\`.`,
      );
    byPath.set(path, resource);
  }

  return {
    find(method, path) {
      const segments = segmentsOf(path);
      const verb = method === 'HEAD' ? 'GET' : method;
      for (const remote of methods) {
        const values = (remote.verbs as readonly string[]).includes(verb) && matchPath(remote.segments, segments);
        if (values) return methodRoute(remote, values);
      }
      const [first = '', ...rest] = segments;
      const resource = byPath.get(decode(first).toLowerCase());
      return (
        findRoute?.(method, segments) ??
        (resource ? generatedRoute(resource, method, rest) : fixed.get(`${verb} /${segments.join('/')}`.toLowerCase()))
      );
    },
    notFound(method, path) {
      const [first = '', , second] = segmentsOf(path);
      const resource = byPath.get(first.toLowerCase());
      const relations = [...(resource?.relations.values() ?? [])]
        .filter(({ target }) => target.public)
        .map(({ name }) => name);
      const advice = resource
        ? second && !relations.includes(second) && suggest(second, relations)
        : suggest(
            first,
            [...byPath.values()].map((known) => known.path),
          );
      return new ApiError('ROUTE_NOT_FOUND', `There is no route ${quote(`${method} ${path || '/'}`)}.${advice || ''}`);
    },
  };
}
