// `rowgate dev` and `rowgate db`: starts each part in order, follows edits, and stops the parts in reverse.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describeError } from '../describe-error.ts';
import { loadModule, SCHEMA_FILE, WORKER_FILE } from '../load-app.ts';
import { checkDatabaseUrl, nameDatabase } from '../migrate/connect.ts';
import { fileBeside } from '../migrate/steps.ts';
import { readDevVars, writeDevVars } from './dev-vars.ts';
import { startGateway } from './gateway.ts';
import { createLifetime, type Lifetime } from './lifetime.ts';
import { lockFolder } from './lock.ts';
import { freePort, tryPort } from './ports.ts';
import { startPostgres } from './postgres.ts';
import { waitUntil } from './processes.ts';
import { checkWorker, superviseWorker } from './supervise-worker.ts';
import { updateDatabase } from './update-database.ts';
import { watchFolders } from './watch-folders.ts';

const MIN_SECRET_LENGTH = 32;

function chooseSecret(kept: string | undefined): string {
  const secret = process.env.JWT_SECRET || kept || randomBytes(32).toString('hex');
  if (secret.length >= MIN_SECRET_LENGTH) return secret;
  throw new Error(
    `JWT_SECRET in ${process.env.JWT_SECRET ? 'the environment' : '.dev.vars'} has ${secret.length} characters and needs at least ${MIN_SECRET_LENGTH}. Make it longer, or remove it to get a random one.`,
  );
}

async function checkPort(port: number): Promise<void> {
  // The Worker of a run that was just killed takes a moment to go.
  if (await waitUntil(async () => (await tryPort(port)) !== undefined, 500)) return;
  throw new Error(
    `Port ${port} is in use or not allowed. Stop what uses it, or choose another: npm start -- --port ${port === 8788 ? 8789 : 8788}`,
  );
}

/** The port of a loopback URL from the last run, so that a `wrangler dev` or a `psql` beside us keeps working. */
function formerPort(url: string | undefined): number | undefined {
  const parsed = URL.parse(url ?? '');
  return parsed?.hostname === '127.0.0.1' && Number(parsed.port) > 5432 ? Number(parsed.port) : undefined;
}

/** Starts Postgres, unless the environment names one, and the gateway. Gives the database's URL. */
async function startDatabase(lifetime: Lifetime, secret: string): Promise<string> {
  const kept = readDevVars();
  let url = process.env.DATABASE_URL;
  if (url) checkDatabaseUrl(url);
  else {
    const folder = resolve(process.env.ROWGATE_DATA_DIR || '.rowgate');
    lifetime.defer(lockFolder(folder, `on the data in ${folder}`));
    const postgres = await startPostgres({
      folder: join(folder, 'postgres'),
      port: formerPort(kept.DATABASE_URL),
      onExit: (reason) => lifetime.end(new Error(`The local Postgres stopped: ${reason}. Start again to recover it.`)),
    });
    lifetime.defer(postgres.stop);
    url = postgres.url;
  }
  const gateway = await startGateway(url, await freePort(formerPort(kept.NEON_FETCH_ENDPOINT)));
  lifetime.defer(gateway.stop);
  // A URL that the user wrote there may be their only copy.
  const isOurs = /^postgres:\/\/postgres:[0-9a-f]{48}@127\.0\.0\.1:/.test(kept.DATABASE_URL ?? '');
  writeDevVars(
    { DATABASE_URL: url, NEON_FETCH_ENDPOINT: gateway.url, JWT_SECRET: secret },
    isOurs ? ['JWT_SECRET'] : ['JWT_SECRET', 'DATABASE_URL'],
  );
  return url;
}

async function start(lifetime: Lifetime, port: number | undefined): Promise<void> {
  const withWorker = port !== undefined;
  for (const file of withWorker ? [SCHEMA_FILE, WORKER_FILE, 'wrangler.toml'] : [SCHEMA_FILE]) {
    if (!existsSync(file)) throw new Error(`There is no ${file}. Run this in a Rowgate app's folder.`);
  }
  // Two runs with different data would still share .dev.vars.
  lifetime.defer(lockFolder('.wrangler', 'in this folder'));
  const secret = chooseSecret(readDevVars().JWT_SECRET);
  if (withWorker) await checkPort(port).then(checkWorker);

  const url = await startDatabase(lifetime, secret);
  const update = () => updateDatabase(url, !process.env.DATABASE_URL);
  const report = (error: unknown) => console.error(`error: ${describeError(error)}`);
  await update().catch((error: Error) => {
    // Accepting the loss takes `rowgate migrate`, which needs this database running.
    if (error.name !== 'DataLossError') throw error;
    report(error);
  });
  if (lifetime.isEnding()) return;
  const onEdit = withWorker ? await superviseWorker(lifetime, port) : undefined;
  if (lifetime.isEnding()) return;

  lifetime.defer(
    watchFolders(withWorker ? ['schema', 'policies', 'functions'] : ['schema'], async (changed) => {
      if (changed.has('schema')) await update().catch(report);
      await onEdit?.().catch(report);
    }),
  );

  console.log(`\nPostgres is at ${nameDatabase(url)}; its URL is in .dev.vars.`);
  if (withWorker)
    console.log(
      `The API is at http://127.0.0.1:${port}. Open it in a browser, or try:\n\n  curl http://127.0.0.1:${port}${await examplePath()}\n`,
    );
  console.log('Ready. Ctrl-C stops everything.');
}

async function examplePath(): Promise<string> {
  const file = fileBeside(SCHEMA_FILE, 'demo-data');
  const path = file && (await loadModule(file).catch(() => undefined))?.examplePath;
  return typeof path === 'string' ? path : '/health';
}

/** Runs until it is told to stop. Without a port, there is no Worker. */
export async function runLocally(port?: number): Promise<void> {
  if (Number.parseInt(process.versions.node, 10) < 22) {
    throw new Error(
      `This needs Node 22 or later, not ${process.version}. Use npm start or npx rowgate, which run the app's own Node.`,
    );
  }
  const lifetime = createLifetime();
  try {
    await start(lifetime, port);
    const failure = await lifetime.ended;
    if (failure) throw failure;
  } finally {
    await lifetime.close();
  }
}
