// A scratch folder, and the command line run in it.
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';

export const REPOSITORY = resolve(import.meta.dirname, '../../..');

export interface Outcome {
  code: number;
  stdout: string;
  stderr: string;
}

export function makeFolder(): string {
  return mkdtempSync(join(tmpdir(), 'rowgate-app-'));
}

export function removeFolder(folder: string): void {
  rmSync(folder, { recursive: true, force: true });
}

/** A folder that goes when the test ends. */
export function scratchFolder(): string {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}

export function run(file: string, args: string[], cwd: string, env: NodeJS.ProcessEnv = {}): Promise<Outcome> {
  return new Promise((done) => {
    execFile(file, args, { cwd, env: { ...process.env, ...env }, maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      done({ code: error ? Number(error.code) || 1 : 0, stdout, stderr }),
    );
  });
}

export function rowgate(folder: string, args: string[], env?: NodeJS.ProcessEnv): Promise<Outcome> {
  return run(process.execPath, [join(REPOSITORY, 'cli/bin.js'), ...args], folder, env);
}
