// Gets a write ready to compile: what can be refused outright is, each body is checked, and the before hooks run.

import { requireGrant } from '../../access/grants.ts';
import { overLimit } from '../../limits.ts';
import type { Field, Resource } from '../../model/resource.ts';
import { checkValue } from '../../query/parse-body.ts';
import { thrownAt } from '../../query/place.ts';
import { byKey, byKeyIn, linkAt, linksTo, routeKeysAt, rowsAt, scopeValuesAt } from '../../query/row-source.ts';
import {
  ALWAYS,
  and,
  type Condition,
  NEVER,
  type Query,
  type RowData,
  type RowSource,
  type Values,
} from '../../query/tree.ts';
import { prepareNewRow } from './create-with.ts';
import { prepareRow, type SaveOptions, type WriteState } from './row.ts';

/** The fields that join a row to the path's rows, with the values that the path's ids give them. */
function routeValues(source: RowSource, ofLink: boolean): Map<Field, unknown> {
  const { parent, resource, id } = source;
  const routeKeys = new Map<Field, unknown>();
  const add = (
    fields: readonly Field[],
    sources: readonly Field[],
    owner: Resource,
    key: readonly string[] = [],
  ): void => {
    for (const [i, field] of fields.entries()) {
      const text = key[owner.key.indexOf(sources[i] as Field)];
      routeKeys.set(field, text === undefined ? undefined : checkValue(field, text, []));
    }
  };
  const onward = parent?.relation.onward;
  if (parent)
    add(ofLink ? parent.relation.join.to : routeKeysAt(source), parent.relation.join.from, parent.resource, parent.id);
  if (ofLink && onward) add(onward.from, onward.to, resource, id);
  return routeKeys;
}

async function prepareRows(write: WriteState, save: SaveOptions, rows: readonly unknown[]): Promise<RowData[]> {
  const { limits } = write.state.engine;
  if (rows.length > limits.arrayRows) throw overLimit(limits, 'arrayRows', 'The array has too many rows');
  requireGrant(write.grants, save.resource, 'create');
  const checked: RowData[] = [];
  for (const [index, row] of rows.entries()) {
    try {
      checked.push(await prepareNewRow(write, save, row, `${save.resource.name} ${index}`));
    } catch (error) {
      throw rows.length > 1 ? thrownAt([index], error) : error;
    }
  }
  return checked;
}

async function runBeforeDelete(write: WriteState, resource: Resource, where: Condition): Promise<void> {
  const { state, grants, once, find } = write;
  const hook = resource.hooks.beforeDelete;
  if (!hook || grants.row(resource, 'delete') === NEVER) return;
  await once(`${resource.name} delete`, async () =>
    hook({ ...state.contextOf(state), existing: () => find(resource, where) }),
  );
}

/** Refuses what could never be granted before it looks at a body, so that a stranger learns nothing from validation. */
export async function prepareWrite(write: WriteState, query: Query<unknown>, isNested = false): Promise<Query> {
  const { grants } = write;
  const { resource, id, unguarded: trusted = false } = query;
  const link = linkAt(query);
  // What joins a nested row to its parent may be written by the same request, and a hook must see the row all the same.
  const here = (): Condition =>
    and(rowsAt(isNested ? { resource, id } : query), ('where' in query && query.where) || ALWAYS);
  const save = {
    resource,
    trusted,
    routeKeys: routeValues(query, false),
    scopeValues: scopeValuesAt(query),
    where: here,
  };
  const target = (): Condition => (id ? byKey({ resource, id }) : ('where' in query && query.where) || ALWAYS);
  const linking = link && {
    resource: link.resource,
    trusted,
    routeKeys: routeValues(query, true),
    where: () => linksTo(link, target()),
  };

  switch (query.kind) {
    case 'create': {
      if (link) requireGrant(grants, link.resource, 'create');
      const rows = await prepareRows(write, { ...save, action: 'create', where: () => NEVER }, query.rows);
      const links = linking
        ? await prepareRows(
            write,
            { ...linking, action: 'create', where: () => NEVER },
            rows.map(() => ({})),
          )
        : [];
      return { ...query, rows, links };
    }
    case 'update':
      requireGrant(grants, resource, 'read');
      requireGrant(grants, resource, 'update');
      return {
        ...query,
        body: await prepareRow(write, { ...save, action: 'update', replace: query.replace }, query.body, 'body'),
      };
    case 'upsert':
    case 'link': {
      const subject = query.kind === 'link' && linking ? linking : save;
      if (grants.row(subject.resource, 'update') === NEVER) requireGrant(grants, subject.resource, 'create');
      const byBody = query.kind === 'upsert' && !query.where;
      const where = byBody ? (values: Values) => byKeyIn(resource, values) : subject.where;
      const replace = query.kind === 'upsert' && query.replace;
      return {
        ...query,
        body: await prepareNewRow(write, { ...subject, action: 'upsert', replace, where }, query.body, 'body'),
      };
    }
    case 'delete':
      if (query.where) requireGrant(grants, resource, 'delete');
      await runBeforeDelete(write, resource, here());
      if (linking && !link?.cascades) await runBeforeDelete(write, linking.resource, linking.where());
      return query;
    case 'unlink':
      if (link) requireGrant(grants, link.resource, 'delete');
      if (linking) await runBeforeDelete(write, linking.resource, linking.where());
      return query;
    default:
      return query;
  }
}
