import { type Command, Option } from 'commander';

export function register(program: Command): void {
  program
    .command('matrix')
    .description('show who may do what under the policy file')
    .addOption(new Option('--markdown', 'print a Markdown table').conflicts('json'))
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      `
Each column after $unauthenticated is a signed-in caller with that role. "some" depends on the row, on the
other roles held there, or on the value. A blank is a row role that cannot be held there. The notes give the effect of
strictWrites, readOnly, immutable and createWith. No database is read, so stored lines are left out.

Examples:
  rowgate matrix
  rowgate matrix --markdown > policies/matrix.md`,
    )
    .action(async ({ markdown, json }: { markdown?: boolean; json?: boolean }) => {
      const { loadEngine } = await import('../../toolkit/check/load-engine.ts');
      const { buildMatrix } = await import('../../functions/engine/access/matrix.ts');
      const { writeRules } = await import('../../toolkit/check/write-rules.ts');
      const { matrixJson, matrixMarkdown, matrixTable } = await import('../format-matrix.ts');
      const format = json ? matrixJson : markdown ? matrixMarkdown : matrixTable;
      const engine = await loadEngine();
      console.log(format(buildMatrix(engine, engine.policy, (...about) => writeRules(engine, ...about))));
    });
}
