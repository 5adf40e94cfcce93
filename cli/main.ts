// The `rowgate` command. Each command imports its implementation only when it runs, so that `--help` is quick.
import { Command } from 'commander';
import manifest from '../package.json' with { type: 'json' };
import { register as db } from './commands/db.ts';
import { register as dev } from './commands/dev.ts';
import { register as discover } from './commands/discover.ts';
import { register as importApp } from './commands/import.ts';
import { register as migrate } from './commands/migrate.ts';
import { register as serve } from './commands/serve.ts';
import { describeError } from './describe-error.ts';

const program = new Command('rowgate')
  .description(manifest.description)
  .version(manifest.version)
  // Commander repeats the argument that it could not place, which may be a URL.
  .configureOutput({ outputError: (text, write) => write(`${describeError(text)}\n`) })
  .addHelpText(
    'after',
    `
Examples:
  rowgate dev                 Run the app in this folder, with a local Postgres
  rowgate migrate --plan      Show the SQL that would bring a database to the schema
  rowgate discover URL        Write schema/ from an existing database
  rowgate migrate --help      A command's options and examples`,
  );

for (const register of [dev, db, migrate, discover, serve, importApp]) register(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${describeError(error)}`);
  process.exitCode = 1;
}
