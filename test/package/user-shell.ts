// A shell as a new user has it: the system's Node, and nothing of this checkout or of npm's scripts.
import { spawn } from 'node:child_process';
import { delimiter } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, onTestFinished, vi } from 'vitest';
import { freePort } from '../../toolkit/local/ports.ts';

const OURS =
  /^(npm_(?!config_(registry|cache|userconfig)$)|VITEST|ROWGATE_|(NODE|NODE_ENV|INIT_CWD|DATABASE_URL|JWT_SECRET)$)/;

const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !OURS.test(name))),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_prefer_offline: 'true',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
};

export function launch(script: string, cwd: string) {
  const child = spawn('bash', ['-ec', script], { cwd, env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const chunks: Buffer[] = [];
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => chunks.push(chunk));
  const done = new Promise((resolve) => child.on('close', resolve));
  return { child, done, output: () => stripVTControlCharacters(Buffer.concat(chunks).toString()) };
}

/** Gives the output of a script that must succeed. */
export async function sh(script: string, cwd: string): Promise<string> {
  const { done, output } = launch(script, cwd);
  expect(await done, `${script}\n${output().slice(-6000)}`).toBe(0);
  return output();
}

/** Waits until a script that runs Rowgate is ready. The caller stops it. */
export async function startServer(script: string, cwd: string) {
  const { child, done, output } = launch(script, cwd);
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
  const stop = async () => {
    if (!hasEnded()) process.kill(-child.pid, 'SIGINT');
    await done;
  };
  try {
    await vi.waitUntil(() => output().includes('Ready.') || hasEnded(), { timeout: 240_000, interval: 200 });
    expect(hasEnded(), output()).toBe(false);
  } catch (error) {
    await stop();
    throw error;
  }
  return { output, stop };
}

/** Runs `npm start` until the caller stops it. */
export async function startApp(cwd: string) {
  const port = await freePort();
  return { origin: `http://127.0.0.1:${port}`, ...(await startServer(`exec npm start -- --port ${port}`, cwd)) };
}

/** Runs `npm start` until the test ends, and gives the API's origin. */
export async function npmStart(cwd: string): Promise<string> {
  const { origin, stop } = await startApp(cwd);
  onTestFinished(stop);
  return origin;
}
