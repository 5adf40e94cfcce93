// Loads an app's TypeScript in Node as wrangler would see it, with .csv and .conf files as bytes.
import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type BuildFailure, type BuildOptions, build, type Plugin } from 'esbuild';

export const SCHEMA_FILE = 'schema/index.ts';
export const WORKER_FILE = 'functions/worker.ts';

export type Exports = Record<string, unknown>;

/** What the `Data` rule in wrangler.toml does: the default export is an ArrayBuffer. */
const policyFilesAsBytes: Plugin = {
  name: 'policy-files-as-bytes',
  setup(bundler) {
    bundler.onLoad({ filter: /\.(csv|conf)$/ }, async ({ path }) => ({
      contents: `export default Uint8Array.from(atob('${await readFile(path, 'base64')}'), (c) => c.charCodeAt(0)).buffer`,
    }));
  },
};

/** Enough of workerd's own module for a Worker with a Durable Object to load, as `rowgate check` needs. */
const workersOnNode: Plugin = {
  name: 'workers-on-node',
  setup(bundler) {
    bundler.onResolve({ filter: /^cloudflare:workers$/ }, ({ path }) => ({ path, namespace: 'on-node' }));
    bundler.onLoad({ filter: /./, namespace: 'on-node' }, () => ({
      contents: `export class DurableObject {} export class WorkerEntrypoint {} export class WorkflowEntrypoint {}
        export class RpcTarget {} export const env = process.env, exports = {}; export function waitUntil() {}`,
    }));
  },
};

/** Packages load from where they are installed, so the app and the command line share one Drizzle and one engine. */
const installedPackages: Plugin = {
  name: 'installed-packages',
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData || kind === 'entry-point' || isBuiltin(path) || path.startsWith('cloudflare:')) return undefined;
      // A folder that `rowgate discover` has just written has no packages of its own yet.
      for (const from of [resolveDir, import.meta.dirname]) {
        const found = await bundler.resolve(path, { kind, resolveDir: from, pluginData: true });
        if (found.errors.length > 0) continue;
        const installed = found.path.includes('node_modules') || /^rowgate($|\/)/.test(path);
        return installed ? { path: pathToFileURL(found.path).href, external: true } : { path: found.path };
      }
      return undefined;
    });
  },
};

/** Bundles a file into one ES module. A syntax error or a missing import is one line that names its place. */
export async function bundle(file: string, options: BuildOptions): Promise<string> {
  if (!existsSync(file)) throw new Error(`There is no ${relative('.', file)}. Run this in a Rowgate app's folder.`);
  try {
    const { outputFiles } = await build({
      ...options,
      entryPoints: [resolve(file)],
      absWorkingDir: process.cwd(),
      plugins: [policyFilesAsBytes, ...(options.plugins ?? [])],
      bundle: true,
      format: 'esm',
      write: false,
      logLevel: 'silent',
    });
    return outputFiles[0]?.text ?? '';
  } catch (error) {
    const first = (error as BuildFailure).errors?.[0];
    if (!first?.location) throw error;
    throw new Error(`${first.location.file}:${first.location.line}: ${first.text}`, { cause: error });
  }
}

/** The code that `loadModule` runs: it changes whenever one of the app's files behind it does. */
export function bundleForNode(file: string): Promise<string> {
  return bundle(file, {
    platform: 'node',
    conditions: [],
    external: ['cloudflare:*'],
    plugins: [workersOnNode, installedPackages],
    define: {
      'import.meta.url': JSON.stringify(pathToFileURL(file).href),
      'import.meta.dirname': JSON.stringify(dirname(resolve(file))),
    },
  });
}

/** Imports one of an app's files. Each call reads the app's files afresh. */
export async function loadModule(file: string): Promise<Exports> {
  const code = await bundleForNode(file);
  const folder = await mkdtemp(join(tmpdir(), 'rowgate-'));
  try {
    await writeFile(join(folder, 'app.mjs'), code);
    return await import(/* @vite-ignore */ pathToFileURL(join(folder, 'app.mjs')).href);
  } catch (error) {
    if (!(error instanceof Error) || error.name === 'ConfigurationError') throw error;
    throw new Error(`${relative('.', file)} failed to load: ${error.message}`, { cause: error });
  } finally {
    await rm(folder, { recursive: true });
  }
}

/** The app's Worker. Throws the engine's `ConfigurationError` if it refuses the policy or the schema. */
export async function loadWorker(root = '.'): Promise<unknown> {
  return (await loadModule(join(root, WORKER_FILE))).default;
}
