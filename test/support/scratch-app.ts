// A throwaway app folder, and the `rowgate` command run inside it.
import { spawn } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';

const REFERENCE_APP = ['schema', 'policies', 'functions', 'wrangler.toml'];

export type ScratchApp = ReturnType<typeof createScratchApp>;

/** Runs a Node script, without the variables of ours that a developer's shell may hold. */
export function runNode(args: string[], cwd: string, env: Record<string, string> = {}) {
  const unset = { DATABASE_URL: '', JWT_SECRET: '', ROWGATE_DATA_DIR: '', DISABLE_MIGRATION: '' };
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...unset, ...env } });
  let text = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      text += chunk;
    });
  }
  const output = () => stripVTControlCharacters(text);
  const done = new Promise<{ code: number | null; output: string }>((resolve) => {
    child.on('close', (code) => resolve({ code, output: output() }));
  });
  return { child, output, done };
}

/** Empty, or a copy of the reference app. The folder's mode is 700. */
export function createScratchApp({ reference = false } = {}) {
  const root = mkdtempSync(join(tmpdir(), 'rowgate-app-'));
  mkdirSync(join(root, 'node_modules'));
  symlinkSync(resolve('.'), join(root, 'node_modules/rowgate'));
  for (const name of ['drizzle-orm', 'hono', 'zod', 'swagger-ui-dist']) {
    symlinkSync(resolve('node_modules', name), join(root, 'node_modules', name));
  }
  for (const name of reference ? REFERENCE_APP : []) {
    cpSync(name, join(root, name), { recursive: true, filter: (path) => path !== join('functions', 'engine') });
  }
  return {
    root,
    read: (file: string) => readFileSync(join(root, file), 'utf8'),
    write(file: string, content: string | Uint8Array) {
      mkdirSync(dirname(join(root, file)), { recursive: true });
      writeFileSync(join(root, file), content);
    },
    rowgate: (args: string[], env?: Record<string, string>) => runNode([resolve('cli/bin.js'), ...args], root, env),
    remove: () => rmSync(root, { recursive: true, force: true }),
  };
}
