import { type Command, InvalidArgumentError } from 'commander';

function parsePort(text: string): number {
  const port = /^\d+$/.test(text) ? Number(text) : 0;
  if (port < 1 || port > 65535) throw new InvalidArgumentError('A port is a whole number from 1 to 65535.');
  return port;
}

export function register(program: Command): void {
  program
    .command('dev')
    .description('run the API locally: Postgres, the Neon gateway and wrangler dev')
    .option('--port <number>', "the API's port", parsePort, 8787)
    .addHelpText(
      'after',
      `
Examples:
  rowgate dev --port 3000
  ROWGATE_DATA_DIR=/tmp/scratch rowgate dev       Keep the data outside .rowgate/
  DATABASE_URL=postgres://... rowgate dev         Migrate and use that database; no demo data`,
    )
    .action(async ({ port }: { port: number }) => {
      const { runLocally } = await import('../../toolkit/local/run-locally.ts');
      await runLocally(port);
    });
}
