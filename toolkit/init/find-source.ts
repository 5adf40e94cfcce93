// Where this copy of Rowgate came from, so that a new app can get it from the same place.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { manifest, PACKAGE_ROOT } from '../manifest.ts';

function readJson(file: string) {
  if (!existsSync(file)) return {};
  try {
    // TextDecoder drops a byte-order mark.
    return JSON.parse(new TextDecoder().decode(readFileSync(file)));
  } catch (error) {
    throw new Error(`${file} is not JSON in UTF-8: ${(error as Error).message}`, { cause: error });
  }
}

/** npm's specifier for the package at `root`, or undefined if no record of its installation leads anywhere. */
export function findSource(root = PACKAGE_ROOT): string | undefined {
  const at = root.search(/[\\/]node_modules[\\/]/);
  if (at < 0) return undefined;
  const project = root.slice(0, at);
  const { dependencies, devDependencies } = readJson(join(project, 'package.json'));
  // The hidden lockfile knows of `--no-save` and of npx's cache, and has a git URL's commit.
  const locked = readJson(join(project, 'node_modules/.package-lock.json')).packages?.['node_modules/rowgate'];
  const declared: string | undefined = dependencies?.rowgate ?? devDependencies?.rowgate;
  const resolved: string | undefined = locked?.resolved;
  const source = /^(file:|git)/.test(resolved ?? '') ? resolved : (declared ?? resolved);
  if (source === undefined) return locked && `^${manifest.version}`;
  if (source.startsWith('file:')) {
    const file = resolve(project, source.slice('file:'.length));
    return existsSync(file) ? `file:${file}` : undefined;
  }
  const isFromRegistry = !/[:/]/.test(source) || basename(dirname(source)) === '-';
  return isFromRegistry ? `^${manifest.version}` : source;
}

/** For a checkout or a global installation. A link to either would give the app a second Drizzle. */
export function packInto(folder: string): string {
  const isCompiled = !existsSync(join(PACKAGE_ROOT, 'cli/main.ts'));
  try {
    // Through a shell for Windows's npm.cmd. The folder is in the environment, so nothing needs quoting.
    execSync('npm pack', {
      cwd: PACKAGE_ROOT,
      stdio: 'pipe',
      env: { ...process.env, npm_config_pack_destination: resolve(folder), npm_config_ignore_scripts: `${isCompiled}` },
    });
  } catch (error) {
    throw new Error(`\`npm pack\` failed in ${PACKAGE_ROOT}. Run it there to see why.`, { cause: error });
  }
  return `file:rowgate-${manifest.version}.tgz`;
}
