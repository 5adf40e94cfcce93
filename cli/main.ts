// The `rowgate` command. Each command imports its implementation only when it runs, so that `--help` is quick.
import { Command } from 'commander';
import { describeError } from '../toolkit/describe-error.ts';
import { manifest } from '../toolkit/manifest.ts';
import { register as check } from './commands/check.ts';
import { register as db } from './commands/db.ts';
import { register as dev } from './commands/dev.ts';
import { register as discover } from './commands/discover.ts';
import { register as doctor } from './commands/doctor.ts';
import { register as explain } from './commands/explain.ts';
import { register as importApp } from './commands/import.ts';
import { register as init } from './commands/init.ts';
import { register as matrix } from './commands/matrix.ts';
import { register as migrate } from './commands/migrate.ts';
import { register as serve } from './commands/serve.ts';

const program = new Command('rowgate')
  .description(manifest.description)
  .version(manifest.version)
  // Commander repeats the argument that it could not place, which may be a URL.
  .configureOutput({ outputError: (text, write) => write(`${describeError(text)}\n`) })
  .addHelpText(
    'after',
    `
Examples:
  rowgate init app            Write a new app into the folder app
  rowgate dev                 Run the app in this folder, with a local Postgres
  rowgate migrate --plan      Show the SQL that would bring a database to the schema
  rowgate check               Find mistakes in the schema and the policy
  rowgate doctor URL          Check a deployed API, and say what to fix
  rowgate discover URL        Write schema/ from an existing database
  rowgate migrate --help      A command's options and examples`,
  );

for (const register of [init, dev, db, migrate, check, matrix, explain, doctor, discover, serve, importApp])
  register(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(`error: ${describeError(error)}`);
  process.exitCode = 1;
}
