import type { Command } from 'commander';
import type { ExplainFlags } from '../run/explain.ts';

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function register(program: Command): void {
  program
    .command('explain')
    .description('show why one request is allowed or refused')
    .argument('<action>', "read, create, update, delete, or a remote method's name")
    .argument('<object>', 'a resource, or resource.field')
    .argument('[id]', "the row's id, as in a URL")
    .option('--user <id>', "the caller's id; without it, a guest")
    .option('--role <name>', "a role that the caller's token confers; repeatable", collect)
    .option('--claim <name=value>', "a claim of the caller's token, as text or a JSON list; repeatable", collect)
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      `
It reads the row, the stored lines and the assigned roles, and changes nothing.
For a write, it also shows the effect of strictWrites, readOnly, immutable and createWith.
DATABASE_URL comes from the environment, else from .dev.vars.

Examples:
  rowgate explain --user 2 withdraw projects 1
  rowgate explain read projects.balance 1
  rowgate explain --user 2 read transfers
  rowgate explain --user 1 create projects.ownerId`,
    )
    .action(async (action: string, object: string, id: string | undefined, flags: ExplainFlags) => {
      const { runExplain } = await import('../run/explain.ts');
      await runExplain(action, object, id, flags);
    });
}
