// What `[assets]` in wrangler.toml gives a Worker, for wherever there is no wrangler.
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { EXPLORER_FILES } from '../../functions/engine/openapi/explorer/assets.ts';
import { PACKAGE_ROOT } from '../manifest.ts';

/** In a checkout, and in the package, which carries its own copy of the files. */
export const EXPLORER_FOLDERS = { checkout: 'node_modules/swagger-ui-dist', packed: 'dist/explorer' };

export async function fetchExplorerAsset({ url, method }: { url: string; method: string }): Promise<Response> {
  const name = new URL(url).pathname.slice(1);
  const file = Object.values(EXPLORER_FOLDERS)
    .map((folder) => join(PACKAGE_ROOT, folder, name))
    .find((path) => EXPLORER_FILES.includes(name) && existsSync(path));
  if (!file) return new Response(null, { status: 404 });
  const type = name.endsWith('.css') ? 'text/css' : 'text/javascript';
  return new Response(method === 'HEAD' ? null : await readFile(file), {
    headers: { 'Content-Type': `${type}; charset=utf-8`, 'Cache-Control': 'public, max-age=3600' },
  });
}
