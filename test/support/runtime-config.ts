// The HTTP suite on another runtime: the tests of `npm test`, less those that start no API or bring their own server.
import { mergeConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

export function httpSuiteOn(runtime: 'hyperdrive' | 'node') {
  const exclude = [
    'test/{docs,engine/db}/**',
    'test/app/{bundle,constraints}.test.ts',
    'test/engine/app/types.test.ts',
  ];
  // Locally, Hyperdrive pools nothing, so each request pays for a new Postgres connection.
  const testTimeout = 180_000;
  return mergeConfig(base, { test: { exclude, testTimeout, env: { ROWGATE_TEST_RUNTIME: runtime } } });
}
