// Locks on a name, for what has no row to lock yet. They hold until the transaction ends.
import type { Resource } from '../model/resource.ts';
import type { Builder } from './builder.ts';

function advisoryLock(b: Builder, mode: '' | '_shared', name: readonly unknown[]): string {
  return `pg_advisory_xact_lock${mode}(hashtextextended(${b.param(JSON.stringify(name))}::text, 0))`;
}

/**
 * Waits for the other transactions that have taken this name in the table. Without a name, it waits for all of them.
 *
 * Hyperdrive has no advisory locks. There a name is a row of the table of idempotency keys that is inserted and deleted
 * at once, since a second insert of its key waits for the first one's transaction. Failing that, the table is locked.
 */
export function takeTurns(b: Builder, { sql }: Resource, name?: readonly unknown[]): void {
  const { locks = 'advisory' } = b;
  if (locks === 'advisory') {
    const own = name ? `, ${advisoryLock(b, '', [sql, ...name])}` : '';
    b.add(`select ${advisoryLock(b, name ? '_shared' : '', [sql])}${own}`);
  } else if (name && locks !== 'table') {
    const key = (): string => `'', md5(${b.param(JSON.stringify([sql, ...name]))}::text)`;
    b.add(`insert into ${locks.sql} (caller, key, request, expires_at) values (${key()}, '', now())`);
    b.add(`delete from ${locks.sql} where (caller, key) = (${key()})`);
  } else {
    // The first of these modes lets ordinary writes through. The second waits for them, those under a name included.
    b.add(`lock table ${sql} in share ${name ? 'update' : 'row'} exclusive mode`);
  }
}
