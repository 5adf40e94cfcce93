// Plans and applies a migration in one transaction, one migration at a time.
import type pg from 'pg';
import { type Query, queryOn, withConnection } from './connect.ts';
import { type DeclaredSchema, loadDeclaredSchema } from './declared-schema.ts';
import { seeingAllRows } from './plan/count-losses.ts';
import { planMigration } from './plan/plan.ts';
import type { Change } from './plan/statements.ts';
import { pinSettings, widenSearchPath } from './settings.ts';
import { loadStep } from './steps.ts';
import { verify } from './verify.ts';

const UNSAFE_NEW_ENUM_VALUE = '55P04';
const ADDS_ENUM_VALUE = /^ALTER TYPE .* ADD VALUE /;

export interface MigrateOptions {
  readonly allowDataLoss?: boolean;
  /** Counts each of the drops as a loss. */
  readonly strict?: boolean;
  readonly rebuild?: boolean;
  /** Is asked before any of the drops, while nothing is locked, and throws to refuse them. */
  readonly confirm?: ((drops: readonly string[]) => Promise<void>) | undefined;
  /** Runs last, in the same transaction. */
  readonly seed?: ((client: pg.Client) => Promise<void>) | undefined;
  /** Told when the migration cannot be one transaction. */
  readonly notify?: (message: string) => void;
}

export interface Migration {
  readonly statements: readonly string[];
  /** In words, such as `Added column notes.title`. */
  readonly changes: readonly string[];
  /** Such as `3 values by dropping column projects.name`. */
  readonly losses: readonly string[];
  /** What holds no data and goes because the schema does not declare it, such as `the index notes.by_title`. */
  readonly drops: readonly string[];
}

export function isMigrationDisabled(): boolean {
  return process.env.DISABLE_MIGRATION?.trim().toLowerCase() === 'true';
}

async function prepare(query: Query, { namespaces }: DeclaredSchema, lock: boolean): Promise<void> {
  await pinSettings(query);
  await widenSearchPath(query, namespaces);
  // The lock belongs to the transaction, so it also holds behind a pooler.
  if (lock) await query(`select pg_advisory_xact_lock(hashtext('rowgate migrate'))`);
  // While a statement waits for a table, every request for that table waits behind it.
  await query(`set local lock_timeout = '15s'`);
}

async function exclusively<T>(client: pg.Client, declared: DeclaredSchema, work: () => Promise<T>): Promise<T> {
  // Read committed: a migration that waited for the lock must see what the one before it did.
  await client.query('begin isolation level read committed read write');
  try {
    await prepare(queryOn(client), declared, true);
    const result = await work();
    const { command } = await client.query('commit');
    if (command !== 'COMMIT') throw new Error('A step ignored an SQL error, so Postgres undid the migration.');
    return result;
  } catch (error) {
    await client.query('rollback').catch(() => {});
    throw error;
  }
}

async function apply(query: Query, changes: readonly Change[]): Promise<void> {
  for (const { sql, reads = [] } of changes) {
    await seeingAllRows(query, reads, async () => {
      for (const statement of sql) {
        await query(statement).catch((error: pg.DatabaseError) => {
          const reason = [error.message, error.detail].filter(Boolean).join(': ').replace(/\.$/, '');
          throw new Error(`${reason}, in ${statement.replace(/;$/, '')}.`, { cause: error });
        });
      }
    });
  }
}

function summarize(changes: readonly Change[], found: Pick<Migration, 'losses' | 'drops'>, strict = false): Migration {
  return {
    statements: changes.flatMap(({ sql }) => sql.map((text) => text.replace(/;?$/, ';'))),
    changes: changes.map(({ says }) => says).filter(Boolean),
    losses: strict ? [...found.losses, ...found.drops] : found.losses,
    drops: strict ? [] : found.drops,
  };
}

