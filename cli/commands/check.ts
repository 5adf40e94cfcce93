import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('check')
    .description('find mistakes in the schema and the policy')
    .option('--strict', 'exit 1 on a warning too')
    .addHelpText(
      'after',
      `
An error is whatever would stop the Worker from starting. A warning is legal, but probably not what was meant: a write
that changes who holds a role, a key that can name no row, or a missing index. A note never fails --strict.

It needs no database. If DATABASE_URL or .dev.vars names one that answers, it also warns when another data API's role,
such as anon, can reach the app's tables. That warning does not fail --strict.

Examples:
  rowgate check
  rowgate check --strict`,
    )
    .action(async (flags: { strict?: boolean }) => {
      const { runCheck } = await import('../run/check.ts');
      await runCheck(flags);
    });
}
