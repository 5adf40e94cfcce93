// Plans and applies a migration in one transaction, one migration at a time.
import type pg from 'pg';
import { withConnection } from './connect.ts';
import { loadDeclaredSchema } from './declared-schema.ts';
import { type Plan, planMigration } from './plan.ts';
import { loadStep } from './steps.ts';

const UNSAFE_NEW_ENUM_VALUE = '55P04';
const RENAMES_TABLE = /^ALTER TABLE .* (RENAME TO|SET SCHEMA) /;
const ADDS_ENUM_VALUE = /^ALTER TYPE .* ADD VALUE /;

export interface MigrateOptions {
  readonly allowDataLoss?: boolean;
  readonly rebuild?: boolean;
  /** Runs last, in the same transaction. */
  readonly seed?: ((client: pg.Client) => Promise<void>) | undefined;
  /** Told when the migration cannot be one transaction. */
  readonly notify?: (message: string) => void;
}

export function isMigrationDisabled(): boolean {
  return process.env.DISABLE_MIGRATION?.trim().toLowerCase() === 'true';
}

/** The lock belongs to the transaction, so it also holds behind a pooler. */
async function exclusively<T>(client: pg.Client, work: () => Promise<T>): Promise<T> {
  // Read committed: a migration that waited for the lock must see what the one before it did.
  await client.query(`begin isolation level read committed; select pg_advisory_xact_lock(hashtext('rowgate migrate'))`);
  try {
    // While a statement waits for a table, every request for that table waits behind it.
    await client.query(`set local lock_timeout = '15s'`);
    const result = await work();
    const { command } = await client.query('commit');
    if (command !== 'COMMIT') throw new Error('A step ignored an SQL error, so Postgres undid the migration.');
    return result;
  } catch (error) {
    await client.query('rollback').catch(() => {});
    throw error;
  }
}

async function apply(client: pg.Client, statements: readonly string[]): Promise<void> {
  for (const statement of statements) {
    await client.query(statement).catch((error: pg.DatabaseError) => {
      const reason = [error.message, error.detail].filter(Boolean).join(': ').replace(/\.$/, '');
      throw new Error(`${reason}, in ${statement.replace(/;$/, '')}.`, { cause: error });
    });
  }
}

/** What `migrate` would do now. */
export async function previewMigration(url: string, schemaFile: string, options: { rebuild?: boolean } = {}) {
  const declared = await loadDeclaredSchema(schemaFile);
  return withConnection(url, async (client) => {
    // Never committed: closing the connection ends it.
    await client.query('begin');
    return planMigration(client, declared, { ...options, lock: false });
  });
}

/** Brings the database to the schema and runs the app's after-migrate step. Gives what was applied. */
export async function migrate(url: string, schemaFile: string, options: MigrateOptions = {}): Promise<Plan> {
  const declared = await loadDeclaredSchema(schemaFile);
  const afterMigrate = await loadStep(schemaFile, 'after-migrate');

  async function planSafely(client: pg.Client): Promise<Plan> {
    const plan = await planMigration(client, declared, { rebuild: options.rebuild, lock: true });
    if (plan.losses.length === 0 || options.allowDataLoss) return plan;
    const message = `The migration would lose ${plan.losses.join(', and ')}. Declare a rename in schema/renames.ts, or accept the loss with \`rowgate migrate --allow-data-loss\`.`;
    throw Object.assign(new Error(message), { name: 'DataLossError' });
  }

  async function applyAll(client: pg.Client): Promise<Plan> {
    const plan = await planSafely(client);
    await apply(client, plan.statements);
    // A renamed table's checks and indexes can be compared only under its new name.
    const rest = plan.statements.some((text) => RENAMES_TABLE.test(text)) ? (await planSafely(client)).statements : [];
    await apply(client, rest);
    await afterMigrate?.(client);
    await options.seed?.(client);
    return { ...plan, statements: [...plan.statements, ...rest] };
  }

  async function addEnumValues(client: pg.Client): Promise<string[]> {
    const additions = (await planSafely(client)).statements.filter((text) => ADDS_ENUM_VALUE.test(text));
    await apply(client, additions);
    return additions;
  }

  return withConnection(url, async (client) => {
    let committed: string[] = [];
    try {
      return await exclusively(client, () => applyAll(client)).catch(async (error: Error) => {
        if ((error.cause as pg.DatabaseError | undefined)?.code !== UNSAFE_NEW_ENUM_VALUE) throw error;
        options.notify?.(
          'Postgres cannot use an enum value in the transaction that adds it. Taking two steps: the new values, then the rest.',
        );
        committed = await exclusively(client, () => addEnumValues(client));
        const rest = await exclusively(client, () => applyAll(client));
        return { ...rest, statements: [...committed, ...rest.statements] };
      });
    } catch (error) {
      const outcome = committed.length > 0 ? 'Only the new enum values were added.' : 'Nothing was changed.';
      const { name, message } = error as Error;
      throw Object.assign(new Error(`${message.replace(/\.?$/, '.')} ${outcome}`, { cause: error }), { name });
    }
  });
}
