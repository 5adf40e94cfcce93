// Writes all of a new app, or nothing.
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { blankAppFiles, configurationFiles, referenceAppFiles } from './app-files.ts';
import { findSource, packInto } from './find-source.ts';

/** A Worker's name is a DNS label, which also suits npm. */
export function nameFor(folder: string): string {
  const words = basename(resolve(folder))
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z\d]+/g);
  const name = words?.join('-').slice(0, 63).replace(/-$/, '') ?? 'app';
  // A package of that name would import itself.
  return name === 'rowgate' ? 'rowgate-app' : name;
}

function refuseToReplace(folder: string, paths: readonly string[]): void {
  const folders = new Set(
    paths.flatMap((path) => path.split('/').map((_, i, parts) => join(folder, ...parts.slice(0, i)))),
  );
  const file = [...folders].find((path) => existsSync(path) && !statSync(path).isDirectory());
  if (file !== undefined) throw new Error(`${file} is a file, and the app needs a folder there.`);
  const taken = paths.filter((path) => existsSync(join(folder, path)));
  if (taken.length === 0) return;
  const more = taken.length > 3 ? ` and ${taken.length - 3} more of an app's files` : '';
  throw new Error(`${folder} already has ${taken.slice(0, 3).join(', ')}${more}. Name a new or empty folder.`);
}

export function writeApp(folder: string, { blank = false }, source = findSource()): void {
  if (folder === '') throw new Error('Name a folder, such as `rowgate init app`.');
  const name = nameFor(folder);
  const app = blank ? blankAppFiles() : referenceAppFiles();
  refuseToReplace(folder, Object.keys({ ...configurationFiles(name, ''), ...app }));
  mkdirSync(folder, { recursive: true });
  const files = { ...app, ...configurationFiles(name, source ?? packInto(folder)) };
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), contents);
  }
}
