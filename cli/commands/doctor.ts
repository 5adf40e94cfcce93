import type { Command } from 'commander';
import type { DoctorFlags } from '../run/doctor.ts';
import { wholeNumber } from './whole-number.ts';

export function register(program: Command): void {
  program
    .command('doctor')
    .description('check a deployed API from outside, and say what to fix')
    .argument('<url>', "the API's address, with its base path")
    .option('--user <name>', 'a username or an email: also check that a logout binds at once')
    .option('--users-path <path>', "the users' path (default: from the OpenAPI document, else users)")
    .option('--timeout <seconds>', 'how long to wait for each answer', wholeNumber(1, 600), 30)
    .addHelpText(
      'after',
      `
It checks health, the secrets, the schema, the round trips and the distance to the database, and exits 1 if there is
something to fix. It changes none of the app's data.
The password comes from ROWGATE_PASSWORD, else from a prompt or standard input.

Examples:
  rowgate doctor https://my-app.example.workers.dev
  rowgate doctor https://example.com/api --user admin`,
    )
    .action(async (url: string, flags: DoctorFlags) => {
      const { runDoctor } = await import('../run/doctor.ts');
      await runDoctor(url, flags);
    });
}
