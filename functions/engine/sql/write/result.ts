// What a write answers with. It is a statement of its own, so that it sees the rows as triggers and defaults left them.

import { disclosed, UNGUARDED } from '../../access/grants.ts';
import { overLimit } from '../../limits.ts';
import { type Field, hasAfterHook, type Resource, visibleFields } from '../../model/resource.ts';
import { sharedId } from '../../query/row-source.ts';
import { NEVER, type Selection } from '../../query/tree.ts';
import { type Builder, type Check, LAST, literal } from '../builder.ts';
import { type AliasedRow, aliasRow, granted } from '../condition.ts';
import { objectJson } from '../json.ts';
import { rowJson, tooLarge } from '../read/select.ts';
import { grantCheck, hasKey, keysOf, type WrittenRows } from './parts.ts';

/** SQL for a body, and for its tag if it is one row. */
export interface Answer {
  readonly body: string;
  readonly tag?: string | undefined;
}

/** What a write's statements have done. */
export interface Outcome {
  /** Those of a create or an update start with its own rows. */
  readonly writes: readonly WrittenRows[];
  readonly isRow: boolean;
  /** It takes parameters, so it is called only for the statement that answers. */
  answer(): Answer;
}

/** The tag of a whole row's answer. */
export const OF_BODY = 'md5(x.body)';

/** The written rows in order, each looked up by its key. */
function rowsOf(written: WrittenRows, { alias }: AliasedRow): string {
  const lookup = `select * from ${written.resource.sql} ${alias} where ${hasKey(written, alias, 'k.v')} limit ${written.resource.key.length > 0 ? 2 : 1}`;
  return `jsonb_array_elements(${keysOf(written.variable)}) k(v), lateral (${lookup}) ${alias}`;
}

/** A row that the caller wrote but may not read is `{}`. */
export function shownJson(b: Builder, resource: Resource, row: AliasedRow, selection?: Selection): string {
  const grant = row.grants.row(resource, 'read');
  if (grant === NEVER) return "'{}'::text";
  const readable = granted(b, grant, row);
  const json = selection ? rowJson(b, selection, row) : objectJson(b, visibleFields(resource), row);
  return `case when ${readable} then ${json} else '{}' end`;
}

/** The written rows' JSON, separated by commas, or NULL if there are none. */
export function writtenJson(b: Builder, written: WrittenRows, selection?: Selection): string {
  const row = aliasRow(b, 'probe');
  const twins = b.raise([`count(*) > jsonb_array_length(${keysOf(written.variable)})`, sharedId]);
  const list = (item: string, from: string): string =>
    `(select case when ${twins} is null then string_agg(${item}, ',') end from ${from})`;
  const json = shownJson(b, written.resource, row, selection);
  if (!selection) return list(json, rowsOf(written, row));
  // Includes multiply rows, so a running total stops the answer as soon as it is too large.
  const total = 'sum(octet_length(x.item)) over (rows unbounded preceding) as bytes';
  return list(
    `case when ${b.raise([`x.bytes > ${b.limits.responseBytes}`, tooLarge(b)])} is null then x.item end`,
    `(select x.item, ${total} from (select ${json} as item from ${rowsOf(written, row)} offset 0) x) x`,
  );
}

interface Shape {
  readonly selection?: Selection;
  readonly shown?: readonly Field[];
}

/** The one row that any of these wrote. As in a read, the first part of a shaped row's tag is the whole row's. */
export function rowAnswer(b: Builder, writes: readonly WrittenRows[], { selection, shown = [] }: Shape): Answer {
  const json = (as: Builder, shape?: Selection): string =>
    `coalesce(${writes.map((written) => writtenJson(as, written, shape)).join(', ')}, '{}')`;
  const body = json(b, selection);
  if (!selection) return { body, tag: OF_BODY };
  const whole = json(b.callerGrants ? { ...b, grants: disclosed(b.callerGrants, shown) } : b);
  return { body, tag: `concat(md5(${whole}), '-', ${OF_BODY})` };
}

export function rowsAnswer(b: Builder, written: WrittenRows, { selection }: Shape): Answer {
  return { body: `concat('[', ${writtenJson(b, written, selection)}, ']')` };
}

/** The outcome of a write that answers with how many rows the last of these wrote. */
export function counted(...writes: readonly WrittenRows[]): Outcome {
  return { writes, isRow: false, answer: () => ({ body: countJson(writes.at(-1) as WrittenRows) }) };
}

function countJson({ action, variable }: WrittenRows): string {
  const count =
    action === 'delete' ? `current_setting(${variable})::json -> 'count'` : `jsonb_array_length(${keysOf(variable)})`;
  return `concat('{"count":', ${count}, '}')`;
}

function eventJson(b: Builder, written: WrittenRows): string {
  const { resource, action, variable } = written;
  const row = aliasRow(b, 'probe', UNGUARDED);
  const rows =
    action === 'delete'
      ? `current_setting(${variable})::json -> 'rows'`
      : `concat('[', (select string_agg(${objectJson(b, [...resource.fields.values()], row)}, ',') from ${rowsOf(written, row)}), ']')`;
  return `concat(${literal(`{"resource":${JSON.stringify(resource.name)},"action":"${action}","rows":`)}, ${rows}, '}')`;
}

function withChildren(written: WrittenRows): WrittenRows[] {
  return [written, ...(written.children ?? []).flatMap(withChildren)];
}

/** Holds the stored rows to their grants once more. */
export function recheck(b: Builder, { writes, isRow }: Outcome): Check[] {
  return writes.flatMap((written) => {
    const row = aliasRow(b, isRow ? 'probe' : 'each');
    return written.action === 'delete'
      ? []
      : grantCheck(b, written.resource, written.action, rowsOf(written, row), row);
  });
}

/** `concat` takes 100 arguments, and nested writes can be more. */
function eventsJson(events: readonly string[]): string {
  const items = events.length < 50 ? events.join(", ',', ") : `array_to_string(array[${events.join(', ')}], ',')`;
  return `concat('[', ${items}, ']')`;
}

/** The query's last SELECT. `due` are the checks of the rows that were written last. */
export function writeResult(
  b: Builder,
  writes: readonly WrittenRows[],
  { body, tag = 'null::text' }: Answer,
  due: readonly Check[],
): string {
  const checks: Check[] = [...due, [`octet_length(x.body) > ${b.limits.responseBytes}`, tooLarge(b)]];
  const watched = writes
    .flatMap(withChildren)
    .filter((written) => hasAfterHook(written.resource))
    .map((written) => eventJson(b, written));
  const events = watched.length > 0 ? eventsJson(watched) : 'null::text';
  if (watched.length > 0) {
    const what = 'Too many rows would go to an after hook, so nothing was changed. Write fewer at a time';
    checks.push([
      `octet_length(x.events) > ${b.limits.responseBytes}`,
      () => overLimit(b.limits, 'responseBytes', what),
    ]);
  }
  return `select concat(x.body, ${b.raise(...checks)}) as body, ${tag} as meta, x.events${LAST} from (select ${body} as body, ${events} as events offset 0) x`;
}
