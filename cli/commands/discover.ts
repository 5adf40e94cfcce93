import { type Command, Option } from 'commander';
import type { DiscoverFlags } from '../run/discover.ts';
import { wholeNumber } from './whole-number.ts';

export function register(program: Command): void {
  program
    .command('discover')
    .description('read an existing database: write schema/ and a policy that grants nothing')
    .argument('<url>', 'a postgres:// or mysql:// URL')
    .option('--schema <name>', "the schema to read (default: the connection's)")
    .addOption(new Option('--all', "read every schema but the system's own").conflicts('schema'))
    .addOption(new Option('--force', 'overwrite existing files').conflicts('json'))
    .option('--json', "write nothing; print what was found, in LoopBack's shapes")
    .option('--table <name>', 'with --json: only this table')
    .option('--relations', 'with --json: add relations, and the tables that --table is joined to')
    .option('--no-views', 'with --json: leave views out')
    .option('--limit <number>', 'with --json: at most this many tables', wholeNumber(0, 1_000_000))
    .option('--disable-camel-case', "with --json: keep the columns' names for the properties")
    .addHelpText(
      'after',
      `
Examples:
  rowgate discover postgres://localhost/shop
  rowgate discover postgres://localhost/shop --schema sales --force
  rowgate discover mysql://root@localhost/shop --json --table orders --relations`,
    )
    .action(async (url: string, flags: DiscoverFlags) => {
      const { runDiscover } = await import('../run/discover.ts');
      await runDiscover(url, flags);
    });
}
