// `rowgate migrate`: its flags, its question and what it prints.
import { createInterface } from 'node:readline/promises';
import { counted } from '../../toolkit/counted.ts';
import { loadModule, SCHEMA_FILE } from '../../toolkit/load-app.ts';
import { readDevVars } from '../../toolkit/local/dev-vars.ts';
import { checkDatabaseUrl, nameDatabase } from '../../toolkit/migrate/connect.ts';
import { isMigrationDisabled, type Migration, migrate, previewMigration } from '../../toolkit/migrate/migrate.ts';
import { oneLine } from '../report.ts';
import { noteUnchecked, reportExposure } from '../report-exposure.ts';

export interface MigrateFlags {
  readonly check?: boolean;
  readonly plan?: boolean;
  readonly rebuild?: boolean;
  readonly allowDataLoss?: boolean;
  readonly strict?: boolean;
  readonly yes?: boolean;
}

function printPlan({ statements, losses, drops }: Migration, database: string): void {
  if (statements.length === 0) console.log(`-- ${database} matches the schema.`);
  for (const loss of losses) console.log(`-- Loses ${oneLine(loss)}.`);
  for (const drop of drops) console.log(`-- Drops ${oneLine(drop)}, which the schema does not declare.`);
  for (const statement of statements) console.log(statement);
}

const isTerminal = () => process.stdin.isTTY && process.stdout.isTTY;

async function ask(warning: string): Promise<boolean> {
  if (!isTerminal()) throw new Error(`${warning} Add --yes to confirm.`);
  const terminal = createInterface(process.stdin, process.stdout);
  const answer = await terminal.question(`${warning.trimEnd()}\nType yes to go on: `).catch(() => '');
  terminal.close();
  return answer.trim().toLowerCase() === 'yes';
}

async function confirmDrops(drops: readonly string[]): Promise<void> {
  const list = drops.map((drop) => `  ${oneLine(drop)}\n`).join('');
  if (!(await ask(`The schema does not declare these, so the migration drops them:\n${list}`)))
    throw new Error('Cancelled.');
}

/** Never fails the command: the migration stands, and the deployment that follows it must go on. */
async function warnOfExposure(url: string): Promise<void> {
  await reportExposure(url, Object.values(await loadModule(SCHEMA_FILE)), 30_000).catch(noteUnchecked);
}

export async function runMigrate({ check, plan, rebuild, allowDataLoss, strict, yes }: MigrateFlags): Promise<void> {
  if (isMigrationDisabled()) return console.log('Skipped: DISABLE_MIGRATION is true.');
  const url = process.env.DATABASE_URL || readDevVars().DATABASE_URL;
  if (!url) throw new Error('DATABASE_URL is not set. Set it, or run `rowgate db` to start the local database.');
  checkDatabaseUrl(url);
  const database = nameDatabase(url);

  if (check || plan) {
    const pending = await previewMigration(url, SCHEMA_FILE, { rebuild, strict });
    printPlan(pending, database);
    await warnOfExposure(url);
    if (check && pending.statements.length > 0) {
      throw new Error(`${database} differs from the schema. Run \`rowgate migrate\` to apply the SQL above.`);
    }
    return;
  }

  if (rebuild && !yes && !(await ask(`--rebuild deletes the app's tables in ${database}, with all their data.`))) {
    throw new Error('Cancelled. Nothing was changed.');
  }
  const { statements, changes, losses } = await migrate(url, SCHEMA_FILE, {
    rebuild,
    strict,
    confirm: isTerminal() && !yes && !allowDataLoss && !rebuild ? confirmDrops : undefined,
    allowDataLoss: allowDataLoss || rebuild,
    notify: console.log,
  });
  for (const change of changes) console.log(`${oneLine(change)}.`);
  for (const loss of losses) console.log(`Lost ${oneLine(loss)}.`);
  const count = counted(statements.length, 'statement');
  console.log(statements.length > 0 ? `Migrated ${database}: ${count}.` : `${database} already matches the schema.`);
  await warnOfExposure(url);
}
