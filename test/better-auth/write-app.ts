// A blank app with the files of docs/better-auth.md written over it, and Better Auth installed.
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { blankAppFiles, configurationFiles } from '../../toolkit/init/app-files.ts';
import { codeBlocksOf } from '../support/code-blocks.ts';
import { createScratchApp } from '../support/scratch-app.ts';

export const PAGE = 'docs/better-auth.md';
const INSTALLED = 'test/better-auth/node_modules';

export function writeApp() {
  if (!existsSync(INSTALLED)) throw new Error('Run `npm ci --prefix test/better-auth` first.');
  const app = createScratchApp();
  const target = (name) => join(app.root, 'node_modules', name);
  for (const name of ['@neondatabase', '@types', 'drizzle-kit', 'jose', 'vitest'])
    symlinkSync(resolve('node_modules', name), target(name));
  // Copied and not linked, so that Better Auth finds the app's zod and jose, as it does after `npm install` in an app.
  for (const name of readdirSync(INSTALLED).filter((name) => !name.startsWith('.') && !existsSync(target(name))))
    cpSync(join(INSTALLED, name), target(name), { recursive: true });

  for (const [path, text] of Object.entries({ ...blankAppFiles(), ...configurationFiles('notes', '*') }))
    app.write(path, text);
  for (const { language, code, path, line } of codeBlocksOf(PAGE).filter(({ language }) => language !== 'sh')) {
    const file = language === 'csv' ? /^# (\S+)/.exec(code)?.[1] : path;
    if (!file) throw new Error(`${PAGE}:${line} does not name its file`);
    app.write(file, code);
  }
  return app;
}

export function dependenciesOf(folder: string): Record<string, string> {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).dependencies;
}
