// `wrangler dev` as a child that never outlives us.

import { spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { LOCAL } from '../../functions/engine/http/local-log.ts';
import { LIMIT_URLS } from '../../functions/engine/http/long-url.ts';
import { readDevVars } from './dev-vars.ts';
import { freePort } from './ports.ts';
import { signal, tether } from './processes.ts';
import { createFilter } from './wrangler-output.ts';

export interface Wrangler {
  /** True once it serves; false if it ended first. */
  readonly ready: Promise<boolean>;
  isRunning(): boolean;
  stop(): Promise<void>;
}

export async function startWrangler(port: number, onExit: () => void): Promise<Wrangler> {
  const bin = join(dirname(createRequire(import.meta.url).resolve('wrangler/package.json')), 'bin/wrangler.js');
  const flags = [
    '--ip=127.0.0.1',
    `--port=${port}`,
    `--inspector-port=${await freePort()}`,
    `--var=${LIMIT_URLS}:true`,
    `--var=${LOCAL}:true`,
    '--minify=false',
  ];
  const grouped = process.platform !== 'win32';
  const child = spawn(process.execPath, [bin, 'dev', ...flags, '--show-interactive-dev-session=false'], {
    detached: grouped,
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    env: {
      // Each of these would go to the network; the banner does so to look for a newer version.
      CLOUDFLARE_CF_FETCH_ENABLED: 'false',
      WRANGLER_SEND_METRICS: 'false',
      WRANGLER_HIDE_BANNER: 'true',
      // Used only if wrangler.toml has that binding, without which wrangler would then refuse to start.
      CLOUDFLARE_HYPERDRIVE_LOCAL_CONNECTION_STRING_HYPERDRIVE: readDevVars().DATABASE_URL,
      ...process.env,
    },
  });
  tether(child, 'KILL');
  const filter = createFilter(process.cwd());
  createInterface({ input: child.stdout as Readable }).on('line', (line) => {
    const shown = filter(line);
    if (shown !== undefined) console.log(shown);
  });
  const signalAll = (name: NodeJS.Signals) => (grouped && child.pid ? signal(-child.pid, name) : child.kill(name));
  let state: 'running' | 'stopping' | 'ended' = 'running';
  const ended = new Promise<false>((resolve) => {
    child.once('exit', () => {
      // workerd and esbuild are in its group.
      signalAll('SIGKILL');
      const unasked = state === 'running';
      state = 'ended';
      resolve(false);
      if (unasked) onExit();
    });
  });
  const serving = new Promise<true>((resolve) => {
    child.on('message', (message) => String(message).includes('DEV_SERVER_READY') && resolve(true));
  });

  return {
    ready: Promise.race([serving, ended]),
    isRunning: () => state === 'running',
    async stop() {
      if (state !== 'running') return;
      state = 'stopping';
      signalAll('SIGTERM');
      const impatience = setTimeout(() => signalAll('SIGKILL'), 3000);
      await ended;
      clearTimeout(impatience);
    },
  };
}
