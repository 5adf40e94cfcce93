// Today's tarball, from a copy of the working tree: uncommitted work is tested, and packing leaves the checkout alone.
import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { sh } from './user-shell.ts';

/** Makes the copy a git repository at `repository`, and gives the path of the tarball beside it. */
export async function packWorkingTree(repository: string): Promise<string> {
  const files = (await sh('git ls-files -z --cached --others --exclude-standard', '.')).split('\0');
  for (const file of files.filter(existsSync)) cpSync(file, join(repository, file));
  await sh(
    'git init -q; git add -A; git -c user.name=test -c user.email=test@example.test commit -qm copy',
    repository,
  );
  symlinkSync(resolve('node_modules'), join(repository, 'node_modules'));
  await sh('npm pack --pack-destination ..', repository);
  return join(dirname(repository), `rowgate-${JSON.parse(readFileSync('package.json', 'utf8')).version}.tgz`);
}
