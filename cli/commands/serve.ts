import { type Command, Option } from 'commander';
import type { ServeDatabaseOptions } from '../../toolkit/discover/serve-database.ts';
import { wholeNumber } from './whole-number.ts';

export function register(program: Command): void {
  program
    .command('serve')
    .description('serve an existing Postgres database as it is, writing nothing to disk or to its schema')
    .argument('<url>', 'a postgres:// URL')
    .option('--policy <file>', 'Casbin policy lines (default: everyone reads everything, and nobody writes)')
    .option('--port <number>', "the API's port, or 0 for any", wholeNumber(0, 65535), 8787)
    .option('--host <address>', 'with --policy: the address to listen on (default: 127.0.0.1)')
    .option('--schema <name>', "the schema to serve (default: the connection's)")
    .addOption(new Option('--all', "serve every schema but the system's own").conflicts('schema'))
    .addHelpText(
      'after',
      `
Examples:
  rowgate serve postgres://localhost/shop
  rowgate serve postgres://localhost/shop --policy policy.csv --port 3000`,
    )
    .action(async (url: string, flags: ServeDatabaseOptions) => {
      const { runServe } = await import('../run/serve.ts');
      await runServe(url, flags);
    });
}
