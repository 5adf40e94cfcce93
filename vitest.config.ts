import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

// Each test file and each command starts a process, which would compile the same packages again.
process.env.NODE_COMPILE_CACHE ??= resolve('node_modules/.cache/node');

export const TOOLKIT_TESTS = ['test/{toolkit,cli}/**/*.test.ts', 'test/app/drizzle-kit.test.ts'];

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These are slow or need more than `npm ci` provides, and have their own scripts.
    exclude: ['**/node_modules/**', 'test/{samples,browser,package,oracle,better-auth}/**', ...TOOLKIT_TESTS],
    globalSetup: 'test/support/global-setup.ts',
    maxWorkers: 2,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
