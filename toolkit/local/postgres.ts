// An embedded Postgres server on loopback, with its data and its random password in one folder.
import type { ChildProcess } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from './ports.ts';
import { createLauncher, type Launcher } from './postgres-launcher.ts';
import { commandLineOf, signal, tether, waitUntil } from './processes.ts';

export interface PostgresOptions {
  readonly folder: string;
  /** Used if it is free. */
  readonly port?: number | undefined;
  /** Server settings, such as `{ fsync: 'off' }`. */
  readonly settings?: Readonly<Record<string, string>>;
  /** Told when the server ends without being asked to. */
  readonly onExit?: (reason: string) => void;
}

export interface Postgres {
  /** A superuser's URL for the database `postgres`. */
  readonly url: string;
  readonly port: number;
  /** Ends the server as a crash would, with kill -9. */
  kill(): Promise<void>;
  /** Starts it again on the same port and data. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

interface Run {
  readonly child: ChildProcess;
  /** Gives the last thing that the program complained of. */
  readonly ended: Promise<string>;
  log(): string;
}

function watch(child: ChildProcess): Run {
  let log = '';
  child.stderr?.on('data', (chunk) => {
    log = (log + chunk).slice(-4000);
  });
  const ended = new Promise<string>((resolve) => {
    child.on('error', (error) => resolve(error.message));
    child.on('close', (code, name) => {
      resolve(log.match(/(?<=(FATAL|PANIC|initdb: error): +)\S.*/g)?.at(-1) ?? `it ended with ${name ?? code}`);
    });
  });
  return { child, ended, log: () => log };
}

/** The `password` file appears last, so a first start that was cut short is begun again. */
async function initialize(folder: string, launcher: Launcher): Promise<string> {
  const passwordFile = join(folder, 'password');
  const draftFile = join(folder, 'password.draft');
  if (existsSync(draftFile)) rmSync(join(folder, 'data'), { recursive: true, force: true });
  else if (existsSync(passwordFile)) return readFileSync(passwordFile, 'utf8').trim();
  else if (existsSync(join(folder, 'data'))) {
    throw new Error(`${passwordFile} is missing. Restore it, or delete ${folder} to start with an empty database.`);
  }
  const password = randomBytes(24).toString('hex');
  writeFileSync(draftFile, password, { mode: 0o600 });
  const { child, ended } = watch(
    launcher.launch('initdb', [
      `--pgdata=${launcher.dataPath}`,
      `--pwfile=${launcher.handOver('password.draft')}`,
      '--username=postgres',
      '--auth=scram-sha-256',
      // The builtin provider knows Unicode's cases on every system, whichever locales are installed.
      '--encoding=UTF8',
      '--locale=C',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
      '--no-sync',
    ]),
  );
  tether(child, 'KILL');
  const reason = await ended;
  if (child.exitCode !== 0) throw new Error(`Could not create the local database in ${folder}: ${reason}`);
  writeFileSync(passwordFile, password, { mode: 0o600 });
  launcher.handOver('password');
  rmSync(draftFile);
  return password;
}

/** Stops a server that an earlier run left on this folder, and never a process that merely has its old id. */
async function clearOrphan(folder: string, clusterName: string): Promise<void> {
  const pidFile = join(folder, 'data/postmaster.pid');
  if (!existsSync(pidFile)) return;
  const pid = Number.parseInt(readFileSync(pidFile, 'utf8'), 10);
  const isGone = () => !commandLineOf(pid).includes(clusterName);
  if (!isGone()) signal(pid, 'SIGINT');
  if (!(await waitUntil(isGone, 30_000))) {
    throw new Error(`An earlier Postgres (process ${pid}) still uses ${folder}. End it and try again.`);
  }
  // Postgres has a second guard against two servers on one folder, in shared memory.
  rmSync(pidFile, { force: true });
}

/** Starts the server, making its data on first use. The caller must be the folder's only user. */
export async function startPostgres({ folder, settings, onExit, ...options }: PostgresOptions): Promise<Postgres> {
  const launcher = await createLauncher(folder);
  const password = await initialize(folder, launcher);
  const clusterName = `rowgate-${createHash('sha256').update(realpathSync(folder)).digest('hex').slice(0, 12)}`;
  await clearOrphan(folder, clusterName);
  const port = await freePort(options.port);
  const flags = Object.entries({
    listen_addresses: '127.0.0.1',
    port,
    unix_socket_directories: '',
    cluster_name: clusterName,
    timezone: 'UTC',
    ...settings,
  }).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  let running: Run | undefined;

  async function start(attempts = 50): Promise<void> {
    await clearOrphan(folder, clusterName);
    const run = watch(launcher.launch('postgres', ['-D', launcher.dataPath, ...flags]));
    tether(run.child, 'INT');
    const ready = new Promise<undefined>((resolve) => {
      run.child.stderr?.on('data', () => run.log().includes('ready to accept connections') && resolve(undefined));
    });
    const failure = await Promise.race([ready, run.ended]);
    // The backends of a killed server take a moment to notice.
    if (failure?.includes('pre-existing shared memory') && attempts > 0) {
      await new Promise((resolve) => setTimeout(resolve, 100));
      return start(attempts - 1);
    }
    if (failure !== undefined) throw new Error(`The local Postgres in ${folder} did not start: ${failure}`);
    running = run;
    run.ended.then((reason) => running === run && onExit?.(reason));
  }

  async function end(name: NodeJS.Signals): Promise<void> {
    const child = running?.child;
    running = undefined;
    if (child?.kill(name)) await new Promise((resolve) => child.once('exit', resolve));
  }

  await start();
  return {
    url: `postgres://postgres:${password}@127.0.0.1:${port}/postgres`,
    port,
    kill: () => end('SIGKILL'),
    restart: () => end('SIGINT').then(() => start()),
    stop: () => end('SIGINT'),
  };
}
