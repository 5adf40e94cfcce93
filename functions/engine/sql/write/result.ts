// What a write answers with. It is a statement of its own, so that it sees the rows as triggers and defaults left them.

import { UNGUARDED } from '../../access/grants.ts';
import { overLimit } from '../../limits.ts';
import { hasAfterHook, type Resource, visibleFields } from '../../model/resource.ts';
import { sharedId } from '../../query/row-source.ts';
import { NEVER } from '../../query/tree.ts';
import { type Builder, LAST, literal } from '../builder.ts';
import { type AliasedRow, aliasRow, granted } from '../condition.ts';
import { objectJson } from '../json.ts';
import { tooLarge } from '../read/select.ts';
import { grantCheck, hasKey, keysOf, type WrittenRows } from './parts.ts';

/** The written rows in order, each looked up by its key. */
function rowsOf(written: WrittenRows, { alias }: AliasedRow): string {
  const lookup = `select * from ${written.resource.sql} ${alias} where ${hasKey(written, alias, 'k.v')} limit ${written.resource.key.length > 0 ? 2 : 1}`;
  return `jsonb_array_elements(${keysOf(written.variable)}) k(v), lateral (${lookup}) ${alias}`;
}

/** A row that the caller wrote but may not read is `{}`. */
export function shownJson(b: Builder, resource: Resource, row: AliasedRow): string {
  const grant = row.grants.row(resource, 'read');
  if (grant === NEVER) return "'{}'::text";
  return `case when ${granted(b, grant, row)} then ${objectJson(b, visibleFields(resource), row)} else '{}' end`;
}

/** The written rows' JSON, separated by commas, or NULL if there are none. */
export function writtenJson(b: Builder, written: WrittenRows): string {
  const row = aliasRow(b, 'probe');
  const twins = b.raise([`count(*) > jsonb_array_length(${keysOf(written.variable)})`, sharedId]);
  const json = `string_agg(${shownJson(b, written.resource, row)}, ',')`;
  return `(select case when ${twins} is null then ${json} end from ${rowsOf(written, row)})`;
}

export function countJson({ action, variable }: WrittenRows): string {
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

/** The query's last SELECT. It also holds the stored rows to their grants once more. */
export function writeResult(b: Builder, writes: readonly WrittenRows[], body: string, isRow: boolean): string {
  const checks = writes.flatMap((written) => {
    const row = aliasRow(b, isRow ? 'probe' : 'each');
    return written.action === 'delete'
      ? []
      : grantCheck(b, written.resource, written.action, rowsOf(written, row), row);
  });
  checks.push([`octet_length(x.body) > ${b.limits.responseBytes}`, tooLarge(b)]);
  const watched = writes
    .flatMap(withChildren)
    .filter((written) => hasAfterHook(written.resource))
    .map((written) => eventJson(b, written));
  const events = watched.length > 0 ? `concat('[', ${watched.join(", ',', ")}, ']')` : 'null::text';
  if (watched.length > 0) {
    const what = 'Too many rows would go to an after hook, so nothing was changed. Write fewer at a time';
    checks.push([
      `octet_length(x.events) > ${b.limits.responseBytes}`,
      () => overLimit(b.limits, 'responseBytes', what),
    ]);
  }
  const meta = isRow ? 'md5(x.body)' : 'null::text';
  return `select concat(x.body, ${b.raise(...checks)}) as body, ${meta} as meta, x.events${LAST} from (select ${body} as body, ${events} as events offset 0) x`;
}
