import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('init')
    .description('write a new app: the reference app, or with --blank only its accounts')
    .argument('<folder>', 'where to write it; nothing that is there is replaced')
    .option('--blank', 'accounts only: the base for your own tables, `discover` or `import`')
    .addHelpText(
      'after',
      `
Examples:
  rowgate init app && cd app && npm install && npm start
  rowgate init --blank shop`,
    )
    .action(async (folder: string, flags: { blank?: boolean }) => {
      const { runInit } = await import('../run/init.ts');
      runInit(folder, flags);
    });
}
