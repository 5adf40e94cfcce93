// Reads that differ only in their values, made under the same grants, share one compiled statement.
import QuickLRU from 'quick-lru';
import { isOneRow } from '../query/row-source.ts';
import type { Condition, Operation, Selection } from '../query/tree.ts';
import { createBuilder, type Param, type Setting, type Task } from './builder.ts';
import { compile } from './compile.ts';

/** Holds up to twice this many. With the cap on their length, that is 12 MB at the very most. */
const MAX_STATEMENTS = 1000;
const MAX_LENGTH = 6000;
const ALONE = { atomic: false, batched: false, recorded: false };

/** Starts a stand-in for a value. No real value has a NUL in it. */
const SLOT = '\0';

const statements = new QuickLRU<string, Task>({ maxSize: MAX_STATEMENTS });
const numbers = new WeakMap<object, number>();
let count = 0;

/** Grants and the model's parts never change, so their identity says all about them. */
function numberOf(part: object): number {
  if (!numbers.has(part)) numbers.set(part, ++count);
  return numbers.get(part) as number;
}

/** What is learnt of an operation while its values are taken out. */
interface Shape {
  /** Everything but the values that the statement's text can depend on. */
  key: string;
  readonly values: string[];
  /** False where the text depends on the values too. */
  reusable: boolean;
}

function slot(shape: Shape, value: string): string {
  return SLOT + (shape.values.push(value) - 1);
}

function conditionShape(shape: Shape, where: Condition): Condition {
  shape.key += `(${where.kind}`;
  let blank = where;
  // The constants have no parts, and are known by their identity.
  if ('parts' in where)
    blank =
      where.parts.length > 0 ? { ...where, parts: where.parts.map((part) => conditionShape(shape, part)) } : where;
  else if ('part' in where) blank = { ...where, part: conditionShape(shape, where.part) };
  else if (where.kind === 'related') {
    shape.key += numberOf(where.join);
    blank = { ...where, where: conditionShape(shape, where.where) };
  } else if (where.kind === 'near' || where.path || ('value' in where && typeof where.value !== 'string')) {
    shape.reusable = false;
  } else {
    shape.key += `${numberOf(where.field)}${'operator' in where ? where.operator : 'negated' in where && where.negated}`;
    if ('value' in where) blank = { ...where, value: slot(shape, where.value as string) };
  }
  shape.key += ')';
  return blank;
}

function selectionShape(shape: Shape, selection: Selection): Selection {
  const { order, limit, skip, after, fields } = selection;
  if (skip > 0 || after || order.some((sort) => sort.path || sort.from)) shape.reusable = false;
  shape.key += `[${limit} ${fields?.map(numberOf)} ${order.map((sort) => numberOf(sort.field) * (sort.descending ? -1 : 1))}`;
  const where = conditionShape(shape, selection.where);
  const includes = selection.includes.map(({ relation, selection: scope }) => {
    shape.key += numberOf(relation);
    return { relation, selection: selectionShape(shape, scope) };
  });
  shape.key += ']';
  return { ...selection, where, includes };
}

/** The operation with a slot in place of each value, if it is a read. */
function operationShape(shape: Shape, operation: Operation<unknown>): Operation | undefined {
  const { kind, resource, parent } = operation;
  if (kind !== 'list' && kind !== 'one' && kind !== 'count' && kind !== 'exists') return undefined;
  if ((operation.id && !isOneRow(operation)) || (parent && !isOneRow(parent))) return undefined;
  shape.key += ` ${kind} ${numberOf(resource)} ${Boolean(operation.id)} ${parent && numberOf(parent.relation)} ${'paged' in operation && operation.paged}`;
  const place = {
    id: operation.id?.map((part) => slot(shape, part)),
    parent: parent && { ...parent, id: parent.id.map((part) => slot(shape, part)) },
  };
  return 'selection' in operation
    ? { ...operation, ...place, selection: selectionShape(shape, operation.selection) }
    : { ...operation, ...place, where: conditionShape(shape, operation.where) };
}

/** The task of a read that is not part of a write or a batch, or undefined if it has to be compiled in full. */
export function compileCached(setting: Setting, operation: Operation<unknown>): Task | undefined {
  const shape: Shape = {
    key: `${numberOf(setting.grants)} ${numberOf(setting.limits)} ${setting.index}`,
    values: [],
    reusable: true,
  };
  const blank = operationShape(shape, operation);
  if (!blank || !shape.reusable) return undefined;
  let task = statements.get(shape.key);
  if (!task) {
    const b = createBuilder(setting);
    compile(b, blank, ALONE);
    task = b.finish();
    if (task.steps.reduce((length, { text }) => length + text.length, shape.key.length) <= MAX_LENGTH)
      statements.set(shape.key, task);
  }
  const fill = (param: Param): Param =>
    typeof param === 'string' && param[0] === SLOT ? (shape.values[Number(param.slice(1))] as string) : param;
  return { refusals: task.refusals, steps: task.steps.map(({ text, params }) => ({ text, params: params.map(fill) })) };
}
