// The settings under which SQL is read from the catalog and run, whatever the database or the role has set.
import type { Query } from './connect.ts';

// Not lc_monetary, which says how many of a stored amount's digits are decimals.
const SETTINGS = {
  search_path: 'public',
  TimeZone: 'UTC',
  timezone_abbreviations: 'Default',
  DateStyle: 'ISO, MDY',
  IntervalStyle: 'postgres',
  extra_float_digits: '1',
  bytea_output: 'hex',
  client_encoding: 'UTF8',
  standard_conforming_strings: 'on',
  quote_all_identifiers: 'off',
  array_nulls: 'on',
  transform_null_equals: 'off',
  xmloption: 'content',
  default_tablespace: '',
  default_table_access_method: 'heap',
  // Postgres then raises an error where a policy would hide rows.
  row_security: 'off',
  statement_timeout: '0',
  transaction_timeout: '0',
  idle_in_transaction_session_timeout: '0',
  lock_timeout: '0',
  // The planner overrates catalog queries, and would spend seconds compiling them.
  jit: 'off',
};

/** Holds until the transaction ends. A setting that this version of Postgres lacks is passed over. */
export async function pinSettings(query: Query): Promise<void> {
  await query(
    `select pg_catalog.set_config(key, value, true) from pg_catalog.json_each_text($1)
     where pg_catalog.current_setting(key, true) is not null`,
    [SETTINGS],
  );
}

/** Lets a schema's SQL leave out the names of its own Postgres schemas, and of those that hold extensions. */
export async function widenSearchPath(query: Query, namespaces: readonly string[]): Promise<void> {
  await query(
    `select set_config('search_path', string_agg(quote_ident(name), ', '), true) from unnest($1::text[] || array(
       select nspname::text from pg_extension join pg_namespace n on n.oid = extnamespace
       where nspname <> 'pg_catalog' order by 1)) name`,
    [['public', ...namespaces.toSorted()]],
  );
}
