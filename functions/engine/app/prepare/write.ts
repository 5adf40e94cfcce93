// Gets a write ready to compile: what can be refused outright is, each body is checked, and the before hooks run.
import { requireGrant } from '../../access/grants.ts';
import { ApiError } from '../../errors.ts';
import { overLimit } from '../../limits.ts';
import type { Field, Resource } from '../../model/resource.ts';
import { checkValue } from '../../query/parse-body.ts';
import { byKey, byKeyIn, linkAt, linksTo, presetsAt, rowsAt, tiesAt } from '../../query/row-source.ts';
import {
  ALWAYS,
  and,
  type Change,
  type Condition,
  NEVER,
  type Operation,
  type Place,
  type Values,
} from '../../query/tree.ts';
import { type Preparation, prepareChange, type Saving } from './row.ts';

/** The fields that tie a row to the path's rows, with the values that the path's ids give them. */
function tiesOf(place: Place, ofLink: boolean): Map<Field, unknown> {
  const { parent, resource, id } = place;
  const ties = new Map<Field, unknown>();
  const add = (
    fields: readonly Field[],
    sources: readonly Field[],
    owner: Resource,
    key: readonly string[] = [],
  ): void => {
    for (const [i, field] of fields.entries()) {
      const text = key[owner.key.indexOf(sources[i] as Field)];
      ties.set(field, text === undefined ? undefined : checkValue(field, text, []));
    }
  };
  const onward = parent?.relation.onward;
  if (parent)
    add(ofLink ? parent.relation.join.to : tiesAt(place), parent.relation.join.from, parent.resource, parent.id);
  if (ofLink && onward) add(onward.from, onward.to, resource, id);
  return ties;
}

async function prepareRows(preparation: Preparation, saving: Saving, rows: readonly unknown[]): Promise<Change[]> {
  const { limits } = preparation.call.engine;
  if (rows.length > limits.arrayRows) throw overLimit(limits, 'arrayRows', 'The array has too many rows');
  requireGrant(preparation.grants, saving.resource, 'create');
  const changes: Change[] = [];
  for (const [index, row] of rows.entries()) {
    try {
      changes.push(await prepareChange(preparation, saving, row, `${saving.resource.name} ${index}`));
    } catch (error) {
      throw rows.length > 1 ? inRow(error, index) : error;
    }
  }
  return changes;
}

function inRow(error: unknown, row: number): unknown {
  if (!(error instanceof ApiError)) return error;
  return new ApiError(error.code, `Row ${row} of the array: ${error.message}`, { details: { ...error.details, row } });
}

async function runBeforeDelete(preparation: Preparation, resource: Resource, where: Condition): Promise<void> {
  const { call, grants, once, find } = preparation;
  const hook = call.engine.hooks.get(resource)?.beforeDelete;
  if (!hook || grants.row(resource, 'delete') === NEVER) return;
  await once(`${resource.name} delete`, async () => hook({ ...call.context(), existing: () => find(resource, where) }));
}

/** Refuses what could never be granted before it looks at a body, so that a stranger learns nothing from validation. */
export async function prepareWrite(preparation: Preparation, operation: Operation<unknown>): Promise<Operation> {
  const { grants } = preparation;
  const { resource, id, unguarded: trusted = false } = operation;
  const link = linkAt(operation);
  const here = (): Condition => and(rowsAt(operation), ('where' in operation && operation.where) || ALWAYS);
  const saving = { resource, trusted, ties: tiesOf(operation, false), presets: presetsAt(operation), where: here };
  const target = (): Condition => (id ? byKey({ resource, id }) : ('where' in operation && operation.where) || ALWAYS);
  const linking = link && {
    resource: link.resource,
    trusted,
    ties: tiesOf(operation, true),
    where: () => linksTo(link, target()),
  };

  switch (operation.kind) {
    case 'create': {
      if (link) requireGrant(grants, link.resource, 'create');
      const rows = await prepareRows(preparation, { ...saving, action: 'create', where: () => NEVER }, operation.rows);
      const links = linking
        ? await prepareRows(
            preparation,
            { ...linking, action: 'create', where: () => NEVER },
            rows.map(() => ({})),
          )
        : [];
      return { ...operation, rows, links };
    }
    case 'update':
      requireGrant(grants, resource, 'read');
      requireGrant(grants, resource, 'update');
      return {
        ...operation,
        body: await prepareChange(
          preparation,
          { ...saving, action: 'update', replace: operation.replace },
          operation.body,
          'body',
        ),
      };
    case 'upsert':
    case 'link': {
      const subject = operation.kind === 'link' && linking ? linking : saving;
      if (grants.row(subject.resource, 'update') === NEVER) requireGrant(grants, subject.resource, 'create');
      const byBody = operation.kind === 'upsert' && !operation.where;
      const where = byBody ? (values: Values) => byKeyIn(resource, values) : subject.where;
      const replace = operation.kind === 'upsert' && operation.replace;
      return {
        ...operation,
        body: await prepareChange(
          preparation,
          { ...subject, action: 'upsert', replace, where },
          operation.body,
          'body',
        ),
      };
    }
    case 'delete':
      if (operation.where) requireGrant(grants, resource, 'delete');
      await runBeforeDelete(preparation, resource, here());
      if (linking && !link?.cascades) await runBeforeDelete(preparation, linking.resource, linking.where());
      return operation;
    case 'unlink':
      if (link) requireGrant(grants, link.resource, 'delete');
      if (linking) await runBeforeDelete(preparation, linking.resource, linking.where());
      return operation;
    default:
      return operation;
  }
}
