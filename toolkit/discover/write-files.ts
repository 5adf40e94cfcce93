// Writes generated files into an app: all of them, or none if one would replace the user's work.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { blankAppFiles } from '../init/app-files.ts';
import type { Files } from './source/app-files.ts';

export function refuseToOverwrite(root: string, files: Files): void {
  const blank = blankAppFiles();
  const differs = (path: string) =>
    existsSync(join(root, path)) && ![files[path], blank[path]].includes(readFileSync(join(root, path), 'utf8'));
  const paths = Object.keys(files).filter(differs);
  if (paths.length > 0) throw new Error(`This would overwrite ${paths.join(', ')}. Pass --force to do so.`);
}

export function writeFiles(root: string, files: Files, { force = false } = {}): void {
  if (!force) refuseToOverwrite(root, files);
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), contents);
  }
}
