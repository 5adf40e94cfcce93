// Bundles a Worker with wrangler's esbuild settings, without the seconds that wrangler takes to start.
import { isBuiltin } from 'node:module';
import type { Plugin } from 'esbuild';
import { bundle } from '../load-app.ts';

/** workerd has Node's modules, but only for `import`: a `require` of one goes through a module that imports it. */
const nodeModules: Plugin = {
  name: 'node-modules',
  setup(bundler) {
    bundler.onResolve({ filter: /^[a-z]/ }, ({ path, kind }) => {
      if (!isBuiltin(path)) return undefined;
      const name = path.startsWith('node:') ? path : `node:${path}`;
      return kind === 'require-call' ? { path: name, namespace: 'required' } : { path: name, external: true };
    });
    bundler.onLoad({ filter: /./, namespace: 'required' }, ({ path }) => ({
      contents: `import builtin from '${path}'; module.exports = builtin;`,
    }));
  },
};

const bundles = new Map<string, Promise<string>>();

export function bundleWorker(file: string): Promise<string> {
  const code =
    bundles.get(file) ??
    bundle(file, {
      target: 'es2024',
      conditions: ['workerd', 'worker', 'browser'],
      external: ['cloudflare:*'],
      keepNames: true,
      define: { 'process.env.NODE_ENV': '"production"', 'navigator.userAgent': '"Cloudflare-Workers"' },
      plugins: [nodeModules],
    });
  bundles.set(file, code);
  return code;
}
