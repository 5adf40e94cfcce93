// A body that may become a new row, together with the rows that its resource's `createWith` adds.

import { ApiError } from '../../errors.ts';
import type { Caller } from '../../model/caller.ts';
import { CallerValue } from '../../model/caller.ts';
import type { CreateWith, Field, Resource } from '../../model/resource.ts';
import { fitted } from '../../query/parse-value.ts';
import { scopeValuesAt } from '../../query/row-source.ts';
import type { ChildRow, RowData, Values } from '../../query/tree.ts';
import { NEVER } from '../../query/tree.ts';
import type { SaveOptions, WriteState } from './row.ts';
import { prepareRow } from './row.ts';

/** Like a default, a caller's value that is missing or does not fit its column is left out. */
function bodyOf({ values }: CreateWith, caller: Caller): Record<string, unknown> {
  const entries = [...values].flatMap(([{ name, type }, declared]) => {
    if (!(declared instanceof CallerValue)) return [[name, declared]];
    const value = declared.of(caller);
    const text = fitted(type, value);
    return text === null ? [] : [[name, typeof value === 'object' || type.kind === 'json' ? value : text]];
  });
  return Object.fromEntries(entries);
}

async function prepareChild(
  write: WriteState,
  parent: Resource,
  declared: CreateWith,
  name: string,
): Promise<ChildRow> {
  const { relation } = declared;
  const { target, join, onward } = relation;
  const prepare = (
    resource: Resource,
    keys: readonly Field[],
    body: object,
    scopeValues?: Values,
  ): Promise<RowData> => {
    const routeKeys = new Map(keys.map((field) => [field, undefined]));
    const save = { resource, action: 'create', trusted: true, routeKeys, scopeValues, where: () => NEVER } as const;
    return prepareNewRow(write, save, body, `${name} ${resource.name}`);
  };
  const scope = scopeValuesAt({ resource: target, parent: { resource: parent, id: [], relation } });
  return {
    row: await prepare(target, onward ? [] : join.to, bodyOf(declared, write.state.caller), scope),
    link: onward && (await prepare(join.target, [...join.to, ...onward.from], {})),
  };
}

export async function prepareNewRow(
  write: WriteState,
  save: SaveOptions,
  body: unknown,
  name: string,
): Promise<RowData> {
  const row = await prepareRow(write, save, body, name);
  const children: ChildRow[] = [];
  try {
    for (const [i, declared] of save.resource.createWith.entries()) {
      children.push(await prepareChild(write, save.resource, declared, `${name} ${i}`));
    }
  } catch (error) {
    if (save.action === 'create' || !(error instanceof ApiError)) throw error;
    return { ...row, children: error };
  }
  return { ...row, children };
}
