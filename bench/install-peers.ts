// The peers' packages and ZenStack's generated schema, each made again only when its source has changed.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

function makeFrom(source: string, copy: string, [command = '', ...args]: readonly string[]): void {
  const text = readFileSync(`bench/${source}`, 'utf8');
  if (existsSync(`bench/${copy}`) && readFileSync(`bench/${copy}`, 'utf8') === text) return;
  console.error(`In bench/: ${[command, ...args].join(' ')}`);
  execFileSync(command, args, { cwd: 'bench', stdio: ['ignore', 2, 2], env: { ...process.env, DO_NOT_TRACK: '1' } });
  writeFileSync(`bench/${copy}`, text);
}

export function installPeers(): void {
  makeFrom('package-lock.json', 'node_modules/.installed-lock', ['npm', 'ci', '--prefix', '.', '--ignore-scripts']);
  const generate = 'generate --schema contestants/schema.zmodel --output .build --silent --no-version-check';
  makeFrom('contestants/schema.zmodel', '.build/generated-from', ['node_modules/.bin/zen', ...generate.split(' ')]);
}
