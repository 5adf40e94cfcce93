// Reserving an Idempotency-Key and storing the response under it, inside the write's own transaction.
import type { Statement } from '../db/database.ts';
import type { Resource } from '../model/resource.ts';
import type { Param } from './builder.ts';
import { NONCE, signal } from './builder.ts';

export interface IdempotencyKey {
  readonly table: Resource;
  readonly caller: string;
  readonly key: string;
  /** A hash of the request. If the app uses claims, a dot and a hash of the caller's follow. */
  readonly request: string;
}

/** The signal that the key is taken. */
export const TAKEN = 'taken';

const RESULTS = "'rowgate.results'";

/** Clears a few expired rows each time, so that the table needs no scheduled job. */
export function sweep(table: Resource): Statement<Param> {
  const expired = `select ctid from ${table.sql} where expires_at < now() order by expires_at limit 20 for update skip locked`;
  return { text: `delete from ${table.sql} where ctid = any(array(${expired}))`, params: [] };
}

/** A second request with the key waits here until the first has committed or failed. */
export function insertKey({ table, caller, key, request }: IdempotencyKey): Statement<Param> {
  const insert = `insert into ${table.sql} as k (caller, key, request, expires_at) values ($1, $2, $3, now() + interval '24 hours')
    on conflict (caller, key) do update set request = excluded.request, expires_at = excluded.expires_at where k.expires_at < now()
    returning 1`;
  const taken = signal(`when count(*) = 0 then $4::text || '${TAKEN}'`);
  return {
    text: `with "rowgate key" as (${insert}) select ${taken}, set_config(${RESULTS}, '', true) from "rowgate key"`,
    params: [caller, key, request, NONCE],
  };
}

/** A SELECT of `body` and `meta` that also notes them for `storeResults`. */
export function recorded(select: string, index: number): string {
  const noted = `concat(current_setting(${RESULTS}, true), ',"${index}":', json_build_array(x.body, x.meta))`;
  return `select x.*, nullif(set_config(${RESULTS}, ${noted}, true) is null, false) from (${select} offset 0) x`;
}

export function storeResults({ table, caller, key }: IdempotencyKey): Statement<Param> {
  const results = `concat('{', substr(current_setting(${RESULTS}), 2), '}')::jsonb`;
  return { text: `update ${table.sql} set results = ${results} where caller = $1 and key = $2`, params: [caller, key] };
}

/** For a request that changes nothing, and can safely run again. */
export function releaseKey({ table, caller, key }: IdempotencyKey): Statement<Param> {
  return { text: `delete from ${table.sql} where caller = $1 and key = $2`, params: [caller, key] };
}

export function findResults({ table, caller, key }: IdempotencyKey): Statement<Param> {
  return {
    text: `select request, results::text from ${table.sql} where caller = $1 and key = $2`,
    params: [caller, key],
  };
}
