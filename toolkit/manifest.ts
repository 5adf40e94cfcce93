// Rowgate's own package, wherever it is: a checkout, or the compiled copy in node_modules.
import { createRequire } from 'node:module';
import { dirname } from 'node:path';

interface Manifest {
  readonly version: string;
  readonly description: string;
  readonly dependencies: Readonly<Record<string, string>>;
  readonly devDependencies: Readonly<Record<string, string>>;
}

const require = createRequire(import.meta.url);

export const PACKAGE_ROOT = dirname(require.resolve('rowgate/package.json'));
export const manifest: Manifest = require('rowgate/package.json');
