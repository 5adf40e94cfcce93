// `rowgate init`: what it prints.

import { resolve } from 'node:path';
import { writeApp } from '../../toolkit/init/write-app.ts';

function quoteForShell(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

export function runInit(folder: string, { blank = false }): void {
  writeApp(folder, { blank });
  const steps = [...(resolve(folder) === resolve() ? [] : [`cd ${quoteForShell(folder)}`]), 'npm install', 'npm start'];
  console.log(`Wrote ${blank ? 'a blank' : 'the reference'} app to ${folder}. Next:\n\n  ${steps.join('\n  ')}\n`);
  if (blank) console.log('To start from a database or a LoopBack app, run `npx rowgate discover` or `import` first.');
}
