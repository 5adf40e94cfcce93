// A throwaway MariaDB on loopback, from Debian's mariadb-server package.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { createConnection } from 'mysql2/promise';
import { freePort } from '../../toolkit/local/ports.ts';

export function mysqlUrl(database: string): string {
  return `${process.env.ROWGATE_TEST_MARIADB}/${database}`;
}

/** Runs a script, and gives the rows of a single statement. Values come as MariaDB prints them. */
export async function mysql<Row = Record<string, string | null>>(script: string, database = 'mysql'): Promise<Row[]> {
  const connection = await createConnection({
    uri: mysqlUrl(database),
    multipleStatements: true,
    typeCast: (field) => field.string('utf8'),
  });
  try {
    return (await connection.query(script))[0] as Row[];
  } finally {
    await connection.end();
  }
}

export async function setup(): Promise<() => Promise<void>> {
  const folder = mkdtempSync(join(tmpdir(), 'rowgate-mariadb-'));
  const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
  const common = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=16M',
  ];
  try {
    execFileSync('mariadb-install-db', [...common, '--skip-test-db'], { env, stdio: 'pipe' });
  } catch (error) {
    rmSync(folder, { recursive: true });
    throw new Error('MariaDB did not start. Install it with `apt-get install mariadb-server`.', { cause: error });
  }

  const [port, password] = [await freePort(), randomBytes(12).toString('hex')];
  writeFileSync(join(folder, 'init.sql'), `grant all on *.* to tester@'127.0.0.1' identified by '${password}';\n`);
  const options = [
    `--port=${port}`,
    '--bind-address=127.0.0.1',
    '--skip-name-resolve',
    `--socket=${join(folder, 'socket')}`,
    `--init-file=${join(folder, 'init.sql')}`,
    '--character-set-server=utf8mb4',
    // Not UTC, so that a TIMESTAMP read in the server's zone would show.
    '--default-time-zone=+05:00',
  ];
  const server = spawn('mariadbd', [...common, ...options], { env, stdio: 'ignore' });
  const exited = once(server, 'exit');
  async function stop(): Promise<void> {
    server.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true });
  }

  process.env.ROWGATE_TEST_MARIADB = `mysql://tester:${password}@127.0.0.1:${port}`;
  for (let attempt = 0; ; attempt++) {
    try {
      await mysql('select 1');
      return stop;
    } catch (error) {
      if (attempt < 600 && server.exitCode === null) await setTimeout(100);
      else throw await stop().then(() => error);
    }
  }
}
