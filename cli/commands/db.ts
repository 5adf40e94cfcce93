import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('db')
    .description('run the local Postgres and Neon gateway, without the Worker')
    .addHelpText(
      'after',
      `
Examples, in a second terminal:
  npx wrangler dev
  npx drizzle-kit studio
  (. ./.dev.vars && psql "$DATABASE_URL")`,
    )
    .action(async () => {
      const { runLocally } = await import('../../toolkit/local/run-locally.ts');
      await runLocally();
    });
}