/** What `migrate` would do now. It only reads, so the app goes on reading and writing meanwhile. */
export async function previewMigration(
  url: string,
  schemaFile: string,
  { rebuild, strict }: Pick<MigrateOptions, 'rebuild' | 'strict'> = {},
): Promise<Migration> {
  const declared = await loadDeclaredSchema(schemaFile);
  return withConnection(url, async (client) => {
    const query = queryOn(client);
    // Never committed: closing the connection ends it. A probe may make a temporary view, though not on a replica.
    await query('begin isolation level read committed read write').catch(() => query('rollback; begin'));
    await prepare(query, declared, false);
    const plan = await planMigration(query, declared, { rebuild, lock: false });
    return summarize([...plan.renames, ...plan.changes], plan, strict);
  });
}

/** Brings the database to the schema and runs the app's after-migrate step. Gives what was applied. */
export async function migrate(url: string, schemaFile: string, options: MigrateOptions = {}): Promise<Migration> {
  const declared = await loadDeclaredSchema(schemaFile);
  const afterMigrate = await loadStep(schemaFile, 'after-migrate');
  const { allowDataLoss, strict, rebuild, confirm } = options;
  const confirmed = new Set<string>();
  let committed: Change[] = [];

  function refuse(losses: readonly string[]): void {
    if (losses.length === 0 || allowDataLoss) return;
    const message = `The migration would lose ${losses.join(', and ')}. Declare what should stay, or list it in the schema's \`unmanaged\`; declare a rename in schema/renames.ts; or accept the loss with \`rowgate migrate --allow-data-loss\`.`;
    throw Object.assign(new Error(message), { name: 'DataLossError' });
  }

  async function planSafely(query: Query) {
    let plan = await planMigration(query, declared, { rebuild, lock: true });
    const { renames } = plan;
    // After the renames, Postgres prints every definition with the new names.
    await apply(query, renames);
    if (renames.length > 0) plan = await planMigration(query, { ...declared, renames: [] }, { lock: true });
    const { losses, drops } = summarize([], plan, strict);
    refuse(losses);
    if (confirm && drops.some((drop) => !confirmed.has(drop))) throw Object.assign(new Error('Unconfirmed'), { drops });
    return { ...plan, renames };
  }

  async function applyAll(client: pg.Client): Promise<Migration> {
    const query = queryOn(client);
    const { catalog, renames, changes, asked, losses, drops } = await planSafely(query);
    await apply(query, changes);
    const found = changes.length > 0 ? await verify(query, catalog, asked) : { restored: [], losses: [] };
    refuse(found.losses);
    // The app's own SQL meets the policies, as it does everywhere else.
    await query('set local row_security = on');
    await afterMigrate?.(client);
    await options.seed?.(client);
    const all = [...committed, ...renames, ...changes, ...found.restored];
    return summarize(all, { losses: [...losses, ...found.losses], drops }, strict);
  }

  async function addEnumValues(query: Query): Promise<Change[]> {
    const { changes } = await planMigration(query, declared, { lock: false });
    const additions = changes.filter(({ sql }) => sql.every((text) => ADDS_ENUM_VALUE.test(text)));
    await apply(query, additions);
    return additions;
  }

  async function attempt(client: pg.Client): Promise<Migration> {
    try {
      return await exclusively(client, declared, () => applyAll(client));
    } catch (error) {
      const { drops, cause } = error as { drops?: string[]; cause?: pg.DatabaseError };
      if (drops) {
        await confirm?.(drops);
        for (const drop of drops) confirmed.add(drop);
        return attempt(client);
      }
      if (cause?.code !== UNSAFE_NEW_ENUM_VALUE || committed.length > 0) throw error;
      options.notify?.(
        'Postgres cannot use an enum value in the transaction that adds it. Taking two steps: the new values, then the rest.',
      );
      committed = await exclusively(client, declared, () => addEnumValues(queryOn(client)));
      if (committed.length === 0) throw error;
      return attempt(client);
    }
  }

  return withConnection(url, (client) =>
    attempt(client).catch((error: Error) => {
      const outcome = committed.length > 0 ? 'Only the new enum values were added.' : 'Nothing was changed.';
      const message = `${error.message.replace(/\.?$/, '.')} ${outcome}`;
      throw Object.assign(new Error(message, { cause: error }), { name: error.name });
    }),
  );
}
