import type { Command } from 'commander';
import type { ImportFlags } from '../run/import.ts';

export function register(program: Command): void {
  program
    .command('import')
    .description('write schema/ and policies/ from a LoopBack app or a MySQL database')
    .argument('<source>', "a LoopBack 2 or 3 app's folder, or a mysql:// URL")
    .option('--copy-data', 'from MySQL: also copy the rows into DATABASE_URL, all or nothing')
    .option('--strict', 'write nothing if anything cannot be carried over')
    .option('--force', 'overwrite existing files')
    .addHelpText(
      'after',
      `
Examples:
  rowgate import ../old-app
  rowgate import mysql://root@localhost/shop --strict
  DATABASE_URL=postgres://... rowgate import mysql://root@localhost/shop --copy-data`,
    )
    .action(async (source: string, flags: ImportFlags) => {
      const { runImport } = await import('../run/import.ts');
      await runImport(source, flags);
    });
}
