import { type Command, Option } from 'commander';
import type { MigrateFlags } from '../run/migrate.ts';

export function register(program: Command): void {
  program
    .command('migrate')
    .description('bring the database at DATABASE_URL to the schema, atomically')
    .addOption(new Option('--check', 'change nothing; exit 1 if the database differs').conflicts(['plan', 'rebuild']))
    .option('--plan', 'change nothing; print the SQL')
    .option('--allow-data-loss', 'go ahead even if rows or values would be lost')
    .option('--strict', 'count dropping an undeclared index, constraint or empty table as a loss')
    .option('--rebuild', 'drop the tables, with their data, and create them again')
    .option('--yes', 'do not ask before --rebuild, or before dropping what is undeclared')
    .addHelpText(
      'after',
      `
DATABASE_URL comes from the environment, else from .dev.vars. DISABLE_MIGRATION=true skips the command.

Examples:
  rowgate migrate --plan
  DATABASE_URL=postgres://... rowgate migrate --strict
  rowgate migrate --rebuild --yes`,
    )
    .action(async (flags: MigrateFlags) => {
      const { runMigrate } = await import('../run/migrate.ts');
      await runMigrate(flags);
    });
}
