// `rowgate migrate`: its flags, its question and what it prints.
import { createInterface } from 'node:readline/promises';
import { SCHEMA_FILE } from '../../toolkit/load-app.ts';
import { readDevVars } from '../../toolkit/local/dev-vars.ts';
import { checkDatabaseUrl, nameDatabase } from '../../toolkit/migrate/connect.ts';
import { isMigrationDisabled, migrate, previewMigration } from '../../toolkit/migrate/migrate.ts';
import type { Plan } from '../../toolkit/migrate/plan.ts';

export interface MigrateFlags {
  readonly check?: boolean;
  readonly plan?: boolean;
  readonly rebuild?: boolean;
  readonly allowDataLoss?: boolean;
  readonly yes?: boolean;
}

function printPlan({ statements, losses }: Plan, database: string): void {
  if (statements.length === 0) console.log(`-- ${database} matches the schema.`);
  for (const loss of losses) console.log(`-- Loses ${loss}.`);
  for (const statement of statements) console.log(statement);
}

async function confirmRebuild(database: string): Promise<void> {
  const warning = `--rebuild deletes the app's tables in ${database}, with all their data.`;
  if (!process.stdin.isTTY || !process.stdout.isTTY) throw new Error(`${warning} Add --yes to confirm.`);
  const terminal = createInterface(process.stdin, process.stdout);
  const answer = await terminal.question(`${warning} Type yes to go on: `).catch(() => '');
  terminal.close();
  if (answer.trim().toLowerCase() !== 'yes') throw new Error('Cancelled. Nothing was changed.');
}

export async function runMigrate({ check, plan, rebuild, allowDataLoss, yes }: MigrateFlags): Promise<void> {
  if (isMigrationDisabled()) return console.log('Skipped: DISABLE_MIGRATION is true.');
  const url = process.env.DATABASE_URL || readDevVars().DATABASE_URL;
  if (!url) throw new Error('DATABASE_URL is not set. Set it, or run `rowgate db` to start the local database.');
  checkDatabaseUrl(url);
  const database = nameDatabase(url);

  if (check || plan) {
    const pending = await previewMigration(url, SCHEMA_FILE, { rebuild });
    printPlan(pending, database);
    if (check && pending.statements.length > 0) {
      throw new Error(`${database} differs from the schema. Run \`rowgate migrate\` to apply the SQL above.`);
    }
    return;
  }

  if (rebuild && !yes) await confirmRebuild(database);
  const { statements, losses } = await migrate(url, SCHEMA_FILE, {
    rebuild,
    allowDataLoss: allowDataLoss || rebuild,
    notify: console.log,
  });
  for (const loss of losses) console.log(`Lost ${loss}.`);
  const count = `${statements.length} statement${statements.length === 1 ? '' : 's'}`;
  console.log(statements.length > 0 ? `Migrated ${database}: ${count}.` : `${database} already matches the schema.`);
}
