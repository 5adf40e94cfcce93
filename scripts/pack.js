// Turns the checkout into the compiled package for as long as npm packs it, and back.
//
// In the checkout, `exports` leads to the source, so that no tool can ever run a stale build. Node refuses TypeScript
// inside node_modules, so the packed manifest must lead to dist/, and npm has no setting for that.
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

function pointExports(from, to) {
  const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
  for (const [name, target] of Object.entries(manifest.exports)) manifest.exports[name] = target.replace(from, to);
  writeFileSync('package.json', `${JSON.stringify(manifest, null, 2)}\n`);
}

function restore() {
  pointExports(/^\.\/dist\/(.+)\.js$/, './$1.ts');
  rmSync('dist', { recursive: true, force: true });
}

function build() {
  restore();
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], {
    stdio: ['ignore', process.stderr, process.stderr],
  });
  for (const name of [
    'swagger-ui.css',
    'swagger-ui-bundle.js',
    'swagger-ui-bundle.js.LICENSE.txt',
    'LICENSE',
    'NOTICE',
  ]) {
    cpSync(`node_modules/swagger-ui-dist/${name}`, `dist/explorer/${name}`);
  }
  pointExports(/^\.\/(.+)\.ts$/, './dist/$1.js');
}

const event = process.env.npm_lifecycle_event;
if (event === 'postpack') restore();
// For a git dependency npm runs only `prepare`, in a throwaway clone that it marks with this variable.
else if (event === 'prepack' || process.env._PACOTE_NO_PREPARE_) build();
