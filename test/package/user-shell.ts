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

/** Runs `npm start` until the test ends, and gives the API's origin. */
export async function npmStart(cwd: string): Promise<string> {
  const port = await freePort();
  const { child, done, output } = launch(`exec npm start -- --port ${port}`, cwd);
  onTestFinished(async () => {
    if (child.exitCode === null) process.kill(-child.pid, 'SIGINT');
    await done;
  });
  await vi.waitUntil(() => output().includes('Ready.') || child.exitCode !== null, { timeout: 240_000, interval: 200 });
  expect(child.exitCode, output()).toBe(null);
  return `http://127.0.0.1:${port}`;
}
